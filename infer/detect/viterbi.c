#include "infer/detect/viterbi.h"

#include <string.h>

/* No frame is so sure that it outweighs all around it. */
#define LEAST_PROBABILITY 1e-6f

enum { NO_LIMIT = INT32_MAX };

static double log_odds(double probability) {
    return log(probability / (1 - probability));
}

ct_viterbi_rules ct_viterbi_rules_of(const ct_detect_settings *settings, double frame_seconds,
                                     bool knows_overlap) {
    ct_viterbi_rules rules = {.switch_penalty = settings->switch_penalty / frame_seconds};
    rules.fill_frames = llround(settings->fill_pauses / frame_seconds);
    rules.biases[CT_SILENCE] = log_odds(settings->threshold);
    rules.biases[CT_OVERLAP] = knows_overlap ? -log_odds(settings->overlap_threshold) : -INFINITY;
    for (int c = 0; c < CT_TALK_CLASSES; c++) {
        rules.min_frames[c] = CT_MAX(llround(settings->min_seconds[c] / frame_seconds), 1);
        int64_t most =
            settings->max_seconds[c] > 0 ? llround(settings->max_seconds[c] / frame_seconds) : NO_LIMIT;
        rules.max_frames[c] = CT_MAX(most, rules.min_frames[c]);
    }
    return rules;
}

/* What a frame scores as that class. */
static double score_of(const ct_viterbi_rules *rules, ct_talk_probabilities frame, ct_talk_class label) {
    return rules->biases[label] + logf(fmaxf(frame.of[label], LEAST_PROBABILITY));
}

/* The search for one class. */
typedef struct {
    double sum;      /* S(t) */
    double *entries; /* (T): entered(s) - S(s) */
    uint8_t *before; /* (T): the class that gave entered(s) */
    int32_t *starts; /* (T + 1): the s that gave ended(t) */
    int32_t *queue;  /* (T): the starts that may yet be best, by falling entry, from `head` up to `tail` */
    int32_t head, tail, offered;
} class_search;

/* ended(t), of runs that start no later than `latest`. */
static double end_run(class_search *search, int64_t t, int64_t latest, int64_t max_frames) {
    for (; search->offered <= latest; search->offered++) {
        while (search->tail > search->head &&
               search->entries[search->queue[search->tail - 1]] < search->entries[search->offered])
            search->tail--;
        search->queue[search->tail++] = search->offered;
    }
    while (search->head < search->tail && search->queue[search->head] < t - max_frames)
        search->head++;
    if (search->head == search->tail)
        return -INFINITY;
    search->starts[t] = search->queue[search->head];
    return search->sum + search->entries[search->starts[t]];
}

static void enter_run(class_search *search, ct_talk_class label, int64_t t, const double *ended,
                      double penalty) {
    ct_talk_class before = CT_SINGLE;
    if (label == CT_SINGLE)
        before = ended[CT_OVERLAP] > ended[CT_SILENCE] ? CT_OVERLAP : CT_SILENCE;
    search->before[t] = (uint8_t)before;
    search->entries[t] = t == 0 ? 0 : ended[before] - penalty - search->sum;
}

/* Returns the class of the last frame. */
static ct_talk_class search_forward(class_search *searches, const ct_viterbi_rules *rules,
                                    const ct_talk_probabilities *frames, int64_t count) {
    double ended[CT_TALK_CLASSES] = {-INFINITY, -INFINITY, -INFINITY};
    int classes = isinf(rules->biases[CT_OVERLAP]) ? CT_OVERLAP : CT_TALK_CLASSES;
    for (int64_t t = 0; t < count; t++) {
        for (int c = 0; c < classes; c++)
            enter_run(&searches[c], c, t, ended, rules->switch_penalty);
        for (int c = 0; c < classes; c++) {
            searches[c].sum += score_of(rules, frames[t], c);
            int64_t latest = t + 1 == count ? t : CT_MAX(t + 1 - rules->min_frames[c], 0);
            ended[c] = end_run(&searches[c], t + 1, latest, rules->max_frames[c]);
        }
    }
    ct_talk_class best = CT_SILENCE;
    for (int c = 1; c < classes; c++)
        best = ended[c] > ended[best] ? (ct_talk_class)c : best;
    return best;
}

bool ct_viterbi(const ct_viterbi_rules *rules, const ct_talk_probabilities *frames, int64_t count,
                uint8_t *labels, ct_error *error) {
    if (count >= NO_LIMIT)
        return ct_fail(error, CT_ERROR_LIMIT, "the recording has over %d frames; split it", NO_LIMIT);
    ct_arena arena = {0};
    class_search searches[CT_TALK_CLASSES] = {0};
    for (int c = 0; c < CT_TALK_CLASSES; c++) {
        searches[c].entries = ct_arena_allocate(&arena, (size_t)count, sizeof(double), error);
        searches[c].before = ct_arena_allocate(&arena, (size_t)count, sizeof(uint8_t), error);
        searches[c].starts = ct_arena_allocate(&arena, (size_t)count + 1, sizeof(int32_t), error);
        searches[c].queue = ct_arena_allocate(&arena, (size_t)count, sizeof(int32_t), error);
    }
    if (!ct_failed(error)) {
        ct_talk_class label = search_forward(searches, rules, frames, count);
        for (int64_t end = count; end > 0;) {
            int64_t start = searches[label].starts[end];
            bool is_filled =
                label == CT_SILENCE && start > 0 && end < count && end - start < rules->fill_frames;
            memset(labels + start, is_filled ? CT_SINGLE : (int)label, (size_t)(end - start));
            label = searches[label].before[start];
            end = start;
        }
    }
    ct_arena_free(&arena);
    return !ct_failed(error);
}
