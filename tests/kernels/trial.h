/* One run of a case on one device. A case asks for arrays and calls entries, and the trial records every
 * array after each call. With the same seed, every device gets the same inputs. */
#ifndef CT_TESTS_KERNELS_TRIAL_H
#define CT_TESTS_KERNELS_TRIAL_H

#include "base/memory.h"
#include "base/random.h"
#include "tests/kernels/cases.h"

/* A shape lists only its leading fields, and the rest are meant to be zero. */
#pragma GCC diagnostic ignored "-Wmissing-field-initializers"

enum { TRIAL_MOST_ARRAYS = 16 };

/* A NaN that no arithmetic on clean inputs makes. */
#define TRIAL_POISON 0x7FC0DEADu

typedef struct {
    const char *name;
    int64_t count, before, after; /* the guards before and after are poison */
    float *memory;                /* on the device, guards included */
    float *initial;               /* on the host, guards included */
    float *recorded[CASE_MOST_CALLS];
    bool is_random;

    const float *gradient; /* on the device: of this input, or the one given for this output */
    bool is_variable, is_result, gradient_adds;
} trial_array;

struct kernel_trial {
    ct_device *device;
    ct_error *error;
    ct_random random;

    bool open_ended;   /* no guard after an array, so that a sanitizer sees a read past its end */
    bool aligned;      /* arrays start on a cache line, rather than just after one */
    int changed_array; /* counted from 1: each of its elements moves by `step` along trial_direction */
    float step;        /* NaN changes the first element alone */
    double time_limit; /* above 0, calls are timed and not recorded */

    trial_array arrays[TRIAL_MOST_ARRAYS];
    int array_count, call_count;
    size_t entry_offsets[CASE_MOST_CALLS];
    kernel_timing timings[CASE_MOST_CALLS];
    double call_start, repeat_start;
    int repeats;
};

/* `settings` holds the device, the error and any options. trial_free ends the result, even after a failure.
 */
kernel_trial trial_run(const kernel_case *item, int draw, kernel_trial settings);
void trial_free(kernel_trial *trial);

/* The array that starts at this device address. */
trial_array *trial_find(kernel_trial *trial, const float *values);
/* 1 or -1. */
float trial_direction(int64_t index);
bool trial_is_poison(float value);

/* ---- For cases. Arrays are device memory. ---- */

float *trial_uniform(kernel_trial *trial, const char *name, int64_t count, double low, double high);
/* From -1 to 1. */
float *trial_input(kernel_trial *trial, const char *name, int64_t count);
/* Whole numbers from `low` to `high`, times `step`. Either end is a third of them, so every long row has
 * both. */
float *trial_levels(kernel_trial *trial, const char *name, int64_t count, int low, int high, float step);
float *trial_output(kernel_trial *trial, const char *name, int64_t count);
float *trial_floats(kernel_trial *trial, const char *name, const float *host, int64_t count);
int32_t *trial_integers(kernel_trial *trial, const char *name, int64_t count, int low, int high);
/* NULL unless `ragged`. The first sequence is whole, and the third is empty. */
int32_t *trial_lengths(kernel_trial *trial, bool ragged, int batch, int frames);

/* From `low` to `high`, both included. */
int trial_draw(kernel_trial *trial, int low, int high);
bool trial_flip(kernel_trial *trial);

/* For the gradient check, the loss is the sum over results of y . dy, after the first call. A NULL dy is
 * ones. A variable's gradient is read after the last call. Nothing is checked for a NULL x or dx. */
void trial_result(kernel_trial *trial, const float *y, const float *dy);
void trial_variable(kernel_trial *trial, const float *x, const float *dx, bool adds);

/* Calls an entry of the table, which takes about `flops`. */
#define TRIAL_CALL(trial, flops, entry, ...)                                                                 \
    for (trial_begin((trial), #entry, offsetof(ct_kernels, entry), (flops)); trial_repeats(trial);)          \
    (trial)->device->kernels->entry((trial)->device, __VA_ARGS__)

void trial_begin(kernel_trial *trial, const char *entry, size_t offset, double flops);
bool trial_repeats(kernel_trial *trial);

/* The parts of the list, each ended by a case without a name. */
extern const kernel_case chain_cases[];
extern const kernel_case transducer_cases[];
extern const kernel_case array_cases[];
extern const kernel_case max_pool_cases[], batch_norm_cases[];
extern const kernel_case elementwise_cases[], row_cases[], matrix_cases[], sequence_cases[], loss_cases[];
extern const kernel_case zipformer_cases[];

#endif
