/* Where a tokenizer comes from: a file, training text, or a model's attachments. */
#include "language/sentencepiece.h"

#include "base/file.h"
#include "base/text.h"

#include <jansson.h>
#include <string.h>
#include <utf8proc.h>

#define BLANK "<blk>"

typedef CT_ARRAY(const char *) name_list;

/* `names` starts with BLANK, which is dropped if the next is a blank too. */
static ct_tokenizer *with_one_blank(ct_tokenizer_kind kind, const name_list *names, ct_error *error) {
    static const char *const blanks[] = {BLANK, "<blank>", "<pad>", "[PAD]", "<eps>"};
    if (ct_failed(error))
        return NULL;
    size_t skipped = 0;
    for (size_t i = 0; i < CT_COUNT(blanks) && names->count > 1; i++)
        skipped |= strcmp(names->items[1], blanks[i]) == 0;
    return ct_tokenizer_new(kind, names->items + skipped, names->count - skipped, 0, error);
}

/* Takes over `pieces`, and frees both on failure. */
static ct_tokenizer *adopt_pieces(ct_tokenizer *tokenizer, ct_sentencepiece *pieces, const char *bytes,
                                  size_t size, ct_error *error) {
    char *copy = tokenizer && pieces ? ct_arena_allocate(&tokenizer->arena, size, 1, error) : NULL;
    if (!copy) {
        ct_sentencepiece_close(pieces);
        ct_tokenizer_free(tokenizer);
        return NULL;
    }
    tokenizer->pieces = pieces;
    tokenizer->pieces_file = memcpy(copy, bytes, size);
    tokenizer->pieces_size = size;
    return tokenizer;
}

ct_tokenizer *ct_tokenizer_of_pieces(const char *bytes, size_t size, ct_error *error) {
    ct_sentencepiece *pieces = ct_sentencepiece_open(bytes, size, error);
    name_list names = {0};
    bool ok = pieces && CT_PUSH(&names, error, BLANK);
    for (int i = 0; ok && i < ct_sentencepiece_size(pieces); i++)
        ok = CT_PUSH(&names, error, ct_sentencepiece_name(pieces, i));
    ct_tokenizer *tokenizer = with_one_blank(CT_TOKENIZER_SENTENCEPIECE, &names, error);
    free(names.items);
    return adopt_pieces(tokenizer, pieces, bytes, size, error);
}

static void read_names(ct_text *text, name_list *names, ct_error *error) {
    int64_t first = 0, number;
    for (char *line; !ct_failed(error) && (line = ct_text_line(text));) {
        const char *name = ct_next_field(&line), *given = ct_next_field(&line);
        int64_t place = (int64_t)names->count - 1;
        if (given && (!ct_parse_integer(given, &number) || ct_next_field(&line)))
            ct_text_error(text, error, "a line holds one token, and may hold its number after it");
        else if (given && place == 0 && number == 1)
            first = 1;
        else if (given && number != first + place)
            ct_text_error(text, error, "the number %s is out of turn; list the tokens in order", given);
        if (name)
            (void)CT_PUSH(names, error, name);
    }
}

ct_tokenizer *ct_tokenizer_read(const char *path, ct_tokenizer_kind kind, ct_error *error) {
    ct_tokenizer *tokenizer = NULL;
    if (ct_path_ends_with(path, ".model")) {
        size_t size;
        char *bytes = ct_read_file(path, &size, error);
        if (bytes && !(tokenizer = ct_tokenizer_of_pieces(bytes, size, error)))
            ct_error_prefix(error, "%s", path);
        free(bytes);
        return tokenizer;
    }
    ct_text text = {0};
    name_list names = {0};
    if (ct_text_open(&text, path, error) && ct_text_compose(&text, error) && CT_PUSH(&names, error, BLANK))
        read_names(&text, &names, error);
    if (!ct_failed(error) && !(tokenizer = with_one_blank(kind, &names, error)))
        ct_error_prefix(error, "%s", path);
    free(names.items);
    ct_text_close(&text);
    return tokenizer;
}

/* ---- Training ---- */

static void collect_characters(const char *word, ct_map *seen, ct_error *error) {
    while (*word && !ct_failed(error)) {
        char character[5] = "";
        int32_t code;
        utf8proc_ssize_t length = utf8proc_iterate((const uint8_t *)word, -1, &code);
        if (length < 0)
            return; /* encoding reports it, with the utterance */
        ct_map_add(seen, memcpy(character, word, (size_t)length), error);
        word += length;
    }
}

static void collect(ct_tokenizer_kind kind, const char *line, ct_map *seen, ct_error *error) {
    char *composed = ct_compose(line, error), *rest = NULL;
    for (char *word = composed ? strtok_r(composed, " \t\r\n", &rest) : NULL; word;
         word = strtok_r(NULL, " \t\r\n", &rest))
        if (kind == CT_TOKENIZER_WORDS || ct_is_symbol(word))
            ct_map_add(seen, word, error);
        else
            collect_characters(word, seen, error);
    free(composed);
}

static int compare_names(const void *a, const void *b) {
    return strcmp(*(const char *const *)a, *(const char *const *)b);
}

