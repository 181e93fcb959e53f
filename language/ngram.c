#include "language/ngram.h"

/* The slot that holds the entry, or the empty one where it would go. Entry 0 is in none, so 0 means empty. */
static int32_t *slot_of(const ct_ngram *model, int32_t context, int32_t word) {
    uint64_t key = ((uint64_t)(uint32_t)context << 32 | (uint32_t)word) * UINT64_C(0x9E3779B97F4A7C15);
    size_t mask = model->slot_count - 1;
    for (size_t i = (size_t)(key ^ key >> 32) & mask;; i = (i + 1) & mask) {
        const ct_ngram_entry *entry = &model->entries.items[model->slots[i]];
        if (model->slots[i] == 0 || (entry->context == context && entry->word == word))
            return &model->slots[i];
    }
}

static bool make_room(ct_ngram *model, ct_error *error) {
    if (model->entries.count == 0 &&
        !CT_PUSH(&model->entries, error, (ct_ngram_entry){.context = -1, .word = -1}))
        return false;
    if (model->entries.count >= INT32_MAX)
        return ct_fail(error, CT_ERROR_LIMIT, "a language model holds %d n-grams at most; prune it",
                       INT32_MAX);
    if (2 * model->entries.count < model->slot_count)
        return true;
    size_t slot_count = CT_MAX(2 * model->slot_count, 64);
    int32_t *slots = ct_allocate(slot_count, sizeof *slots, error);
    if (!slots)
        return false;
    free(model->slots);
    model->slots = slots;
    model->slot_count = slot_count;
    for (size_t i = 1; i < model->entries.count; i++)
        *slot_of(model, model->entries.items[i].context, model->entries.items[i].word) = (int32_t)i;
    return true;
}

int32_t ct_ngram_add(ct_ngram *model, int32_t context, int32_t word, float log_probability, float log_backoff,
                     ct_error *error) {
    if (!make_room(model, error) || !CT_RESERVE(&model->entries, model->entries.count + 1, error))
        return -1;
    int32_t *slot = slot_of(model, context, word), order = model->entries.items[context].order + 1;
    if (*slot == 0)
        *slot = (int32_t)model->entries.count++;
    model->entries.items[*slot] = (ct_ngram_entry){context, word, 0, order, log_probability, log_backoff};
    model->order = CT_MAX(model->order, order);
    return *slot;
}

int32_t ct_ngram_find(const ct_ngram *model, int32_t context, int32_t word) {
    int32_t entry = model->slots ? *slot_of(model, context, word) : 0;
    return entry > 0 ? entry : -1;
}

static int32_t longest_suffix(const ct_ngram *model, const ct_ngram_entry *entry) {
    for (int32_t context = entry->context; context > 0;) {
        context = model->entries.items[context].shorter;
        int32_t found = ct_ngram_find(model, context, entry->word);
        if (found > 0)
            return found;
    }
    return 0;
}

void ct_ngram_finish(ct_ngram *model) {
    /* Order by order, since an entry's link follows those of shorter ones. */
    for (int order = 2; order <= model->order; order++)
        for (size_t i = 1; i < model->entries.count; i++)
            if (model->entries.items[i].order == order)
                model->entries.items[i].shorter = longest_suffix(model, &model->entries.items[i]);
    model->sentence_start = ct_map_find(&model->words, "<s>");
    model->sentence_end = ct_map_find(&model->words, "</s>");
    model->unknown = CT_MAX(ct_map_find(&model->words, "<unk>"), ct_map_find(&model->words, "<UNK>"));
    ct_ngram_score(model, 0, model->sentence_start, &model->start);
}

int32_t ct_ngram_word(const ct_ngram *model, const char *word) {
    int32_t number = ct_map_find(&model->words, word);
    return number >= 0 ? number : model->unknown;
}

float ct_ngram_score(const ct_ngram *model, int32_t state, int32_t word, int32_t *next) {
    const ct_ngram_entry *entries = model->entries.items;
    float backoff = 0;
    for (;; state = entries[state].shorter) {
        int32_t found = ct_ngram_find(model, state, word);
        if (found > 0) {
            *next = entries[found].order < model->order ? found : entries[found].shorter;
            return backoff + entries[found].log_probability;
        }
        if (state == 0) {
            *next = 0;
            return CT_NGRAM_NEVER;
        }
        backoff += entries[state].log_backoff;
    }
}

void ct_ngram_free(ct_ngram *model) {
    ct_map_free(&model->words);
    free(model->entries.items);
    free(model->slots);
    *model = (ct_ngram){0};
}
