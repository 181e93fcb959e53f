#include "train/tasks/speaker_prefix.h"

#include "models/transducer.h"

#include <string.h>

#define SHORTEST_SOLO 0.24 /* seconds */

/* The turn, less the larger side of each other turn that overlaps it. */
static ct_solo solo_of(const ct_example *example, int index, const ct_feature_options *features) {
    ct_time start = example->turns[index].start, end = example->turns[index].end;
    for (const ct_example_turn *other = example->turns; other < example->turns + example->turn_count;
         other++) {
        if (other->speaker_index == example->turns[index].speaker_index || other->end <= start ||
            other->start >= end)
            continue;
        if (other->start - start > end - other->end)
            end = other->start;
        else
            start = other->end;
    }
    int64_t first = ct_time_to_samples(start, features->sample_rate) / features->frame_shift;
    int64_t last = ct_time_to_samples(end, features->sample_rate) / features->frame_shift;
    return (ct_solo){.first_frame = (int)first,
                     .frame_count = (int)(CT_MIN(last, example->frame_count) - first)};
}

static bool find_solos(ct_speaker_prefixes *prefixes, const ct_batch *batch,
                       const ct_feature_options *features, ct_error *error) {
    prefixes->names.count = prefixes->solos.count = 0;
    for (int b = 0; b < batch->count; b++)
        for (int i = 0; i < batch->examples[b].turn_count; i++) {
            const char *name = batch->examples[b].turns[i].speaker;
            ct_solo solo = solo_of(&batch->examples[b], i, features);
            if (solo.frame_count < SHORTEST_SOLO * features->sample_rate / features->frame_shift)
                continue;
            solo.example = b;
            while (solo.speaker < (int)prefixes->names.count &&
                   strcmp(prefixes->names.items[solo.speaker], name) != 0)
                solo.speaker++;
            if ((solo.speaker == (int)prefixes->names.count && !CT_PUSH(&prefixes->names, error, name)) ||
                !CT_PUSH(&prefixes->solos, error, solo))
                return false;
        }
    return true;
}

static bool speaks_in(const ct_example *example, const char *name) {
    for (int i = 0; i < example->turn_count; i++)
        if (strcmp(example->turns[i].speaker, name) == 0)
            return true;
    return false;
}

/* Fills `chosen` with all who may stand before this example, and returns how many. Half the examples have
 * their own speakers first, as they would in a small meeting. */
static int choose_speakers(const ct_speaker_prefixes *prefixes, const ct_example *example, int limit,
                           ct_random *random, int *chosen) {
    int total = (int)prefixes->names.count, count = 0, own = 0, room = limit - example->speaker_count;
    for (int i = 0; i < total; i++)
        chosen[i] = i;
    ct_random_shuffle(random, chosen, (size_t)total, sizeof *chosen);
    bool own_first = ct_random_below(random, 2);
    for (int i = 0; i < total; i++) {
        int speaker = chosen[i];
        bool is_own = speaks_in(example, prefixes->names.items[speaker]);
        if (!is_own && room-- <= 0)
            continue;
        int at = is_own && own_first ? own++ : count;
        chosen[count++] = chosen[at];
        chosen[at] = speaker;
    }
    return count;
}

bool ct_prefixes_draw(ct_speaker_prefixes *prefixes, const ct_batch *batch, const ct_model *model,
                      ct_random *random, ct_error *error) {
    const ct_transducer *network = model->network;
    int chunk = 2 * network->span.chunk, chunks = network->speakers.prefix_frames / chunk;
    if (!find_solos(prefixes, batch, &model->features, error) ||
        !CT_RESERVE(&prefixes->chosen, (size_t)batch->count * prefixes->names.count + 1, error))
        return false;
    prefixes->frames = chunk * (chunks - (int)ct_random_below(random, (size_t)chunks / 2 + 1));
    prefixes->count = 1 + (int)ct_random_below(random, (size_t)network->speakers.count);
    for (int b = 0; b < batch->count; b++) {
        int *chosen = prefixes->chosen.items + (size_t)b * prefixes->names.count;
        int possible =
            choose_speakers(prefixes, &batch->examples[b], network->speakers.count, random, chosen);
        prefixes->count = CT_MIN(prefixes->count, possible);
    }
    for (int b = 0; b < batch->count; b++)
        ct_random_shuffle(random, prefixes->chosen.items + (size_t)b * prefixes->names.count,
                          (size_t)prefixes->count, sizeof(int));
    return true;
}

void ct_prefixes_free(ct_speaker_prefixes *prefixes) {
    free(prefixes->names.items);
    free(prefixes->solos.items);
    free(prefixes->chosen.items);
}

/* One of a speaker's, the longer the likelier. */
static ct_solo draw_solo(const ct_speaker_prefixes *prefixes, int speaker, ct_random *random) {
    ct_solo drawn = {0};
    size_t total = 0;
    for (const ct_solo *solo = prefixes->solos.items; solo < prefixes->solos.items + prefixes->solos.count;
         solo++) {
        if (solo->speaker != speaker)
            continue;
        total += (size_t)solo->frame_count;
        if (ct_random_below(random, total) < (size_t)solo->frame_count)
            drawn = *solo;
    }
    return drawn;
}

void ct_prefix_write(const ct_speaker_prefixes *prefixes, const ct_batch *batch, int example,
                     ct_random *random, float *features) {
    const int *chosen = prefixes->chosen.items + (size_t)example * prefixes->names.count;
    for (int place = 0; place < prefixes->count; place++)
        for (int left = prefixes->frames; left > 0;) {
            ct_solo solo = draw_solo(prefixes, chosen[place], random);
            int count = CT_MIN(left, solo.frame_count);
            size_t frame = (size_t)solo.example * (size_t)batch->frames + (size_t)solo.first_frame +
                           ct_random_below(random, (size_t)(solo.frame_count - count) + 1);
            size_t size = (size_t)count * (size_t)batch->width;
            memcpy(features, batch->features + frame * (size_t)batch->width, size * sizeof *features);
            features += size;
            left -= count;
        }
}
