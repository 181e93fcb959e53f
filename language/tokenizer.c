/* A tokenizer's tokens, and what they spell. */
#include "language/sentencepiece.h"

#include "base/text.h"

#include <string.h>
#include <strings.h>
#include <utf8proc.h>

const char *const ct_tokenizer_kinds[] = {"characters", "words", "sentencepiece", NULL};

bool ct_is_symbol(const char *word) {
    size_t length = strlen(word);
    return length > 2 &&
           ((word[0] == '<' && word[length - 1] == '>') || (word[0] == '[' && word[length - 1] == ']'));
}

char *ct_change_case(const char *text, ct_letter_case wanted, ct_error *error) {
    char *composed = ct_compose(text, error);
    if (!composed || wanted == CT_KEEP_CASE)
        return composed;
    /* No letter's other case takes more than twice its bytes. */
    uint8_t *changed = ct_allocate(2 * strlen(composed) + 1, 1, error), *out = changed;
    for (const uint8_t *in = (const uint8_t *)composed; changed && *in;) {
        int32_t code;
        utf8proc_ssize_t length = utf8proc_iterate(in, -1, &code);
        if (length < 0) {
            *out++ = *in++;
            continue;
        }
        out += utf8proc_encode_char(wanted == CT_CAPITALS ? utf8proc_toupper(code) : utf8proc_tolower(code),
                                    out);
        in += length;
    }
    free(composed);
    return (char *)changed;
}

ct_letter_case ct_tokenizer_case(const ct_tokenizer *tokenizer) {
    if (tokenizer->has_capitals == tokenizer->has_small_letters)
        return CT_KEEP_CASE;
    return tokenizer->has_capitals ? CT_CAPITALS : CT_SMALL_LETTERS;
}

static bool is_silent(const char *name) {
    static const char *const silent[] = {"<s>",   "</s>",  "<pad>", "[pad]",   "<unk>",
                                         "[unk]", "<eps>", "<blk>", "<blank>", "<sos/eos>"};
    for (size_t i = 0; i < CT_COUNT(silent); i++)
        if (strcasecmp(name, silent[i]) == 0)
            return true;
    return false;
}

static void note_letters(ct_tokenizer *tokenizer, const char *spelling) {
    int32_t code;
    for (utf8proc_ssize_t length;
         *spelling && (length = utf8proc_iterate((const uint8_t *)spelling, -1, &code)) > 0;
         spelling += length) {
        tokenizer->has_capitals |= utf8proc_category(code) == UTF8PROC_CATEGORY_LU;
        tokenizer->has_small_letters |= utf8proc_category(code) == UTF8PROC_CATEGORY_LL;
    }
}

/* SentencePiece spells a character that it lacks by its bytes, as <0xC3> <0xA9>. */
static bool is_byte(const char *name) {
    return strncmp(name, "<0x", 3) == 0 && strspn(name + 3, "0123456789ABCDEF") == 2 &&
           strcmp(name + 5, ">") == 0;
}

static ct_token describe(ct_tokenizer *tokenizer, int number, ct_error *error) {
    const char *name = ct_token_name(tokenizer, number);
    if (number == tokenizer->blank || is_silent(name))
        return (ct_token){.spelling = ""};
    if (number == tokenizer->separator)
        return (ct_token){"", .starts_word = true};
    if (is_byte(name))
        return (ct_token){
            .spelling = ct_arena_format(&tokenizer->arena, error, "%c", (int)strtol(name + 3, NULL, 16))};
    if (ct_is_symbol(name))
        return (ct_token){name, true, true};
    note_letters(tokenizer, name);
    if (tokenizer->kind == CT_TOKENIZER_WORDS)
        return (ct_token){name, true, true};
    bool is_marked = strncmp(name, CT_WORD_MARK, strlen(CT_WORD_MARK)) == 0;
    return (ct_token){is_marked ? name + strlen(CT_WORD_MARK) : name, .starts_word = is_marked};
}

