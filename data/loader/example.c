#include "data/loader/example.h"

#include <string.h>

static const uint64_t ROOM_STREAM = UINT64_MAX;   /* under the loader's seed; no epoch has this number */
static const uint64_t OFFSET_STREAM = UINT64_MAX; /* under a cut's seed; no window has it */

/* The part of its cut that an example covers, in samples. */
typedef struct {
    int64_t start, count;
} window_span;

bool ct_example_maker_open(ct_example_maker *maker, const ct_dataset *dataset, ct_error *error) {
    *maker = (ct_example_maker){.dataset = dataset};
    return dataset->store || ((maker->renderer = ct_renderer_new(dataset->cache, error)) &&
                              (maker->extractor = ct_extractor_new(&dataset->options.features, error)));
}

void ct_example_maker_close(ct_example_maker *maker) {
    ct_renderer_free(maker->renderer);
    ct_extractor_free(maker->extractor);
    free(maker->samples.items);
    free(maker->noise.items);
    free(maker->tracks.items);
}

void ct_example_buffer_free(ct_example_buffer *buffer) {
    free(buffer->features.items);
    free(buffer->turns.items);
    free(buffer->sources.items);
    free(buffer->clean_features.items);
}

static ct_random stream_of(uint64_t seed, ct_example_stream stream) {
    return (ct_random){ct_seed_branch(seed, stream)};
}

/* ---- The window ---- */

/* From 0 at the cut's start to 1 at its end. The windows are evenly spaced, and each epoch slides them all by
 * up to half a step, as far as the ends allow. */
static double window_place(const ct_plan_entry *entry, uint64_t cut_seed) {
    ct_random random = {ct_seed_branch(cut_seed, OFFSET_STREAM)};
    if (entry->window_count == 1)
        return ct_random_uniform(&random, 0, 1);
    double place = (entry->window + ct_random_uniform(&random, -0.5, 0.5)) / (entry->window_count - 1);
    return CT_MAX(0, CT_MIN(place, 1));
}

/* Windows start on a frame of the whole cut, so that a store gives the same ones. */
static window_span choose_window(const ct_loader_options *options, const ct_plan_entry *entry,
                                 ct_time duration, uint64_t cut_seed) {
    const ct_feature_options *features = &options->features;
    int64_t total = ct_time_to_samples(duration, features->sample_rate), shift = features->frame_shift;
    window_span span = {0, total};
    if (options->split == CT_SPLIT_VALID || options->fixed_windows) {
        int next = entry->window + 1;
        span.start = total / shift * entry->window / entry->window_count * shift;
        span.count =
            (next == entry->window_count ? total : total / shift * next / entry->window_count * shift) -
            span.start;
    } else if (options->chunk_seconds > 0) {
        span.count = CT_MIN(total, llround(options->chunk_seconds * features->sample_rate));
        span.start = (int64_t)(window_place(entry, cut_seed) * (double)(total - span.count)) / shift * shift;
    }
    if (ct_feature_frame_count(features, span.count) == 0)
        span.count = features->snip_edges ? features->frame_length : shift;
    return span;
}

/* ---- Supervisions ---- */

static int compare_turns(const void *left, const void *right) {
    const ct_example_turn *a = left, *b = right;
    if (a->start != b->start)
        return a->start < b->start ? -1 : 1;
    return a->speaker_index -
           b->speaker_index; /* which holds the supervision's number until they are sorted */
}

static int number_speakers(ct_example_turn *turns, size_t count) {
    int speaker_count = 0;
    for (size_t i = 0; i < count; i++) {
        size_t earlier = 0;
        while (earlier < i && strcmp(turns[earlier].speaker, turns[i].speaker) != 0)
            earlier++;
        turns[i].speaker_index = earlier < i ? turns[earlier].speaker_index : speaker_count++;
    }
    return speaker_count;
}

static bool collect_turns(ct_example_buffer *buffer, const ct_cut *stored, const ct_cut *cut, ct_time start,
                          ct_time sample, ct_error *error) {
    ct_example *example = &buffer->example;
    buffer->turns.count = 0;
    for (int i = 0; i < cut->supervision_count; i++) {
        const ct_supervision *supervision = &cut->supervisions[i];
        ct_time from = supervision->start - start, to = supervision->end - start;
        ct_example_turn turn = {
            .speaker = supervision->speaker,
            .speaker_index = i,
            .start = CT_MAX(from, 0),
            .end = CT_MIN(to, example->duration),
            .text = *supervision->text ? supervision->text : NULL,
            .clipped = from < -sample || to > example->duration + sample, /* less is only rounding */
            .speed = cut->tracks[supervision->track].speed / stored->tracks[supervision->track].speed,
            .track = supervision->track,
        };
        if (turn.start < turn.end && !CT_PUSH(&buffer->turns, error, turn))
            return false;
    }
    if (buffer->turns.count > 0)
        qsort(buffer->turns.items, buffer->turns.count, sizeof(ct_example_turn), compare_turns);
    example->turns = buffer->turns.items;
    example->turn_count = (int)buffer->turns.count;
    example->speaker_count = number_speakers(buffer->turns.items, buffer->turns.count);
    return true;
}

