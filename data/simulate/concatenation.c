/* Utterances joined end to end, as in section 3 of Kumar et al., "Multitask Speech Recognition and Speaker
 * Change Detection for Unknown Number of Speakers". Each is used once, at its own level. Its supervision
 * covers all of its audio, so a change of speaker lies exactly at a join. */
#include "data/simulate/simulator.h"

#include <stdio.h>
#include <string.h>

static int compare_times(const void *left, const void *right) {
    const ct_clip *a = *(ct_clip *const *)left, *b = *(ct_clip *const *)right;
    int order = strcmp(a->track.recording->id, b->track.recording->id);
    if (order != 0)
        return order;
    if (a->track.start != b->track.start)
        return a->track.start < b->track.start ? -1 : 1;
    return (a > b) - (a < b);
}

/* For utterances that come from no meeting. The voices' lists are used up. */
static void draw_order(ct_simulator *simulator, ct_clip **order) {
    ct_clip_pool *pool = &simulator->pool;
    ct_voice *voices = pool->voices.items;
    ct_random random = {simulator->options->seed};
    size_t left = pool->voices.count, current = ct_random_below(&random, left);
    for (size_t i = 0; i < pool->speech_count; i++) {
        ct_voice voice = voices[current];
        size_t *chosen = &voice.clips.items[ct_random_below(&random, voice.clips.count)];
        order[i] = &pool->clips.items[*chosen];
        *chosen = voice.clips.items[--voice.clips.count];
        voices[current] = voices[left - 1];
        voices[left - 1] = voice;
        bool changes = ct_random_uniform(&random, 0, 1) < simulator->options->change_probability;
        current =
            left > 1 && (changes || voice.clips.count == 0) ? ct_random_below(&random, left - 1) : left - 1;
        left -= voice.clips.count == 0;
    }
}

/* Whether the clip before this one was the last of a recording that has several. */
static bool follows_a_meeting(ct_clip *const *order, size_t i) {
    return i >= 2 && order[i]->track.recording != order[i - 1]->track.recording &&
           order[i - 1]->track.recording == order[i - 2]->track.recording;
}

static void join(ct_simulator *simulator, ct_clip *const *order, size_t count) {
    const ct_simulation_options *options = simulator->options;
    ct_time longest = ct_time_from_seconds(options->seconds.high);
    for (size_t i = 0, made = 0; i < count && made < (size_t)options->count && !ct_failed(simulator->error);
         i++) {
        order[i]->speech.start = 0;
        order[i]->speech.end = order[i]->track.duration;
        if (!ct_place_clip(simulator, order[i], simulator->duration, CT_TIME_LIMIT, 1, NULL))
            return;
        const ct_track *placed = &simulator->tracks.items[simulator->tracks.count - 1];
        simulator->duration = placed->offset + placed->duration;
        if (i + 1 < count && simulator->duration + order[i + 1]->track.duration <= longest &&
            (options->change_probability >= 0 || !follows_a_meeting(order, i + 1)))
            continue;
        char id[256];
        snprintf(id, sizeof id, "%.200s%06zu", options->prefix, made++);
        ct_finish_mixture(simulator, id);
    }
}

bool ct_concatenate_utterances(ct_simulator *simulator) {
    size_t count = simulator->pool.speech_count;
    if (count == 0)
        return ct_fail(simulator->error, CT_ERROR_INPUT,
                       "the corpora have no utterance with a speaker to join");
    ct_clip **order = ct_allocate(count, sizeof(ct_clip *), simulator->error);
    if (!order)
        return false;
    for (size_t i = 0; i < count; i++)
        order[i] = &simulator->pool.clips.items[i];
    if (simulator->options->change_probability >= 0)
        draw_order(simulator, order);
    else
        qsort(order, count, sizeof(ct_clip *), compare_times);
    join(simulator, order, count);
    free(order);
    return !ct_failed(simulator->error);
}
