/* The array kernels, one bin at a time. */
#include "tests/kernels/reference.h"

#include <complex.h>
#include <string.h>

typedef double complex number;

static number load(const float *pairs, int64_t index) {
    return pairs[2 * index] + I * (double)pairs[2 * index + 1];
}

static void store(float *pairs, int64_t index, number value) {
    pairs[2 * index] = (float)creal(value);
    pairs[2 * index + 1] = (float)cimag(value);
}

/* (T, M) */
static number *load_bin(ct_spectra spectra, int64_t bin, ct_arena *arena, ct_error *error) {
    number *y =
        ct_arena_allocate(arena, (size_t)spectra.frames * (size_t)spectra.channels + 1, sizeof *y, error);
    for (int64_t t = 0; y && t < spectra.frames; t++)
        for (int64_t m = 0; m < spectra.channels; m++)
            y[t * spectra.channels + m] = load(spectra.values, (m * spectra.frames + t) * spectra.bins + bin);
    return y;
}

static number *numbers(ct_arena *arena, int64_t count, ct_error *error) {
    return ct_arena_allocate(arena, (size_t)count + 1, sizeof(number), error);
}

/* a^H b */
static number inner(const number *a, const number *b, int64_t n) {
    number sum = 0;
    for (int64_t i = 0; i < n; i++)
        sum += conj(a[i]) * b[i];
    return sum;
}

/* sum (rows, columns) += weight a b^H */
static void add_outer(number *sum, double weight, const number *a, int64_t rows, const number *b,
                      int64_t columns) {
    for (int64_t i = 0; i < rows; i++)
        for (int64_t j = 0; j < columns; j++)
            sum[i * columns + j] += weight * a[i] * conj(b[j]);
}

/* y = A x, and x^H A x. */
static double form(const number *a, const number *x, number *y, int64_t n) {
    for (int64_t i = 0; i < n; i++) {
        y[i] = 0;
        for (int64_t j = 0; j < n; j++)
            y[i] += a[i * n + j] * x[j];
    }
    return creal(inner(x, y, n));
}

/* Inverts a covariance in place by Gauss-Jordan elimination, and returns the log of its determinant. */
static double invert(number *a, int64_t n) {
    double trace = 0, log_determinant = 0;
    for (int64_t i = 0; i < n; i++)
        trace += creal(a[i * n + i]);
    for (int64_t i = 0; i < n; i++)
        a[i * n + i] += 1e-12 * trace + 1e-100;
    for (int64_t p = 0; p < n; p++) {
        double pivot = creal(a[p * n + p]);
        log_determinant += log(pivot);
        a[p * n + p] = 1;
        for (int64_t j = 0; j < n; j++)
            a[p * n + j] /= pivot;
        for (int64_t i = 0; i < n; i++) {
            if (i == p)
                continue;
            number share = a[i * n + p];
            a[i * n + p] = 0;
            for (int64_t j = 0; j < n; j++)
                a[i * n + j] -= share * a[p * n + j];
        }
    }
    return log_determinant;
}

/* ---- WPE ---- */

static void wpe_iteration(const ct_wpe_args *args, const number *y, const number *past, number *x,
                          number *work) {
    int64_t n = args->spectra.channels, size = n * args->taps, frames = args->spectra.frames;
    number *covariance = work, *correlation = covariance + size * size, *filter = correlation + size * n;
    memset(work, 0, (size_t)(size * (size + n)) * sizeof *work);
    double largest = 0;
    for (int64_t t = 0; t < frames; t++)
        largest = fmax(largest, creal(inner(x + t * n, x + t * n, n)));
    for (int64_t t = 0; t < frames; t++) {
        if (inner(y + t * n, y + t * n, n) == 0)
            continue;
        double weight = 1 / fmax(creal(inner(x + t * n, x + t * n, n)), CT_WPE_POWER_FLOOR * largest);
        add_outer(covariance, weight, past + t * size, size, past + t * size, size);
        add_outer(correlation, weight, past + t * size, size, y + t * n, n);
    }
    invert(covariance, size);
    for (int64_t m = 0; m < n; m++) {
        for (int64_t i = 0; i < size; i++) {
            filter[i] = 0;
            for (int64_t j = 0; j < size; j++)
                filter[i] += covariance[i * size + j] * correlation[j * n + m];
        }
        for (int64_t t = 0; t < frames; t++)
            x[t * n + m] = y[t * n + m] - inner(filter, past + t * size, size);
    }
}