static void add_names(ct_tokenizer *tokenizer, const char *const *names, ct_error *error) {
    for (int i = 0; i < tokenizer->size && !ct_failed(error); i++) {
        bool is_space = strcmp(names[i], " ") == 0;
        if (!is_space && (!names[i][0] || strpbrk(names[i], " \t\r\n")))
            ct_error_set(error, CT_ERROR_INPUT, "token %d is empty or holds white space", i);
        else if (ct_map_add(&tokenizer->names, names[i], error) != i)
            ct_error_set(error, CT_ERROR_INPUT, "the token \"%.60s\" is there twice", names[i]);
        else if (is_space || (tokenizer->kind == CT_TOKENIZER_CHARACTERS && tokenizer->separator < 0 &&
                              (strcmp(names[i], "|") == 0 || strcmp(names[i], CT_WORD_MARK) == 0)))
            tokenizer->separator = i;
    }
}

ct_tokenizer *ct_tokenizer_new(ct_tokenizer_kind kind, const char *const *names, size_t count, int blank,
                               ct_error *error) {
    if (count < 2 || count > CT_MAX_TOKENS || blank < 0 || (size_t)blank >= count) {
        ct_error_set(error, CT_ERROR_INPUT, "a vocabulary needs a blank and from 1 to %d other tokens",
                     CT_MAX_TOKENS - 1);
        return NULL;
    }
    ct_tokenizer *tokenizer = ct_allocate(1, sizeof *tokenizer, error);
    if (!tokenizer)
        return NULL;
    *tokenizer = (ct_tokenizer){kind, (int)count, blank, .separator = -1};
    tokenizer->tokens = ct_arena_allocate(&tokenizer->arena, count, sizeof(ct_token), error);
    add_names(tokenizer, names, error);
    for (int i = 0; i < tokenizer->size && !ct_failed(error); i++)
        tokenizer->tokens[i] = describe(tokenizer, i, error);
    if (!ct_failed(error))
        return tokenizer;
    ct_tokenizer_free(tokenizer);
    return NULL;
}

bool ct_tokenizer_add_symbol(ct_tokenizer *tokenizer, const char *symbol, ct_error *error) {
    if (ct_map_find(&tokenizer->names, symbol) >= 0)
        return true;
    if (!ct_is_symbol(symbol) || strpbrk(symbol, " \t\r\n"))
        return ct_fail(error, CT_ERROR_INPUT, "the symbol \"%s\" must have the form <name> or [name]",
                       symbol);
    size_t count = (size_t)tokenizer->size;
    ct_token *tokens = ct_arena_allocate(&tokenizer->arena, count + 1, sizeof *tokens, error);
    if (!tokens || ct_map_add(&tokenizer->names, symbol, error) < 0)
        return false;
    tokenizer->tokens = memcpy(tokens, tokenizer->tokens, count * sizeof *tokens);
    tokens[count] = describe(tokenizer, tokenizer->size++, error);
    return !ct_failed(error);
}

void ct_tokenizer_free(ct_tokenizer *tokenizer) {
    if (!tokenizer)
        return;
    ct_sentencepiece_close(tokenizer->pieces);
    ct_map_free(&tokenizer->names);
    ct_arena_free(&tokenizer->arena);
    free(tokenizer);
}

char *ct_tokenizer_decode(const ct_tokenizer *tokenizer, const int32_t *tokens, size_t count,
                          ct_error *error) {
    size_t size = 1;
    for (size_t i = 0; i < count; i++) {
        if (tokens[i] < 0 || tokens[i] >= tokenizer->size) {
            ct_error_set(error, CT_ERROR_USAGE, "there is no token %d among %d", tokens[i], tokenizer->size);
            return NULL;
        }
        size += strlen(tokenizer->tokens[tokens[i]].spelling) + 1;
    }
    char *text = ct_allocate(size, 1, error), *end = text;
    bool parted = false;
    for (size_t i = 0; text && i < count; i++) {
        const ct_token *token = &tokenizer->tokens[tokens[i]];
        parted |= token->starts_word;
        if (!token->spelling[0])
            continue;
        if (parted && end > text)
            *end++ = ' ';
        end = stpcpy(end, token->spelling);
        parted = token->ends_word;
    }
    return text;
}
