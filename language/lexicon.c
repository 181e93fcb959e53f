#include "language/lexicon.h"

#include <string.h>
#include <utf8proc.h>

enum { WORD_BYTES = 4 * CT_MAX_WORD_PHONES, LETTER_BYTES = 5 };

size_t ct_seek_word(const char **text) {
    static const char spaces[] = " \t\r\n";
    *text += strspn(*text, spaces);
    return strcspn(*text, spaces);
}

/* Cuts the next character from [*text, end), and writes it in small letters. Returns its code, or -1 for a
 * byte that is not UTF-8, which is copied. */
static int32_t take_letter(const char **text, const char *end, char letter[LETTER_BYTES]) {
    utf8proc_int32_t code;
    utf8proc_ssize_t size = utf8proc_iterate((const utf8proc_uint8_t *)*text, end - *text, &code);
    memset(letter, 0, LETTER_BYTES);
    if (size <= 0) {
        letter[0] = *(*text)++;
        return -1;
    }
    *text += size;
    utf8proc_encode_char(utf8proc_tolower(code), (utf8proc_uint8_t *)letter);
    return code;
}

static bool is_spoken(int32_t code) {
    return code >= 0 && strchr("LMN", utf8proc_category_string(code)[0]);
}

/* False if the word is too long. */
static bool in_small_letters(const char *word, size_t length, char small[WORD_BYTES]) {
    char *to = small;
    *to = '\0';
    for (const char *end = word + length; word < end; to += strlen(to)) {
        if (to + LETTER_BYTES > small + WORD_BYTES)
            return false;
        take_letter(&word, end, to);
    }
    return true;
}

static int32_t add_phone(ct_lexicon *lexicon, const char *name, ct_error *error) {
    if (ct_map_add(&lexicon->phones, "SIL", error) != CT_SILENCE_PHONE)
        return -1;
    int32_t phone = strcmp(name, "sil") == 0 ? CT_SILENCE_PHONE : ct_map_add(&lexicon->phones, name, error);
    if (phone >= CT_MAX_PHONES)
        ct_error_set(error, CT_ERROR_LIMIT, "there are over %d different phones or letters", CT_MAX_PHONES);
    return ct_failed(error) ? -1 : phone;
}

static bool same_phones(const ct_lexicon *lexicon, const ct_lexicon_entry *a, const ct_lexicon_entry *b) {
    const int32_t *phones = lexicon->entry_phones.items;
    return a->phone_count == b->phone_count &&
           memcmp(phones + a->first_phone, phones + b->first_phone, a->phone_count * sizeof *phones) == 0;
}

bool ct_lexicon_add(ct_lexicon *lexicon, const char *word, const char *const *phones, int count,
                    float probability, ct_error *error) {
    char small[WORD_BYTES];
    if (!in_small_letters(word, strlen(word), small))
        return ct_fail(error, CT_ERROR_LIMIT, "a word is longer than %d bytes", WORD_BYTES - LETTER_BYTES);
    ct_lexicon_entry entry = {ct_map_add(&lexicon->words, small, error), -1,
                              (int32_t)lexicon->entry_phones.count, count, probability};
    for (int i = 0; i < count && !ct_failed(error); i++)
        (void)CT_PUSH(&lexicon->entry_phones, error, add_phone(lexicon, phones[i], error));
    if (ct_failed(error) || !CT_RESERVE(&lexicon->entries, lexicon->entries.count + 1, error) ||
        ((size_t)entry.word == lexicon->first_entries.count && !CT_PUSH(&lexicon->first_entries, error, -1)))
        return false;
    int32_t *link = &lexicon->first_entries.items[entry.word];
    for (; *link >= 0; link = &lexicon->entries.items[*link].next)
        if (same_phones(lexicon, &lexicon->entries.items[*link], &entry))
            return true;
    *link = (int32_t)lexicon->entries.count;
    lexicon->entries.items[lexicon->entries.count++] = entry;
    return true;
}

