#include "train/tasks/chain_labels.h"

#include "base/log.h"

#include <stdio.h>

enum { MOST_FAILURES_AT_FIRST = 300, REASON_SIZE = 256 };

void ct_chain_labels_clear(ct_chain_labels *labels) {
    ct_graphs_clear(&labels->numerators.graphs);
    labels->rows.count = labels->lengths.count = 0;
}

static bool add_phrase(ct_chain_labels *labels, const char *text, ct_time start, ct_time end,
                       ct_error *error) {
    ct_time frame = labels->frame_duration;
    ct_phrase phrase = {text, (int32_t)(CT_MAX(start - labels->tolerance, 0) / frame),
                        (int32_t)((end + labels->tolerance + frame - 1) / frame),
                        .slack = labels->has_tight_edges ? (int32_t)(2 * labels->tolerance / frame) + 1 : 0};
    return CT_PUSH(&labels->phrases, error, phrase);
}

static bool list_phrases(ct_chain_labels *labels, const ct_lexicon *lexicon, const ct_example *example,
                         ct_error *error) {
    bool marks_changes = ct_map_find(&lexicon->words, CT_SPEAKER_WORD) >= 0;
    labels->phrases.count = 0;
    for (int i = 0; i < example->turn_count && !ct_failed(error); i++) {
        const ct_example_turn *turn = &example->turns[i];
        if (marks_changes && i > 0 && turn->speaker_index != turn[-1].speaker_index)
            add_phrase(labels, CT_SPEAKER_WORD, CT_MIN(turn[-1].end, turn->start), turn->start, error);
        add_phrase(labels, turn->text, turn->start, turn->end, error);
    }
    return !ct_failed(error);
}

static const char *fault_of_turns(const ct_example *example) {
    for (int i = 0; i < example->turn_count; i++) {
        if (!example->turns[i].text)
            return "it has speech without a transcript";
        if (example->turns[i].clipped)
            return "part of its speech lies outside it; if data.chunk_seconds cut it, prepare with "
                   "--utterances";
    }
    return NULL;
}

/* Turns that overlap, or are very short, may not fit in their own times. Then only their order counts. */
static ct_numerator_result add_graph(ct_chain_labels *labels, const ct_denominator *denominator,
                                     int32_t frames, ct_error *error) {
    ct_phrase *phrases = labels->phrases.items;
    size_t count = labels->phrases.count;
    ct_numerator_result result =
        ct_numerators_add(&labels->numerators, denominator, phrases, count, frames, error);
    if (result.added || result.unknown_word)
        return result;
    for (size_t i = 0; i < count; i++)
        phrases[i] = (ct_phrase){phrases[i].text, .end_frame = frames};
    return ct_numerators_add(&labels->numerators, denominator, phrases, count, frames, error);
}

static void report(ct_chain_labels *labels, const char *cut_id, const char *reason, ct_error *error) {
    if (ct_map_find(&labels->reported, cut_id) >= 0 || ct_map_add(&labels->reported, cut_id, error) < 0)
        return;
    ct_warn("cut %s is left out: %s", cut_id, reason);
    if (!labels->has_succeeded && labels->reported.keys.count >= MOST_FAILURES_AT_FIRST)
        ct_error_set(error, CT_ERROR_INPUT, "none of the first %d cuts can be used; the last, %s: %s",
                     MOST_FAILURES_AT_FIRST, cut_id, reason);
}

bool ct_chain_labels_add(ct_chain_labels *labels, const ct_denominator *denominator,
                         const ct_example *example, int32_t row, int32_t frames, ct_error *error) {
    const char *fault = fault_of_turns(example);
    ct_numerator_result result = {0};
    if (!fault && list_phrases(labels, &denominator->language->lexicon, example, error))
        result = add_graph(labels, denominator, frames, error);
    if (!result.added && !ct_failed(error)) {
        char reason[REASON_SIZE];
        if (result.unknown_word)
            snprintf(reason, sizeof reason,
                     "the lexicon lacks its word \"%.*s\"; add that, or add " CT_UNKNOWN_WORD
                     " to language.symbols",
                     CT_MIN(result.unknown_length, 100), result.unknown_word);
        else
            snprintf(reason, sizeof reason, "its %d frames are too few for the phones of its transcript",
                     frames);
        report(labels, example->cut_id, fault ? fault : reason, error);
        ct_numerators_add_empty(&labels->numerators, error);
    }
    labels->has_succeeded |= result.added;
    return !ct_failed(error) && CT_PUSH(&labels->rows, error, row) &&
           CT_PUSH(&labels->lengths, error, result.added ? frames : 0);
}

void ct_chain_labels_free(ct_chain_labels *labels) {
    ct_numerators_free(&labels->numerators);
    free(labels->rows.items);
    free(labels->lengths.items);
    free(labels->phrases.items);
    ct_map_free(&labels->reported);
}