static ct_tokenizer *train_by_listing(const ct_tokenizer_options *options, const char *const *lines,
                                      size_t count, ct_error *error) {
    ct_map seen = {0};
    ct_map_add(&seen, BLANK, error);
    if (options->kind == CT_TOKENIZER_CHARACTERS)
        ct_map_add(&seen, "|", error);
    for (size_t i = 0; i < options->symbol_count; i++)
        ct_map_add(&seen, options->symbols[i], error);
    size_t fixed = seen.keys.count;
    for (size_t i = 0; i < count && !ct_failed(error); i++)
        collect(options->kind, lines[i], &seen, error);
    ct_tokenizer *tokenizer = NULL;
    if (!ct_failed(error)) {
        qsort(seen.keys.items + fixed, seen.keys.count - fixed, sizeof *seen.keys.items, compare_names);
        tokenizer = ct_tokenizer_new(options->kind, seen.keys.items, seen.keys.count, 0, error);
    }
    ct_map_free(&seen);
    return tokenizer;
}

static ct_tokenizer *train_pieces(const ct_tokenizer_options *options, const char *const *lines, size_t count,
                                  ct_error *error) {
    ct_paths composed = {0};
    if (CT_RESERVE(&composed, count, error))
        for (size_t i = 0; i < count; i++)
            composed.items[composed.count++] = ct_compose(lines[i], error);
    size_t size = 0;
    char *bytes = ct_failed(error) ? NULL
                                   : ct_sentencepiece_train(options, (const char *const *)composed.items,
                                                            count, &size, error);
    ct_tokenizer *tokenizer = bytes ? ct_tokenizer_of_pieces(bytes, size, error) : NULL;
    free(bytes);
    ct_paths_free(&composed);
    return tokenizer;
}

ct_tokenizer *ct_tokenizer_train(const ct_tokenizer_options *options, const char *const *lines, size_t count,
                                 ct_error *error) {
    bool has_text = false;
    for (size_t i = 0; i < count; i++)
        has_text |= lines[i][strspn(lines[i], " \t\r\n")] != '\0';
    if (!has_text)
        ct_error_set(error, CT_ERROR_INPUT, "there is no text to make a vocabulary of");
    for (size_t i = 0; i < options->symbol_count; i++)
        if (!ct_is_symbol(options->symbols[i]) || strpbrk(options->symbols[i], ", \t\""))
            ct_error_set(error, CT_ERROR_INPUT, "the symbol \"%s\" must have the form <name> or [name]",
                         options->symbols[i]);
    if (ct_failed(error))
        return NULL;
    return (options->kind == CT_TOKENIZER_SENTENCEPIECE ? train_pieces : train_by_listing)(options, lines,
                                                                                           count, error);
}

/* ---- Attachments ---- */

bool ct_tokenizer_attach(const ct_tokenizer *tokenizer, ct_attachments *attachments, ct_error *error) {
    json_t *names = json_array();
    int failed = 0;
    for (int i = 0; i < tokenizer->size; i++)
        failed |= json_array_append_new(names, json_string(ct_token_name(tokenizer, i)));
    json_t *vocabulary = json_pack("{s:s, s:i, s:o}", "kind", ct_tokenizer_kinds[tokenizer->kind], "blank",
                                   tokenizer->blank, "tokens", names);
    char *text = failed ? NULL : json_dumps(vocabulary, JSON_COMPACT);
    if (text)
        ct_attach(attachments, "vocabulary", text, strlen(text), error);
    else
        ct_error_set(error, CT_ERROR_INPUT, "a token of the vocabulary is not UTF-8");
    ct_attachment_remove(attachments, "sentencepiece");
    if (tokenizer->pieces)
        ct_attach(attachments, "sentencepiece", tokenizer->pieces_file, tokenizer->pieces_size, error);
    free(text);
    json_decref(vocabulary);
    return !ct_failed(error);
}

static ct_tokenizer *parse_vocabulary(const ct_attachment *stored, ct_error *error) {
    json_t *vocabulary = json_loadb(stored->bytes, stored->size, 0, NULL), *tokens = NULL;
    const char *kind_name = NULL;
    int blank = 0;
    name_list names = {0};
    bool sound = json_unpack(vocabulary, "{s:s, s:i, s:o}", "kind", &kind_name, "blank", &blank, "tokens",
                             &tokens) == 0;
    for (size_t i = 0; sound && i < json_array_size(tokens); i++) {
        const char *name = json_string_value(json_array_get(tokens, i));
        sound = name && CT_PUSH(&names, error, name);
    }
    if (!sound)
        ct_error_set(error, CT_ERROR_INPUT, "its vocabulary is damaged");
    int kind =
        sound ? ct_choose(kind_name, ct_tokenizer_kinds, "kind of tokenizer", CT_ERROR_INPUT, error) : -1;
    ct_tokenizer *tokenizer =
        kind < 0 ? NULL : ct_tokenizer_new((ct_tokenizer_kind)kind, names.items, names.count, blank, error);
    free(names.items);
    json_decref(vocabulary);
    return tokenizer;
}

ct_tokenizer *ct_tokenizer_restore(const ct_attachments *attachments, ct_error *error) {
    const ct_attachment *vocabulary = ct_attachment_find(attachments, "vocabulary"),
                        *model = ct_attachment_find(attachments, "sentencepiece");
    if (!vocabulary) {
        ct_error_set(error, CT_ERROR_INPUT, "it carries no vocabulary");
        return NULL;
    }
    ct_tokenizer *tokenizer = parse_vocabulary(vocabulary, error);
    if (!tokenizer || !model)
        return tokenizer;
    return adopt_pieces(tokenizer, ct_sentencepiece_open(model->bytes, model->size, error), model->bytes,
                        model->size, error);
}
