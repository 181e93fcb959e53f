/* A lexicon: the ways to say each word, as phones.
 *
 * A line of its file is a word and its phones. That covers Kaldi's lexicon.txt, its lexiconp.txt with a
 * probability after the word, and CMUdict with its WORD(2), comments and stress digits, which are dropped.
 * A lexicon of graphemes has a line for each letter, and spells every other word. */
#ifndef CT_LANGUAGE_LEXICON_H
#define CT_LANGUAGE_LEXICON_H

#include "base/map.h"

enum {
    CT_SILENCE_PHONE = 0, /* SIL or sil */
    CT_MAX_PHONES = 1000,
    CT_MAX_PRONUNCIATIONS = 32, /* of a word; later ones are left out */
    CT_MAX_WORD_PHONES = 200,
};

/* Words with a meaning of their own: one that stands for all that the lexicon lacks, and a change of speaker.
 */
#define CT_UNKNOWN_WORD "<unk>"
#define CT_SPEAKER_WORD "<spk>"

typedef struct {
    int32_t word, next; /* the word's next entry, or -1 */
    int32_t first_phone, phone_count;
    float probability;
} ct_lexicon_entry;

/* Zero is its empty state. Once it is made, any number of threads may read it. */
typedef struct {
    ct_map phones, words; /* the words in small letters */
    CT_ARRAY(int32_t) first_entries;
    CT_ARRAY(ct_lexicon_entry) entries;
    CT_ARRAY(int32_t) entry_phones;
    bool spells;
} ct_lexicon;

/* From a file, or from the text of ct_lexicon_format. Free the lexicon on failure too. */
bool ct_lexicon_read(ct_lexicon *lexicon, const char *path, ct_error *error);
bool ct_lexicon_parse(ct_lexicon *lexicon, const char *content, const char *source_name, ct_error *error);
/* Of the letters and digits in these lines. A word in brackets, such as [noise], becomes a symbol. */
bool ct_lexicon_of_graphemes(ct_lexicon *lexicon, const char *const *lines, size_t count, ct_error *error);
/* Adds a word with a phone of its own, unless the word is there. */
bool ct_lexicon_add_symbol(ct_lexicon *lexicon, const char *word, ct_error *error);
/* For the caller to free. */
char *ct_lexicon_format(const ct_lexicon *lexicon, ct_error *error);
void ct_lexicon_free(ct_lexicon *lexicon);

typedef struct {
    const int32_t *phones;
    int phone_count;
    float probability;
} ct_pronunciation;

typedef struct {
    int count;
    ct_pronunciation items[CT_MAX_PRONUNCIATIONS];
    int32_t spelled[CT_MAX_WORD_PHONES];
} ct_pronunciations;

/* Of the first `length` bytes of `word`, in any letter case. False if there are none. A spelled word without
 * letters is a silence. */
bool ct_lexicon_pronounce(const ct_lexicon *lexicon, const char *word, size_t length,
                          ct_pronunciations *found);
/* The same for a word of a transcript, which is CT_UNKNOWN_WORD if the lexicon has that and not the word. */
bool ct_lexicon_pronounce_any(const ct_lexicon *lexicon, const char *word, size_t length,
                              ct_pronunciations *found);

/* Moves *text to its next word, and returns that word's length: 0 at the end. */
size_t ct_seek_word(const char **text);

/* ---- For its readers ---- */

/* `phones` are names. A pronunciation that the word already has is not added again. */
bool ct_lexicon_add(ct_lexicon *lexicon, const char *word, const char *const *phones, int count,
                    float probability, ct_error *error);

#endif
