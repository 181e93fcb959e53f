#include "infer/decode/words.h"

#include <string.h>

bool ct_words_add(ct_word_list *words, ct_word word, ct_error *error) {
    int number = ct_map_add(&words->texts, word.text, error);
    if (number < 0)
        return false;
    word.text = words->texts.keys.items[number];
    return CT_PUSH(&words->list, error, word);
}

typedef struct {
    ct_word word;
    size_t position;
} placed_word;

static int compare_words(const void *first, const void *second) {
    const placed_word *a = first, *b = second;
    if (a->word.start != b->word.start)
        return a->word.start < b->word.start ? -1 : 1;
    if (a->word.channel != b->word.channel)
        return a->word.channel < b->word.channel ? -1 : 1;
    return a->position < b->position ? -1 : 1;
}

bool ct_words_sort(ct_word_list *words, ct_error *error) {
    placed_word *placed = ct_allocate(words->list.count, sizeof *placed, error);
    if (!placed)
        return false;
    for (size_t i = 0; i < words->list.count; i++)
        placed[i] = (placed_word){words->list.items[i], i};
    qsort(placed, words->list.count, sizeof *placed, compare_words);
    for (size_t i = 0; i < words->list.count; i++)
        words->list.items[i] = placed[i].word;
    free(placed);
    return true;
}

void ct_words_free(ct_word_list *words) {
    free(words->list.items);
    ct_map_free(&words->texts);
    ct_map_free(&words->speakers);
    *words = (ct_word_list){0};
}

bool ct_words_spell(ct_word_list *words, const ct_tokenizer *tokenizer, const ct_timed_token *tokens,
                    size_t count, ct_error *error) {
    CT_ARRAY(char) text = {0};
    ct_word word = {0};
    for (size_t i = 0; i < count && !ct_failed(error); i++) {
        const ct_timed_token *timed = &tokens[i];
        const ct_token *token = &tokenizer->tokens[timed->token];
        size_t length = strlen(token->spelling);
        if (length > 0 && CT_RESERVE(&text, text.count + length + 1, error)) {
            if (text.count == 0)
                word = (ct_word){NULL, timed->start, 0, 1, timed->speaker, .channel = timed->channel};
            memcpy(text.items + text.count, token->spelling, length + 1);
            text.count += length;
            word.text = text.items;
            word.end = timed->end;
            word.confidence *= timed->probability;
        }
        if (text.count > 0 &&
            (token->ends_word || i + 1 == count || tokenizer->tokens[tokens[i + 1].token].starts_word)) {
            ct_words_add(words, word, error);
            text.count = 0;
        }
    }
    free(text.items);
    return !ct_failed(error);
}
