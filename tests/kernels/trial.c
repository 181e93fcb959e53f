#include "tests/kernels/trial.h"

#include "base/time.h"

#include <math.h>
#include <string.h>

enum { GUARD = 64 };

const kernel_case *kernel_case_at(size_t index) {
    const kernel_case *const parts[] = {elementwise_cases, row_cases,   max_pool_cases,  matrix_cases,
                                        sequence_cases,    array_cases, zipformer_cases, chain_cases,
                                        transducer_cases,  loss_cases,  batch_norm_cases};
    for (size_t part = 0; part < CT_COUNT(parts); part++)
        for (const kernel_case *item = parts[part]; item->name; item++)
            if (index-- == 0)
                return item;
    return NULL;
}

kernel_trial trial_run(const kernel_case *item, int draw, kernel_trial settings) {
    settings.random = (ct_random){ct_seed_branch(1, (uint64_t)draw)};
    settings.aligned = item->size != CASE_SMALL || draw % 2 == 1;
    item->run(&settings, item->shape);
    if (ct_failed(settings.device->error) && settings.device->error != settings.error)
        ct_error_set(settings.error, settings.device->error->status, "%s", settings.device->error->message);
    return settings;
}

void trial_free(kernel_trial *trial) {
    for (trial_array *array = trial->arrays; array < trial->arrays + trial->array_count; array++) {
        trial->device->calls->release(trial->device, array->memory);
        free(array->initial);
        for (int call = 0; call < CASE_MOST_CALLS; call++)
            free(array->recorded[call]);
    }
}

float trial_direction(int64_t index) {
    return ct_seed_branch(7, (uint64_t)index) & 1 ? 1 : -1;
}

bool trial_is_poison(float value) {
    uint32_t bits;
    memcpy(&bits, &value, sizeof bits);
    return bits == TRIAL_POISON;
}

static size_t bytes_of(const trial_array *array) {
    return (size_t)(array->before + array->count + array->after) * sizeof(float);
}

/* A poisoned array, not yet uploaded. NULL on failure. */
static trial_array *add_array(kernel_trial *trial, const char *name, int64_t count) {
    if (trial->array_count == TRIAL_MOST_ARRAYS)
        ct_error_set(trial->error, CT_ERROR_LIMIT, "a case has too many arrays");
    if (ct_failed(trial->error))
        return NULL;
    trial_array array = {name, count, trial->aligned ? GUARD : GUARD + 1, trial->open_ended ? 0 : GUARD,
                         .is_random = false};
    array.initial = ct_allocate(bytes_of(&array), 1, trial->error);
    array.memory = array.initial ? trial->device->calls->allocate(trial->device, bytes_of(&array)) : NULL;
    if (!array.memory) {
        free(array.initial);
        ct_error_set(trial->error, CT_ERROR_MEMORY, "no memory for %s", name);
        return NULL;
    }
    for (size_t i = 0; i < bytes_of(&array) / sizeof(float); i++)
        memcpy(array.initial + i, &(uint32_t){TRIAL_POISON}, sizeof(float));
    trial->arrays[trial->array_count] = array;
    return &trial->arrays[trial->array_count++];
}

static float *upload(kernel_trial *trial, const trial_array *array) {
    if (!array)
        return NULL;
    trial->device->calls->upload(trial->device, array->memory, array->initial, bytes_of(array));
    return array->memory + array->before;
}

float *trial_uniform(kernel_trial *trial, const char *name, int64_t count, double low, double high) {
    trial_array *array = add_array(trial, name, count);
    bool changed = trial->array_count == trial->changed_array;
    for (int64_t i = 0; array && i < count; i++) {
        float value = (float)ct_random_uniform(&trial->random, low, high);
        if (changed && (i == 0 || !isnan(trial->step)))
            value += trial->step * trial_direction(i);
        array->initial[array->before + i] = value;
        array->is_random = true;
    }
    return upload(trial, array);
}

float *trial_input(kernel_trial *trial, const char *name, int64_t count) {
    return trial_uniform(trial, name, count, -1, 1);
}

float *trial_levels(kernel_trial *trial, const char *name, int64_t count, int low, int high, float step) {
    trial_array *array = trial_find(trial, trial_uniform(trial, name, count, 2 * low - high, 2 * high - low));
    for (int64_t i = 0; array && i < count; i++) {
        float *value = &array->initial[array->before + i];
        if (!isnan(*value))
            *value = step * roundf(fminf(fmaxf(*value, (float)low), (float)high));
    }
    return upload(trial, array);
}

