#include "language/kneser_ney.h"

#include "language/lexicon.h"

#include <math.h>
#include <string.h>

enum { SENTENCE_START, SENTENCE_END };

/* ---- Counting ---- */

static int32_t add_entry(ct_ngram_counts *counts, int32_t context, int32_t word, ct_error *error) {
    int32_t entry = word < 0 ? -1 : ct_ngram_add(&counts->seen, context, word, 0, 0, error);
    while (entry >= 0 && counts->counts.count <= (size_t)entry)
        if (!CT_PUSH(&counts->counts, error, 0))
            return -1;
    return entry;
}

static int32_t add_word(ct_ngram_counts *counts, const char *word, ct_error *error) {
    ct_map *words = &counts->seen.words;
    if (words->keys.count == 0) {
        add_entry(counts, 0, ct_map_add(words, "<s>", error), error);
        add_entry(counts, 0, ct_map_add(words, "</s>", error), error);
    }
    return ct_failed(error) ? -1 : ct_map_add(words, word, error);
}

bool ct_ngram_allow(ct_ngram_counts *counts, const char *word, ct_error *error) {
    return add_entry(counts, 0, add_word(counts, word, error), error) >= 0;
}

static bool number_words(ct_ngram_counts *counts, const char *sentence, ct_error *error) {
    counts->sentence.count = 0;
    (void)CT_PUSH(&counts->sentence, error, add_word(counts, "<s>", error));
    for (size_t length; !ct_failed(error) && (length = ct_seek_word(&sentence)) > 0; sentence += length) {
        char *word = ct_format(error, "%.*s", (int)length, sentence);
        int32_t number = word ? add_word(counts, word, error) : -1;
        if (number > SENTENCE_END)
            (void)CT_PUSH(&counts->sentence, error, number);
        free(word);
    }
    return !ct_failed(error) && CT_PUSH(&counts->sentence, error, SENTENCE_END);
}

bool ct_ngram_count(ct_ngram_counts *counts, const char *sentence, ct_error *error) {
    if (!number_words(counts, sentence, error))
        return false;
    size_t length = counts->sentence.count;
    for (size_t first = 0; first < length; first++) {
        int32_t entry = 0;
        for (size_t i = first; i < CT_MIN(first + (size_t)counts->order, length); i++) {
            if ((entry = add_entry(counts, entry, counts->sentence.items[i], error)) < 0)
                return false;
            counts->counts.items[entry]++;
        }
    }
    return true;
}

void ct_ngram_counts_free(ct_ngram_counts *counts) {
    ct_ngram_free(&counts->seen);
    free(counts->counts.items);
    free(counts->sentence.items);
    *counts = (ct_ngram_counts){0};
}

/* ---- Smoothing ---- */

typedef struct {
    int64_t count;       /* c */
    double total, spent; /* as a context: c(h .), and the discounted counts of the n-grams that are kept */
    double probability;
    int32_t copy; /* its entry in the model */
} tally;

/* An n-gram that starts a sentence has no word before it, and keeps its own count. */
static void adjust_counts(const ct_ngram_counts *counts, tally *tallies) {
    const ct_ngram_entry *entries = counts->seen.entries.items;
    for (size_t i = 1; i < counts->seen.entries.count; i++)
        if (entries[i].order > 1)
            tallies[entries[i].shorter].count++;
    for (size_t i = 1; i < counts->seen.entries.count; i++)
        if (tallies[i].count == 0 && entries[i].word != SENTENCE_START)
            tallies[i].count = counts->counts.items[i];
}

/* From how many n-grams have a count of 1, 2, 3 and 4. Too few of those give 0.5, 1 and 1.5. */
static void find_discounts(const ct_ngram *seen, const tally *tallies, int order, double discounts[4]) {
    double with_count[5] = {0};
    for (size_t i = 1; i < seen->entries.count; i++)
        if (seen->entries.items[i].order == order && tallies[i].count <= 4)
            with_count[tallies[i].count]++;
    double ratio = with_count[1] / (with_count[1] + 2 * with_count[2]);
    bool usable = true;
    for (int c = 1; c <= 3; c++) {
        discounts[c] = c - (c + 1) * ratio * with_count[c + 1] / with_count[c];
        usable &= discounts[c] > 0 && discounts[c] < c;
    }
    for (int c = 0; c <= 3; c++)
        discounts[c] = usable && c > 0 ? discounts[c] : 0.5 * c;
}

static double gamma_of(const tally *context) {
    return context->total > 0 ? 1 - context->spent / context->total : 1;
}

