/* Text to tokens and back: characters, whole words, or the pieces of a SentencePiece model.
 *
 * A recipe's tokenizer comes from models/vocabulary.h. Any number of threads may read one. */
#ifndef CT_LANGUAGE_TOKENIZER_H
#define CT_LANGUAGE_TOKENIZER_H

#include "base/attachments.h"
#include "base/map.h"

enum { CT_MAX_TOKENS = 1 << 20 };

typedef enum { CT_TOKENIZER_CHARACTERS, CT_TOKENIZER_WORDS, CT_TOKENIZER_SENTENCEPIECE } ct_tokenizer_kind;

/* By kind, and ended by NULL. */
extern const char *const ct_tokenizer_kinds[];

/* What a token adds to a transcript. A symbol, such as <spk> or [noise], is a word of its own. The blank and
 * tokens such as <s> and <unk> spell nothing. */
typedef struct {
    const char *spelling;
    bool starts_word, ends_word;
} ct_token;

typedef struct {
    ct_tokenizer_kind kind;
    int size;         /* the blank included */
    int blank;        /* 0, unless an imported model has it elsewhere */
    int separator;    /* the token between the words of a tokenizer of characters; else -1 */
    ct_map names;     /* ct_map_find gives a token's number */
    ct_token *tokens; /* by number */

    bool has_capitals, has_small_letters;
    struct ct_sentencepiece *pieces; /* or NULL */
    char *pieces_file;
    size_t pieces_size;
    ct_arena arena;
} ct_tokenizer;

typedef CT_ARRAY(int32_t) ct_tokens;

static inline const char *ct_token_name(const ct_tokenizer *tokenizer, int token) {
    return tokenizer->names.keys.items[token];
}

/* From the tokens' names, in the order of their numbers. Between characters, "|" or " " parts words. Pieces
 * start a word with U+2581; without their SentencePiece model, text is split by longest match. */
ct_tokenizer *ct_tokenizer_new(ct_tokenizer_kind kind, const char *const *names, size_t count, int blank,
                               ct_error *error);
/* From the bytes of a SentencePiece model. Unless its first piece is a blank, one is put before the rest. */
ct_tokenizer *ct_tokenizer_of_pieces(const char *bytes, size_t size, ct_error *error);
/* From a SentencePiece model (NAME.model), or else a list of tokens of this `kind`: one on a line, with or
 * without its number after it. Unless the first is a blank, one is put before the rest. */
ct_tokenizer *ct_tokenizer_read(const char *path, ct_tokenizer_kind kind, ct_error *error);
/* Puts a symbol after the other tokens, unless it is among them. */
bool ct_tokenizer_add_symbol(ct_tokenizer *tokenizer, const char *symbol, ct_error *error);
void ct_tokenizer_free(ct_tokenizer *tokenizer);

typedef struct {
    ct_tokenizer_kind kind;
    int size;                   /* for SentencePiece: how many tokens, the blank included */
    bool byte_pairs;            /* for SentencePiece: BPE, and not the unigram model */
    const char *const *symbols; /* such as <spk>: each is one token, whether the text has it or not */
    size_t symbol_count;
} ct_tokenizer_options;

/* One that can encode all the `lines`. Its blank is 0. The same lines give the same tokenizer. */
ct_tokenizer *ct_tokenizer_train(const ct_tokenizer_options *options, const char *const *lines, size_t count,
                                 ct_error *error);

/* As the attachments "vocabulary" (JSON) and, if there is such a model, "sentencepiece". */
bool ct_tokenizer_attach(const ct_tokenizer *tokenizer, ct_attachments *attachments, ct_error *error);
ct_tokenizer *ct_tokenizer_restore(const ct_attachments *attachments, ct_error *error);

/* Appends the tokens of `text`, in the vocabulary's letter case if it has only one. A character or word
 * outside the vocabulary is a failure that names it and appends nothing; the caller says whose text it was.
 */
bool ct_tokenizer_encode(const ct_tokenizer *tokenizer, const char *text, ct_tokens *tokens, ct_error *error);
/* Words parted by single spaces, for the caller to free. */
char *ct_tokenizer_decode(const ct_tokenizer *tokenizer, const int32_t *tokens, size_t count,
                          ct_error *error);

/* Composed (NFC), and in capitals or in small letters, for the caller to free. */
typedef enum { CT_KEEP_CASE, CT_CAPITALS, CT_SMALL_LETTERS } ct_letter_case;
char *ct_change_case(const char *text, ct_letter_case wanted, ct_error *error);
/* The vocabulary's, if it has only one. */
ct_letter_case ct_tokenizer_case(const ct_tokenizer *tokenizer);
/* Whether a word has the form <spk> or [noise]. */
bool ct_is_symbol(const char *word);

#endif
