/* Cases for the array kernels. Frames far outnumber channels, so that rounding is not magnified. */
#include "tests/kernels/trial.h"

typedef struct {
    int channels, frames, bins;
    bool silent;
} spectra_shape;

static ct_spectra trial_spectra(kernel_trial *trial, spectra_shape s) {
    int64_t count = 2 * (int64_t)s.channels * s.frames * s.bins;
    double bound = s.silent ? 0 : 1;
    return (ct_spectra){trial_uniform(trial, "spectra", count, -bound, bound), s.channels, s.frames, s.bins};
}

typedef struct {
    spectra_shape spectra;
    int taps, delay, iterations;
} wpe_shape;

static void wpe(kernel_trial *trial, const void *shape) {
    wpe_shape s = *(const wpe_shape *)shape;
    ct_wpe_args args = {trial_spectra(trial, s.spectra), s.taps, s.delay, s.iterations};
    TRIAL_CALL(trial, 0, wpe, &args);
}

typedef struct {
    spectra_shape spectra;
    int classes, iterations;
    bool guided_masks;
} cacgmm_shape;

static void cacgmm(kernel_trial *trial, const void *shape) {
    cacgmm_shape s = *(const cacgmm_shape *)shape;
    int64_t memberships = (int64_t)s.spectra.frames * s.classes;
    ct_cacgmm_args args = {trial_spectra(trial, s.spectra), .classes = s.classes, .iterations = s.iterations,
                           .guided_masks = s.guided_masks};
    args.activity = trial_integers(trial, "activity", memberships, 0, 1);
    args.masks = trial_output(trial, "masks", memberships * s.spectra.bins);
    TRIAL_CALL(trial, 0, cacgmm, &args);
}

typedef struct {
    spectra_shape spectra;
    int chosen_count;
    bool normalize;
    int noise_first;
    float noise_floor;
} mvdr_shape;

static void mvdr(kernel_trial *trial, const void *shape) {
    mvdr_shape s = *(const mvdr_shape *)shape;
    int64_t filter = 2 * (int64_t)s.spectra.channels * s.spectra.bins;
    ct_mvdr_args args = {trial_spectra(trial, s.spectra), .chosen_count = s.chosen_count,
                         .noise_first = s.noise_first,    .noise_count = s.chosen_count - 2 * s.noise_first,
                         .noise_floor = s.noise_floor,    .normalize = s.normalize};
    args.mask = trial_uniform(trial, "mask", (int64_t)s.spectra.frames * s.spectra.bins, 0, 1);
    args.chosen = trial_integers(trial, "chosen", s.chosen_count, 0, s.spectra.frames - 1);
    args.filters = trial_output(trial, "filters", s.spectra.channels * filter);
    args.powers = trial_output(trial, "powers", filter);
    TRIAL_CALL(trial, 0, mvdr, &args);
}

typedef struct {
    spectra_shape spectra;
    int first, count;
    bool masked;
} beamform_shape;

static void beamform(kernel_trial *trial, const void *shape) {
    beamform_shape s = *(const beamform_shape *)shape;
    int64_t bins = s.spectra.bins;
    ct_beamform_args args = {trial_spectra(trial, s.spectra), .first = s.first, .count = s.count};
    args.filter = trial_input(trial, "filter", 2 * bins * s.spectra.channels);
    args.mask = s.masked ? trial_input(trial, "mask", bins * s.spectra.frames) : NULL;
    args.output = trial_output(trial, "output", 2 * bins * s.count);
    TRIAL_CALL(trial, 0, beamform, &args);
}

const kernel_case array_cases[] = {
    {"wpe: odd sizes", wpe, &(wpe_shape){{3, 71, 9}, 2, 1, 2}},
    {"wpe: one channel, many taps", wpe, &(wpe_shape){{1, 150, 3}, 8, 3, 1}},
    {"wpe: a delay beyond the taps", wpe, &(wpe_shape){{2, 40, 2}, 1, 4, 1}},
    {"wpe: silence", wpe, &(wpe_shape){{2, 9, 2, true}, 2, 1, 2}},
    {"wpe: no frames", wpe, &(wpe_shape){{2, 0, 3}, 2, 1, 1}},
    {"wpe: several blocks", wpe, &(wpe_shape){{4, 300, 19}, 7, 2, 2}, CASE_LARGE},
    {"wpe: 7 x 1000 x 513", wpe, &(wpe_shape){{7, 1000, 513}, 10, 2, 3}, CASE_MODEL},

    {"cacgmm: odd sizes", cacgmm, &(cacgmm_shape){{3, 90, 9}, 3, 2}},
    {"cacgmm: guided masks", cacgmm, &(cacgmm_shape){{2, 60, 3}, 2, 3, true}},
    {"cacgmm: silence", cacgmm, &(cacgmm_shape){{2, 9, 2, true}, 2, 2, true}},
    {"cacgmm: no frames", cacgmm, &(cacgmm_shape){{2, 0, 3}, 2, 1}},
    {"cacgmm: many bins", cacgmm, &(cacgmm_shape){{5, 300, 35}, 4, 3}, CASE_LARGE},
    {"cacgmm: 7 x 1000 x 513", cacgmm, &(cacgmm_shape){{7, 1000, 513}, 5, 10}, CASE_MODEL},

    {"mvdr: odd sizes", mvdr, &(mvdr_shape){{3, 50, 9}, 41}},
    {"mvdr: normalised", mvdr, &(mvdr_shape){{4, 60, 3}, 90, true, 9, 0.05f}},
    {"mvdr: no frames", mvdr, &(mvdr_shape){{2, 5, 3}, 0, true}},
    {"mvdr: many bins", mvdr, &(mvdr_shape){{7, 300, 35}, 200, true, 20, 0.3f}, CASE_LARGE},
    {"mvdr: 7 x 1000 x 513", mvdr, &(mvdr_shape){{7, 1000, 513}, 1000, true}, CASE_MODEL},

    {"beamform: some frames", beamform, &(beamform_shape){{3, 7, 19}, 2, 4}},
    {"beamform: masked", beamform, &(beamform_shape){{2, 3, 5}, 0, 3, true}},
    {"beamform: no frames", beamform, &(beamform_shape){{2, 3, 5}, 1, 0}},
    {"beamform: long", beamform, &(beamform_shape){{4, 90, 129}, 1, 88, true}, CASE_LARGE},
    {0},
};