static int32_t find_word(const ct_lexicon *lexicon, const char *word, size_t length) {
    char small[WORD_BYTES];
    return in_small_letters(word, length, small) ? ct_map_find(&lexicon->words, small) : -1;
}

bool ct_lexicon_add_symbol(ct_lexicon *lexicon, const char *word, ct_error *error) {
    const char *first = word;
    if (ct_seek_word(&first) != strlen(word) || !*word || strcmp(word, "<s>") == 0 ||
        strcmp(word, "</s>") == 0)
        return ct_fail(error, CT_ERROR_INPUT, "\"%.60s\" cannot be a word", word);
    return find_word(lexicon, word, strlen(word)) >= 0 || ct_lexicon_add(lexicon, word, &word, 1, 1, error);
}

static bool add_letters(ct_lexicon *lexicon, const char *word, size_t length, ct_error *error) {
    const char *end = word + length;
    if (length > 2 && length < WORD_BYTES &&
        (end[-1] == '>' ? *word == '<' : *word == '[' && end[-1] == ']')) {
        char symbol[WORD_BYTES] = "";
        return ct_lexicon_add_symbol(lexicon, memcpy(symbol, word, length), error);
    }
    while (word < end) {
        char letter[LETTER_BYTES];
        if (is_spoken(take_letter(&word, end, letter)) && !ct_lexicon_add_symbol(lexicon, letter, error))
            return false;
    }
    return true;
}

bool ct_lexicon_of_graphemes(ct_lexicon *lexicon, const char *const *lines, size_t count, ct_error *error) {
    lexicon->spells = true;
    for (size_t i = 0; i < count; i++) {
        const char *text = lines[i];
        for (size_t length; (length = ct_seek_word(&text)) > 0; text += length)
            if (!add_letters(lexicon, text, length, error))
                return false;
    }
    return lexicon->entries.count > 0 || ct_fail(error, CT_ERROR_INPUT, "the transcripts hold no letters");
}

static bool spell(const ct_lexicon *lexicon, const char *word, size_t length, ct_pronunciations *found) {
    int count = 0;
    found->spelled[0] = CT_SILENCE_PHONE;
    for (const char *end = word + length; word < end;) {
        char letter[LETTER_BYTES];
        if (!is_spoken(take_letter(&word, end, letter)))
            continue;
        if (count == CT_MAX_WORD_PHONES ||
            (found->spelled[count++] = ct_map_find(&lexicon->phones, letter)) < 0)
            return false;
    }
    found->items[found->count++] = (ct_pronunciation){found->spelled, CT_MAX(count, 1), 1};
    return true;
}

bool ct_lexicon_pronounce(const ct_lexicon *lexicon, const char *word, size_t length,
                          ct_pronunciations *found) {
    int32_t number = find_word(lexicon, word, length);
    found->count = 0;
    if (number < 0)
        return lexicon->spells && *word != '<' && spell(lexicon, word, length, found);
    for (int32_t i = lexicon->first_entries.items[number]; i >= 0 && found->count < CT_MAX_PRONUNCIATIONS;) {
        const ct_lexicon_entry *entry = &lexicon->entries.items[i];
        found->items[found->count++] = (ct_pronunciation){lexicon->entry_phones.items + entry->first_phone,
                                                          entry->phone_count, entry->probability};
        i = entry->next;
    }
    return true;
}

bool ct_lexicon_pronounce_any(const ct_lexicon *lexicon, const char *word, size_t length,
                              ct_pronunciations *found) {
    return ct_lexicon_pronounce(lexicon, word, length, found) ||
           ct_lexicon_pronounce(lexicon, CT_UNKNOWN_WORD, strlen(CT_UNKNOWN_WORD), found);
}

void ct_lexicon_free(ct_lexicon *lexicon) {
    ct_map_free(&lexicon->phones);
    ct_map_free(&lexicon->words);
    free(lexicon->first_entries.items);
    free(lexicon->entries.items);
    free(lexicon->entry_phones.items);
    *lexicon = (ct_lexicon){0};
}
