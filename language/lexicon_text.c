/* Lexicons as text. */
#include "language/lexicon.h"

#include "base/spaces.h"
#include "base/text.h"

#include <stdio.h>
#include <string.h>

/* The first line of a lexicon that spells. */
static const char GRAPHEMES[] = ";;; graphemes";

static bool is_comment(const char *line) {
    return !*line || strncmp(line, ";;;", 3) == 0 || strncmp(line, "##", 2) == 0;
}

/* Digits are phones in some alphabets, so only a file in which every entry has one holds probabilities. */
static bool has_probabilities(const char *content) {
    for (const char *line = content; *line; line += strspn(line, "\n")) {
        const char *end = line + strcspn(line, "\n"), *field = line;
        size_t length = ct_seek_word(&field);
        if (field < end && !is_comment(field)) {
            char number[32] = "";
            double value;
            field += length;
            length = ct_seek_word(&field);
            if (field + length >= end || length >= sizeof number ||
                !ct_parse_number(memcpy(number, field, length), &value) || value > 1)
                return false;
        }
        line = end;
    }
    return true;
}

/* WORD(2) is WORD. */
static void drop_variant_number(char *word) {
    char *open = strrchr(word, '(');
    size_t digits = open ? strspn(open + 1, "0123456789") : 0;
    if (digits > 0 && open > word && strcmp(open + 1 + digits, ")") == 0)
        *open = '\0';
}

/* From ARPAbet's vowels alone: elsewhere a digit is a tone. */
static void drop_stress(char *phone) {
    if (strlen(phone) != 3 || !strchr("012", phone[2]))
        return;
    if (strstr(" AA AE AH AO AW AY EH ER EY IH IY OW OY UH UW", (char[]){' ', phone[0], phone[1], '\0'}))
        phone[2] = '\0';
}

/* Otherwise one slip in a file of probabilities would turn all of them into phones. */
static bool check_phone(const ct_text *text, const char *phone, ct_error *error) {
    static const char digits[] = "0123456789";
    const char *point = phone + strspn(phone, digits);
    if (point > phone && (*point == '.' || *point == ',') && point[1] &&
        !point[1 + strspn(point + 1, digits)])
        return ct_text_fail(
            text, error,
            "the number %.20s stands among the phones; give every word one probability, from 0 to 1 "
            "with a decimal point, or give none",
            phone);
    return (strcmp(phone, "<s>") != 0 && strcmp(phone, "</s>") != 0) ||
           ct_text_fail(text, error, "%s cannot be a phone", phone);
}

static bool read_entry(ct_lexicon *lexicon, const ct_text *text, char *line, bool weighted, ct_error *error) {
    const char *phones[CT_MAX_WORD_PHONES];
    char *word = ct_next_field(&line);
    double probability = 1;
    int count = 0;
    drop_variant_number(word);
    if (weighted && (!ct_parse_number(ct_next_field(&line), &probability) || probability < 1e-30))
        return ct_text_fail(text, error, "the probability of \"%.60s\" must be above 0", word);
    for (char *phone; (phone = ct_next_field(&line)) && strcmp(phone, "#") != 0; phones[count++] = phone) {
        if (count == CT_MAX_WORD_PHONES)
            return ct_text_fail(text, error, "\"%.60s\" has over %d phones", word, CT_MAX_WORD_PHONES);
        if (!check_phone(text, phone, error))
            return false;
        drop_stress(phone);
    }
    if (count == 0)
        return ct_text_fail(text, error, "\"%.60s\" has no phones; a line holds a word and then its phones",
                            word);
    if (!ct_lexicon_add(lexicon, word, phones, count, (float)probability, error))
        ct_error_prefix(error, "%s:%zu", text->path, text->line_number);
    return !ct_failed(error);
}

static bool read_entries(ct_lexicon *lexicon, ct_text *text, ct_error *error) {
    bool weighted = has_probabilities(text->content);
    for (char *line; (line = ct_text_line(text));) {
        lexicon->spells |= text->line_number == 1 && strcmp(line, GRAPHEMES) == 0;
        if (!is_comment(line) && !read_entry(lexicon, text, line, weighted, error))
            return false;
    }
    return lexicon->entries.count > 0 || ct_fail(error, CT_ERROR_INPUT, "%s: holds no words", text->path);
}

bool ct_lexicon_read(ct_lexicon *lexicon, const char *path, ct_error *error) {
    ct_text text = {0};
    bool ok = ct_text_open(&text, path, error) && ct_text_compose(&text, error);
    if (ok)
        text.size = ct_replace_no_break_spaces(text.content);
    ok = ok && read_entries(lexicon, &text, error);
    ct_text_close(&text);
    return ok;
}

bool ct_lexicon_parse(ct_lexicon *lexicon, const char *content, const char *source_name, ct_error *error) {
    char *copy = ct_copy_string(content, error);
    ct_text text = {source_name, copy, strlen(content), .cursor = copy};
    bool ok = copy && read_entries(lexicon, &text, error);
    free(copy);
    return ok;
}

char *ct_lexicon_format(const ct_lexicon *lexicon, ct_error *error) {
    char *content = NULL;
    size_t size;
    FILE *stream = open_memstream(&content, &size);
    if (stream && lexicon->spells)
        fprintf(stream, "%s\n", GRAPHEMES);
    for (size_t i = 0; stream && i < lexicon->entries.count; i++) {
        const ct_lexicon_entry *entry = &lexicon->entries.items[i];
        fprintf(stream, "%s %g", lexicon->words.keys.items[entry->word], (double)entry->probability);
        for (int j = 0; j < entry->phone_count; j++)
            fprintf(stream, " %s",
                    lexicon->phones.keys.items[lexicon->entry_phones.items[entry->first_phone + j]]);
        fputc('\n', stream);
    }
    if (stream && (ferror(stream) | fclose(stream)) == 0)
        return content;
    free(content);
    ct_error_set(error, CT_ERROR_MEMORY, "out of memory while writing a lexicon");
    return NULL;
}