void reference_wpe(ct_device *device, const ct_wpe_args *args) {
    int64_t n = args->spectra.channels, size = n * args->taps, frames = args->spectra.frames;
    for (int64_t bin = 0; bin < args->spectra.bins; bin++) {
        ct_arena arena = {0};
        number *y = load_bin(args->spectra, bin, &arena, device->error);
        number *x = load_bin(args->spectra, bin, &arena, device->error);
        number *past = numbers(&arena, frames * size, device->error);
        number *work = numbers(&arena, size * (size + n + 1), device->error);
        if (y && x && past && work) {
            for (int64_t t = 0; t < frames; t++)
                for (int64_t tap = 0; tap < args->taps && t - args->delay - tap >= 0; tap++)
                    memcpy(past + t * size + tap * n, y + (t - args->delay - tap) * n, (size_t)n * sizeof *y);
            for (int iteration = 0; iteration < args->iterations; iteration++)
                wpe_iteration(args, y, past, x, work);
            for (int64_t i = 0; i < frames * n; i++)
                store(args->spectra.values, (i % n * frames + i / n) * args->spectra.bins + bin, x[i]);
        }
        ct_arena_free(&arena);
    }
}

/* ---- The mixture ---- */

typedef struct {
    double posterior, form;
} membership;

static void normalize_posteriors(membership *frame, int64_t classes) {
    double total = 0;
    for (int64_t k = 0; k < classes; k++)
        total += frame[k].posterior;
    for (int64_t k = 0; k < classes && total != 0; k++)
        frame[k].posterior /= total;
}

/* The M step of one class, and its part of the E step. `members` is (T, K). */
static void update_class(const ct_cacgmm_args *args, const number *y, membership *members, int64_t k,
                         bool guided, number *work) {
    int64_t n = args->spectra.channels;
    memset(work, 0, (size_t)(n * n) * sizeof *work);
    double mass = 0;
    for (int64_t t = 0; t < args->spectra.frames; t++) {
        membership member = members[t * args->classes + k];
        mass += member.posterior;
        if (member.posterior != 0)
            add_outer(work, member.posterior / member.form, y + t * n, n, y + t * n, n);
    }
    double log_determinant = invert(work, n);
    for (int64_t t = 0; t < args->spectra.frames; t++) {
        double q = form(work, y + t * n, work + n * n, n);
        bool possible = q != 0 && (!guided || args->activity[t * args->classes + k]);
        members[t * args->classes + k] =
            (membership){possible ? mass * exp(-log_determinant - (double)n * log(q)) : 0, q};
    }
}

static void fit_mixture(const ct_cacgmm_args *args, const number *y, membership *members, number *work) {
    int64_t n = args->spectra.channels, frames = args->spectra.frames, classes = args->classes;
    for (int64_t i = 0; i < frames * classes; i++) {
        double power = creal(inner(y + i / classes * n, y + i / classes * n, n));
        members[i] = (membership){power != 0 && args->activity[i], power};
    }
    for (int iteration = 0; iteration <= args->iterations; iteration++) {
        for (int64_t k = 0; k < classes && iteration > 0; k++)
            update_class(args, y, members, k, args->guided_masks || iteration < args->iterations, work);
        for (int64_t t = 0; t < frames; t++)
            normalize_posteriors(members + t * classes, classes);
    }
}

