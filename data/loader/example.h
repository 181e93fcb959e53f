/* Inside data/loader/: making one example. */
#ifndef CT_DATA_LOADER_EXAMPLE_H
#define CT_DATA_LOADER_EXAMPLE_H

#include "base/random.h"
#include "data/loader/dataset.h"
#include "data/loader/plan.h"

/* An example and its memory, which the next one made here reuses. Zero is its empty state. */
typedef struct {
    ct_plan_entry entry;
    ct_example example;
    CT_ARRAY(float) features; /* (frame_count, width) */
    CT_ARRAY(ct_example_turn) turns;
    CT_ARRAY(ct_clean_source) sources;
    CT_ARRAY(float) clean_features;
} ct_example_buffer;

void ct_example_buffer_free(ct_example_buffer *buffer);

/* What one thread makes examples with. */
typedef struct {
    const ct_dataset *dataset;
    ct_renderer *renderer;
    ct_extractor *extractor;
    CT_ARRAY(float) samples, noise;
    CT_ARRAY(ct_track) tracks; /* of a cut in which one is heard alone */
} ct_example_maker;

/* Close it whether or not this succeeds. */
bool ct_example_maker_open(ct_example_maker *maker, const ct_dataset *dataset, ct_error *error);
void ct_example_maker_close(ct_example_maker *maker);

/* Makes buffer->entry as it is in that epoch. */
bool ct_make_example(ct_example_maker *maker, int64_t epoch, ct_example_buffer *buffer, ct_error *error);
/* Adds its clean sources, from the cut as it was heard, where it begins at the sample `start`. This takes
 * over the maker's renderer and samples. */
bool ct_make_sources(ct_example_maker *maker, const ct_cut *heard, int64_t start, ct_random gain,
                     ct_example_buffer *buffer, ct_error *error);

/* ---- Augmentation ---- */

/* Each choice has a stream of its own under the example's seed, so that one setting never moves another. */
typedef enum {
    CT_STREAM_TASK,
    CT_STREAM_SPEED,
    CT_STREAM_ROOM,
    CT_STREAM_NOISE,
    CT_STREAM_GAIN,
    CT_STREAM_MASKS,
    CT_STREAM_BAND,
    CT_STREAM_CODEC,
    CT_STREAM_COLOUR,
} ct_example_stream;

/* These work on maker->samples. Noise takes over the maker's renderer. */
bool ct_add_noise(ct_example_maker *maker, const ct_example *example, ct_random random, ct_error *error);
void ct_apply_colour(ct_example_maker *maker, ct_random random);
bool ct_limit_band(ct_example_maker *maker, ct_random random, ct_error *error);
bool ct_apply_codec(ct_example_maker *maker, ct_random random, ct_error *error);
void ct_apply_gain(ct_example_maker *maker, ct_random random);

/* SpecAugment (Park et al., 2019) on (frame_count, width), without time warping. */
void ct_apply_masks(const ct_mask_options *options, const ct_example *example, int width, float *features,
                    ct_random random);

#endif