float *trial_output(kernel_trial *trial, const char *name, int64_t count) {
    return upload(trial, add_array(trial, name, count));
}

float *trial_floats(kernel_trial *trial, const char *name, const float *host, int64_t count) {
    trial_array *array = add_array(trial, name, count);
    if (array)
        memcpy(array->initial + array->before, host, (size_t)count * sizeof(float));
    return upload(trial, array);
}

static void set_integer(trial_array *array, int64_t index, int32_t value) {
    memcpy(array->initial + array->before + index, &value, sizeof value);
}

int32_t *trial_integers(kernel_trial *trial, const char *name, int64_t count, int low, int high) {
    trial_array *array = add_array(trial, name, count);
    for (int64_t i = 0; array && i < count; i++)
        set_integer(array, i, i == 0 ? high : trial_draw(trial, low, high));
    return (int32_t *)upload(trial, array);
}

int32_t *trial_lengths(kernel_trial *trial, bool ragged, int batch, int frames) {
    trial_array *array = ragged ? add_array(trial, "lengths", batch) : NULL;
    for (int i = 0; array && i < batch; i++)
        set_integer(array, i, i == 0 ? frames : i == 2 ? 0 : trial_draw(trial, CT_MIN(1, frames), frames));
    return (int32_t *)upload(trial, array);
}

int trial_draw(kernel_trial *trial, int low, int high) {
    return low + (int)ct_random_below(&trial->random, (size_t)(high - low) + 1);
}

bool trial_flip(kernel_trial *trial) {
    return trial_draw(trial, 0, 1);
}

trial_array *trial_find(kernel_trial *trial, const float *values) {
    for (trial_array *array = trial->arrays; array < trial->arrays + trial->array_count; array++)
        if (array->memory + array->before == values)
            return array;
    return NULL;
}

void trial_result(kernel_trial *trial, const float *y, const float *dy) {
    trial_array *array = trial_find(trial, y);
    if (array) {
        array->is_result = true;
        array->gradient = dy;
    }
}

void trial_variable(kernel_trial *trial, const float *x, const float *dx, bool adds) {
    trial_array *array = dx ? trial_find(trial, x) : NULL;
    if (array) {
        array->is_variable = true;
        array->gradient = dx;
        array->gradient_adds = adds;
    }
}

void trial_begin(kernel_trial *trial, const char *entry, size_t offset, double flops) {
    if (trial->call_count == CASE_MOST_CALLS)
        ct_error_set(trial->error, CT_ERROR_LIMIT, "a case has too many calls");
    if (ct_failed(trial->error))
        return;
    trial->entry_offsets[trial->call_count] = offset;
    trial->timings[trial->call_count++] = (kernel_timing){entry, INFINITY, flops};
    trial->repeats = 0;
}

static void record(kernel_trial *trial) {
    for (trial_array *array = trial->arrays; array < trial->arrays + trial->array_count; array++) {
        float *copy = array->recorded[trial->call_count - 1] = ct_allocate(bytes_of(array), 1, trial->error);
        if (copy)
            trial->device->calls->download(trial->device, copy, array->memory, bytes_of(array));
    }
}

static bool time_again(kernel_trial *trial) {
    float waited_for;
    trial->device->calls->download(trial->device, &waited_for, trial->arrays[0].memory, sizeof waited_for);
    double now = ct_clock(), *least = &trial->timings[trial->call_count - 1].seconds;
    if (trial->repeats++ == 0)
        trial->call_start = now;
    else
        *least = fmin(*least, now - trial->repeat_start);
    trial->repeat_start = now;
    return trial->repeats <= 3 || now - trial->call_start < trial->time_limit;
}

bool trial_repeats(kernel_trial *trial) {
    if (ct_failed(trial->error))
        return false;
    if (trial->time_limit > 0)
        return time_again(trial);
    if (trial->repeats++ > 0)
        record(trial);
    return trial->repeats == 1;
}

int kernel_case_time(const kernel_case *item, ct_device *device, double seconds,
                     kernel_timing timings[CASE_MOST_CALLS], ct_error *error) {
    kernel_trial trial = trial_run(item, 0, (kernel_trial){device, error, .time_limit = seconds});
    memcpy(timings, trial.timings, sizeof trial.timings);
    trial_free(&trial);
    return ct_failed(error) ? 0 : trial.call_count;
}