void reference_cacgmm(ct_device *device, const ct_cacgmm_args *args) {
    int64_t n = args->spectra.channels, frames = args->spectra.frames, classes = args->classes;
    for (int64_t bin = 0; bin < args->spectra.bins; bin++) {
        ct_arena arena = {0};
        number *y = load_bin(args->spectra, bin, &arena, device->error);
        number *work = numbers(&arena, n * (n + 1), device->error);
        membership *members =
            ct_arena_allocate(&arena, (size_t)(frames * classes) + 1, sizeof *members, device->error);
        if (y && work && members) {
            fit_mixture(args, y, members, work);
            for (int64_t i = 0; i < frames * classes; i++)
                args->masks[(i % classes * frames + i / classes) * args->spectra.bins + bin] =
                    (float)members[i].posterior;
        }
        ct_arena_free(&arena);
    }
}

/* ---- Beamforming ---- */

static void masked_mean(const ct_mvdr_args *args, const number *y, int64_t bin, bool of_noise, number *mean) {
    int64_t n = args->spectra.channels;
    double mass = 0;
    for (int64_t i = 0; i < (of_noise ? args->noise_count : args->chosen_count); i++) {
        int64_t t = args->chosen[of_noise ? args->noise_first + i : i];
        double mask = args->mask[t * args->spectra.bins + bin],
               weight = of_noise ? 1 - mask + args->noise_floor : mask;
        add_outer(mean, weight, y + t * n, n, y + t * n, n);
        mass += weight;
    }
    for (int64_t i = 0; i < n * n && mass != 0; i++)
        mean[i] /= mass;
}

static void mvdr_of_bin(const ct_mvdr_args *args, const number *y, int64_t bin, number *work) {
    int64_t n = args->spectra.channels, bins = args->spectra.bins;
    number *speech = work, *noise = speech + n * n, *inverse = noise + n * n, *filter = inverse + n * n;
    number *response = filter + n;
    masked_mean(args, y, bin, false, speech);
    masked_mean(args, y, bin, true, noise);
    masked_mean(args, y, bin, true, inverse);
    invert(inverse, n);
    double trace = creal(inner(speech, inverse, n * n));
    for (int64_t reference = 0; reference < n; reference++) {
        for (int64_t i = 0; i < n; i++)
            filter[i] = trace == 0 ? 0 : inner(speech + reference * n, inverse + i * n, n) / trace;
        double speech_power = form(speech, filter, response, n),
               noise_power = form(noise, filter, response, n);
        store(args->powers, reference * bins + bin, speech_power + I * noise_power);
        double gain = 1;
        if (args->normalize && noise_power != 0)
            gain = sqrt(creal(inner(response, response, n)) / (double)n) / noise_power;
        for (int64_t i = 0; i < n; i++)
            store(args->filters, (reference * n + i) * bins + bin, gain * filter[i]);
    }
}

void reference_mvdr(ct_device *device, const ct_mvdr_args *args) {
    int64_t n = args->spectra.channels;
    for (int64_t bin = 0; bin < args->spectra.bins; bin++) {
        ct_arena arena = {0};
        number *y = load_bin(args->spectra, bin, &arena, device->error);
        number *work = numbers(&arena, n * (3 * n + 2), device->error);
        if (y && work)
            mvdr_of_bin(args, y, bin, work);
        ct_arena_free(&arena);
    }
}

void reference_beamform(ct_device *device, const ct_beamform_args *args) {
    (void)device;
    int64_t frames = args->spectra.frames, bins = args->spectra.bins;
    for (int64_t i = 0; i < args->count * bins; i++) {
        int64_t place = args->first * bins + i;
        number sum = 0;
        for (int64_t m = 0; m < args->spectra.channels; m++)
            sum += conj(load(args->filter, m * bins + i % bins)) *
                   load(args->spectra.values, m * frames * bins + place);
        store(args->output, i, args->mask ? args->mask[place] * sum : sum);
    }
}
