/* A small made-up meeting for the tests of arrays: two voices that overlap, at four microphones. */
#ifndef CT_TESTS_INFER_ARRAY_SCENE_H
#define CT_TESTS_INFER_ARRAY_SCENE_H

#include "tests/support/support.h"

enum { SCENE_RATE = 8000, SCENE_SECONDS = 6, SCENE_SAMPLES = SCENE_RATE * SCENE_SECONDS, SCENE_CHANNELS = 4 };

/* ann speaks from 0.5 to 3.5 s, and bob from 2.5 to 5.5 s. */
#define SCENE_TURNS                                                                                          \
    "SPEAKER talk 1 0.5 3 <NA> <NA> ann <NA> <NA>\n"                                                         \
    "SPEAKER talk 1 2.5 3 <NA> <NA> bob <NA> <NA>\n"
#define SCENE_ANN "talk_ann_500_3500.wav"
#define SCENE_BOB "talk_bob_2500_5500.wav"

typedef struct {
    float heard[SCENE_SAMPLES][SCENE_CHANNELS];
    float clean[2][SCENE_SAMPLES]; /* the direct sound at channel 0 */
} array_scene;

/* For the caller to free. `echo` is the gain of each of a few late echoes, and `noise` each microphone's own.
 */
array_scene *test_scene(uint64_t seed, double echo, double noise);
/* Writes so many samples of one channel, or of all for -1, as floats into the scratch folder. */
const char *test_scene_save(const array_scene *scene, const char *name, int channel, int count);

/* A mono file of the scratch folder, which must be finite. For the caller to free. */
float *test_load_mono(const char *name, int64_t *count);
/* The SI-SDR of such a file against a speaker (0 or 1) from `start` seconds on. */
double test_scene_sisdr(const array_scene *scene, int speaker, double start, const char *name);

#endif
