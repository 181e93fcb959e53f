/* Text to tokens, one word at a time. */
#include "language/sentencepiece.h"

#include <string.h>
#include <utf8proc.h>

enum { LONGEST_TOKEN = 64 }; /* bytes */

typedef struct {
    const ct_tokenizer *tokenizer;
    ct_tokens *tokens;
    const char *word; /* as it was given, for messages */
    ct_error *error;
} encoder;

static bool refuse_character(const encoder *e, const char *text) {
    int32_t code;
    utf8proc_ssize_t length = utf8proc_iterate((const uint8_t *)text, -1, &code);
    if (length < 0)
        return ct_fail(e->error, CT_ERROR_INPUT, "the text is not UTF-8");
    return ct_fail(e->error, CT_ERROR_INPUT,
                   "the character \"%.*s\" (U+%04X) of \"%.60s\" is not in the vocabulary", (int)length, text,
                   (unsigned)code, e->word);
}

/* -1 unless it is a token that text may hold: the blank and the separator are not. */
static int find(const ct_tokenizer *tokenizer, const char *name) {
    int token = ct_map_find(&tokenizer->names, name);
    return token == tokenizer->blank || token == tokenizer->separator ? -1 : token;
}

static bool take_piece(void *user, const char *piece) {
    encoder *e = user;
    int token = find(e->tokenizer, piece);
    return token >= 0 ? CT_PUSH(e->tokens, e->error, token) : refuse_character(e, piece);
}

static bool take_longest_matches(encoder *e, const char *text) {
    while (*text) {
        char part[LONGEST_TOKEN + 1];
        size_t length = strnlen(text, LONGEST_TOKEN);
        memcpy(part, text, length);
        int token = -1;
        for (; length > 0; length--) {
            part[length] = '\0';
            if ((token = find(e->tokenizer, part)) >= 0)
                break;
        }
        if (token < 0)
            return refuse_character(e, text);
        if (!CT_PUSH(e->tokens, e->error, token))
            return false;
        text += length;
    }
    return true;
}

static bool spell(encoder *e, const char *word) {
    const ct_tokenizer *tokenizer = e->tokenizer;
    if (tokenizer->kind == CT_TOKENIZER_WORDS) {
        int token = find(tokenizer, word);
        return token >= 0 ? CT_PUSH(e->tokens, e->error, token)
                          : ct_fail(e->error, CT_ERROR_INPUT, "the word \"%.60s\" is not in the vocabulary",
                                    e->word);
    }
    if (tokenizer->kind == CT_TOKENIZER_CHARACTERS)
        return take_longest_matches(e, word);
    if (tokenizer->pieces)
        return ct_sentencepiece_split(tokenizer->pieces, word, take_piece, e, e->error);
    char *marked = ct_format(e->error, CT_WORD_MARK "%s", word);
    bool ok = marked && take_longest_matches(e, marked);
    free(marked);
    return ok;
}

static bool encode_word(encoder *e) {
    const ct_tokenizer *tokenizer = e->tokenizer;
    int symbol = ct_is_symbol(e->word) ? find(tokenizer, e->word) : -1;
    if (symbol >= 0)
        return CT_PUSH(e->tokens, e->error, symbol);
    char *word = ct_change_case(e->word, ct_tokenizer_case(tokenizer), e->error);
    bool ok = word && spell(e, word);
    free(word);
    return ok;
}

bool ct_tokenizer_encode(const ct_tokenizer *tokenizer, const char *text, ct_tokens *tokens,
                         ct_error *error) {
    static const char spaces[] = " \t\r\n";
    size_t before = tokens->count;
    char *copy = ct_copy_string(text, error), *rest = NULL;
    bool ok = copy != NULL;
    for (char *word = ok ? strtok_r(copy, spaces, &rest) : NULL; ok && word;
         word = strtok_r(NULL, spaces, &rest)) {
        if (tokenizer->separator >= 0 && tokens->count > before)
            ok = CT_PUSH(tokens, error, tokenizer->separator);
        ok = ok && encode_word(&(encoder){tokenizer, tokens, word, error});
    }
    free(copy);
    if (!ok)
        tokens->count = before;
    return ok;
}