static bool estimate_order(const ct_ngram_counts *counts, int order, int min_count, tally *tallies,
                           ct_ngram *model, ct_error *error) {
    const ct_ngram *seen = &counts->seen;
    const ct_ngram_entry *entries = seen->entries.items;
    double discounts[4], uniform = 1 / ((double)seen->words.keys.count - 1);
    find_discounts(seen, tallies, order, discounts);
    for (size_t i = 1; i < seen->entries.count; i++) {
        if (entries[i].order != order)
            continue;
        tallies[i].probability = (double)tallies[i].count - discounts[CT_MIN(tallies[i].count, 3)];
        tallies[entries[i].context].total += (double)tallies[i].count;
        if (order == 1 || counts->counts.items[i] >= min_count)
            tallies[entries[i].context].spent += tallies[i].probability;
    }
    for (size_t i = 1; i < seen->entries.count; i++) {
        if (entries[i].order != order || (order > 1 && counts->counts.items[i] < min_count))
            continue;
        const tally *context = &tallies[entries[i].context];
        double shorter = order == 1 ? uniform : tallies[entries[i].shorter].probability;
        tallies[i].probability =
            tallies[i].probability / fmax(context->total, 1) + gamma_of(context) * shorter;
        float score = entries[i].word == SENTENCE_START ? CT_NGRAM_NEVER : (float)log(tallies[i].probability);
        if ((tallies[i].copy = ct_ngram_add(model, context->copy, entries[i].word, score, 0, error)) < 0)
            return false;
        if (order > 1)
            model->entries.items[context->copy].log_backoff = (float)log(gamma_of(context));
    }
    return true;
}

bool ct_ngram_estimate(ct_ngram_counts *counts, int min_count, ct_ngram *model, ct_error *error) {
    tally *tallies = ct_ngram_allow(counts, "</s>", error)
                         ? ct_allocate(counts->seen.entries.count, sizeof *tallies, error)
                         : NULL;
    if (!tallies)
        return false;
    ct_ngram_finish(&counts->seen);
    adjust_counts(counts, tallies);
    for (size_t i = 0; i < counts->seen.words.keys.count; i++)
        ct_map_add(&model->words, counts->seen.words.keys.items[i], error);
    for (int order = 1; order <= counts->order && !ct_failed(error); order++)
        estimate_order(counts, order, min_count, tallies, model, error);
    free(tallies);
    if (!ct_failed(error))
        ct_ngram_finish(model);
    return !ct_failed(error);
}

/* ---- ARPA ---- */

static void write_entry(const ct_ngram *model, const ct_ngram_entry *entry, FILE *stream) {
    const char *words[CT_MAX_NGRAM_ORDER];
    for (const ct_ngram_entry *part = entry; part->order > 0; part = &model->entries.items[part->context])
        words[part->order - 1] = model->words.keys.items[part->word];
    fprintf(stream, "%.7g", entry->log_probability / M_LN10);
    for (int i = 0; i < entry->order; i++)
        fprintf(stream, "%c%s", i == 0 ? '\t' : ' ', words[i]);
    if (entry->log_backoff != 0)
        fprintf(stream, "\t%.7g", entry->log_backoff / M_LN10);
    fputc('\n', stream);
}

void ct_ngram_write(const ct_ngram *model, FILE *stream) {
    size_t of_order[CT_MAX_NGRAM_ORDER + 1] = {0};
    for (size_t i = 0; i < model->entries.count; i++)
        of_order[model->entries.items[i].order]++;
    fputs("\\data\\\n", stream);
    for (int order = 1; order <= model->order; order++)
        fprintf(stream, "ngram %d=%zu\n", order, of_order[order]);
    for (int order = 1; order <= model->order; order++) {
        fprintf(stream, "\n\\%d-grams:\n", order);
        for (size_t i = 0; i < model->entries.count; i++)
            if (model->entries.items[i].order == order)
                write_entry(model, &model->entries.items[i], stream);
    }
    fputs("\n\\end\\\n", stream);
}

char *ct_ngram_format(const ct_ngram *model, ct_error *error) {
    char *content = NULL;
    size_t size;
    FILE *stream = open_memstream(&content, &size);
    if (stream)
        ct_ngram_write(model, stream);
    if (stream && (ferror(stream) | fclose(stream)) == 0)
        return content;
    free(content);
    ct_error_set(error, CT_ERROR_MEMORY, "out of memory while writing a language model");
    return NULL;
}
