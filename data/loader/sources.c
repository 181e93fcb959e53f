/* Each turn of a mixture on its own: without the other speakers, the room or the noise. */
#include "data/loader/example.h"

#include <string.h>

/* Not so in a real meeting, where all speakers share one track. */
static bool speakers_have_own_tracks(const ct_example *example) {
    for (int i = 0; i < example->turn_count; i++)
        for (int j = 0; j < i; j++)
            if (example->turns[i].track == example->turns[j].track &&
                example->turns[i].speaker_index != example->turns[j].speaker_index)
                return false;
    return true;
}

/* The source of a turn, but for its features. */
static ct_clean_source place_of(const ct_feature_options *features, const ct_example *example, int turn) {
    int64_t shift = features->frame_shift;
    int64_t first = ct_time_to_samples(example->turns[turn].start, features->sample_rate) / shift;
    int64_t end = (ct_time_to_samples(example->turns[turn].end, features->sample_rate) + shift - 1) / shift;
    int64_t count = CT_MAX(CT_MIN(end, example->frame_count) - first, 0);
    return (ct_clean_source){(int)first, .frame_count = (int)count};
}

/* The fewest samples that make so many frames, in maker->samples. */
static bool reserve_samples(ct_example_maker *maker, int frame_count, ct_error *error) {
    const ct_feature_options *features = &maker->dataset->options.features;
    maker->samples.count = (size_t)(frame_count - 1) * (size_t)features->frame_shift +
                           (size_t)(features->snip_edges ? features->frame_length : features->frame_shift);
    return CT_RESERVE(&maker->samples, maker->samples.count, error);
}

static bool render_alone(ct_example_maker *maker, ct_cut cut, int track, int64_t start, ct_error *error) {
    for (int i = 0; i < cut.track_count; i++) {
        maker->tracks.items[i] = cut.tracks[i];
        maker->tracks.items[i].muted |= i != track;
        maker->tracks.items[i].response = NULL;
    }
    cut.tracks = maker->tracks.items;
    ct_render_options options = {.sample_rate = maker->dataset->options.features.sample_rate};
    return ct_renderer_begin(maker->renderer, &cut, &options, error) &&
           ct_render(maker->renderer, start, (int64_t)maker->samples.count, maker->samples.items, error);
}

static bool extract(ct_example_maker *maker, float *features, ct_error *error) {
    return ct_extract(maker->extractor, maker->samples.items, (int64_t)maker->samples.count, features, error);
}

bool ct_make_sources(ct_example_maker *maker, const ct_cut *heard, int64_t start, ct_random gain,
                     ct_example_buffer *buffer, ct_error *error) {
    const ct_feature_options *features = &maker->dataset->options.features;
    ct_example *example = &buffer->example;
    if (!speakers_have_own_tracks(example))
        return true;
    size_t width = (size_t)ct_feature_width(features), frames = 1;
    for (int i = 0; i < example->turn_count; i++)
        frames += (size_t)place_of(features, example, i).frame_count;
    if (!CT_RESERVE(&buffer->clean_features, frames * width, error) ||
        !CT_RESERVE(&buffer->sources, (size_t)example->turn_count + 1, error) ||
        !CT_RESERVE(&maker->tracks, (size_t)heard->track_count, error) || !reserve_samples(maker, 1, error))
        return false;
    example->silence = buffer->clean_features.items;
    example->sources = buffer->sources.items;
    memset(maker->samples.items, 0, maker->samples.count * sizeof(float));
    extract(maker, buffer->clean_features.items, error);

    float *next = buffer->clean_features.items + width;
    for (int i = 0; i < example->turn_count && !ct_failed(error); i++) {
        ct_clean_source *source = &buffer->sources.items[i];
        *source = place_of(features, example, i);
        source->features = next;
        if (source->frame_count == 0 || !reserve_samples(maker, source->frame_count, error) ||
            !render_alone(maker, *heard, example->turns[i].track,
                          start + (int64_t)source->first_frame * features->frame_shift, error))
            continue;
        ct_apply_gain(maker, gain);
        extract(maker, next, error);
        next += (size_t)source->frame_count * width;
    }
    return !ct_failed(error);
}