/* ---- Features ---- */

/* Returns the cut as it sounds at this example's speeds and in its room. */
static const ct_cut *begin_rendering(ct_example_maker *maker, const ct_cut *cut, uint64_t seed,
                                     ct_error *error) {
    const ct_loader_options *options = &maker->dataset->options;
    const ct_augment_options *augment = &options->augment;
    float speeds[CT_MAX_SPEEDS];
    for (size_t i = 0; i < augment->speed_count; i++)
        speeds[i] = (float)augment->speeds[i];
    ct_render_options rendering = {
        .sample_rate = options->features.sample_rate,
        .speeds = speeds,
        .speed_count = (int)augment->speed_count,
        .seed = ct_seed_branch(seed, CT_STREAM_SPEED),
    };
    ct_random random = stream_of(seed, CT_STREAM_ROOM);
    ct_room room;
    if (ct_random_uniform(&random, 0, 1) < augment->room_probability) {
        size_t number = ct_random_below(&random, (size_t)augment->room_count);
        room = ct_room_draw(ct_seed_branch(ct_seed_branch(options->seed, ROOM_STREAM), number),
                            augment->room_rt60.low, augment->room_rt60.high, 1);
        rendering.room = &room;
    }
    return ct_renderer_begin(maker->renderer, cut, &rendering, error);
}

static bool compute_features(ct_example_maker *maker, window_span span, uint64_t seed,
                             ct_example_buffer *buffer, ct_error *error) {
    if (!CT_RESERVE(&maker->samples, (size_t)span.count, error))
        return false;
    maker->samples.count = (size_t)span.count;
    if (!ct_render(maker->renderer, span.start, span.count, maker->samples.items, error))
        return false;
    ct_apply_colour(maker, stream_of(seed, CT_STREAM_COLOUR));
    if (!ct_add_noise(maker, &buffer->example, stream_of(seed, CT_STREAM_NOISE), error) ||
        !ct_limit_band(maker, stream_of(seed, CT_STREAM_BAND), error) ||
        !ct_apply_codec(maker, stream_of(seed, CT_STREAM_CODEC), error))
        return false;
    ct_apply_gain(maker, stream_of(seed, CT_STREAM_GAIN));
    return ct_extract(maker->extractor, maker->samples.items, span.count, buffer->features.items, error);
}

static bool fill_buffer(ct_example_maker *maker, const ct_cut *cut, uint64_t cut_seed,
                        ct_example_buffer *buffer, ct_error *error) {
    const ct_loader_options *options = &maker->dataset->options;
    const ct_feature_store *store = maker->dataset->store;
    uint64_t seed = ct_seed_branch(cut_seed, (uint64_t)buffer->entry.window);
    const ct_cut *heard = store ? cut : begin_rendering(maker, cut, seed, error);
    if (!heard)
        return false;

    int rate = options->features.sample_rate, width = ct_feature_width(&options->features);
    window_span span = choose_window(options, &buffer->entry, heard->duration, cut_seed);
    ct_example *example = &buffer->example;
    *example = (ct_example){
        .cut_id = cut->id,
        .frame_count = (int)ct_feature_frame_count(&options->features, span.count),
        .duration = ct_time_from_samples(span.count, rate),
        .seed = ct_seed_branch(seed, CT_STREAM_TASK),
        .corpus = ct_cut_set_corpus_of(&maker->dataset->cuts, buffer->entry.cut),
    };
    if (!collect_turns(buffer, cut, heard, ct_time_from_samples(span.start, rate),
                       ct_time_from_samples(1, rate), error) ||
        !CT_RESERVE(&buffer->features, (size_t)example->frame_count * (size_t)width, error))
        return false;
    bool filled = store ? ct_store_read(store, buffer->entry.cut, span.start / options->features.frame_shift,
                                        example->frame_count, buffer->features.items, error)
                        : compute_features(maker, span, seed, buffer, error);
    if (filled)
        ct_apply_masks(&options->augment.masks, example, width, buffer->features.items,
                       stream_of(seed, CT_STREAM_MASKS));
    return filled &&
           (!options->clean_sources ||
            ct_make_sources(maker, heard, span.start, stream_of(seed, CT_STREAM_GAIN), buffer, error));
}

bool ct_make_example(ct_example_maker *maker, int64_t epoch, ct_example_buffer *buffer, ct_error *error) {
    const ct_loader_options *options = &maker->dataset->options;
    const ct_cut *cut = maker->dataset->cuts.list.items[buffer->entry.cut];
    uint64_t epoch_seed =
        ct_seed_branch(options->seed, options->split == CT_SPLIT_TRAIN ? (uint64_t)epoch : 0);
    if (fill_buffer(maker, cut, ct_seed_branch(epoch_seed, buffer->entry.cut), buffer, error))
        return true;
    ct_error_prefix(error, "cut %s", cut->id);
    return false;
}
