/* Finding MVDR filters, and applying a filter. */
#include "kernels/cpu/vector/bins.h"

/* Everything is of the whitened channels L^-1 y. A filter h for those is L^-H h for the channels as heard. */
typedef struct {
    int64_t n;
    bin_signals white;
    cvec *whitening, *speech, *noise, *noise_factor; /* (M, M): L, S, N, and N's Cholesky factor */
    cvec *ratio;                                     /* (M, M): the columns of N^-1 S / its trace */
    cvec *filter, *response;                         /* (M) */
    vec *work;                                       /* (3, M, M) */
} mvdr_group;

static mvdr_group lay_out(const ct_mvdr_args *args, bin_scratch *scratch) {
    int64_t n = args->spectra.channels;
    mvdr_group group = {.n = n};
    group.white = ct_cpu_take_signals(scratch, args->spectra.channels, args->chosen_count, 0);
    cvec **matrices[] = {&group.whitening, &group.speech, &group.noise, &group.noise_factor, &group.ratio};
    for (size_t i = 0; i < CT_COUNT(matrices); i++)
        *matrices[i] = take_cvecs(scratch, n * n);
    group.filter = take_cvecs(scratch, n);
    group.response = take_cvecs(scratch, n);
    group.work = take_vecs(scratch, 3 * n * n);
    return group;
}

static void find_covariances(const mvdr_group *group, const ct_mvdr_args *args, int64_t first_bin) {
    int64_t n = group->n, entries = n * n, bins = args->spectra.bins;
    vec *speech = group->work, *noise = speech + entries, *product = noise + entries;
    vec speech_mass = vec_splat(TINY), noise_mass = vec_splat(TINY);
    memset(group->work, 0, (size_t)(2 * entries) * sizeof(vec));
    for (int64_t t = 0; t < args->chosen_count; t++) {
        vec mask = vec_load_upto(args->mask + args->chosen[t] * bins + first_bin, bins - first_bin);
        outer_product(group->white, t, product);
        add_weighted(speech, product, mask, entries);
        speech_mass += mask;
        if (t < args->noise_first || t >= args->noise_first + args->noise_count)
            continue;
        vec rest = vec_max(vec_zero(), 1 - mask) + args->noise_floor;
        add_weighted(noise, product, rest, entries);
        noise_mass += rest;
    }
    ct_cpu_unpack_hermitian(group->speech, speech, n, 1 / speech_mass);
    ct_cpu_unpack_hermitian(group->noise, noise, n, 1 / noise_mass);
    /* The channels have a mean power of about 1, and a mask of 1 throughout leaves N empty. */
    for (int64_t i = 0; i < n; i++)
        group->noise[i * n + i].re += 1e-10f;
}

static void find_ratio(const mvdr_group *group) {
    int64_t n = group->n;
    memcpy(group->noise_factor, group->noise, (size_t)(n * n) * sizeof(cvec));
    ct_cpu_factor(group->noise_factor, n, vec_splat(LOADING));
    vec trace = vec_zero();
    for (int64_t j = 0; j < n; j++) {
        cvec *column = group->ratio + j * n;
        for (int64_t i = 0; i < n; i++)
            column[i] = group->speech[i * n + j];
        ct_cpu_solve_lower(group->noise_factor, n, column);
        ct_cpu_solve_upper(group->noise_factor, n, column);
        trace += column[j].re;
    }
    vec scale = vec_select(trace < TINY, vec_zero(), 1 / trace);
    for (int64_t i = 0; i < n * n; i++)
        group->ratio[i] = cvec_scale(group->ratio[i], scale);
}

/* h^H A h. Leaves A h in the response. */
static vec power_under(const mvdr_group *group, const cvec *covariance) {
    vec power = vec_zero();
    for (int64_t i = 0; i < group->n; i++) {
        cvec sum = cvec_zero();
        for (int64_t j = 0; j < group->n; j++)
            sum = cvec_fma(covariance[i * group->n + j], group->filter[j], sum);
        group->response[i] = sum;
        power += cvec_correlate(sum, group->filter[i]).re;
    }
    return power;
}

/* |L N h| / (sqrt(M) h^H N h), from the response N h. */
static vec normalizing_gain(const mvdr_group *group, vec noise_power) {
    int64_t n = group->n;
    vec scale = vec_select(noise_power < TINY, vec_zero(), 1 / noise_power), squares = vec_zero();
    for (int64_t i = 0; i < n; i++) {
        cvec heard = cvec_zero();
        for (int64_t j = 0; j <= i; j++)
            heard = cvec_fma(group->whitening[i * n + j], group->response[j], heard);
        squares += cvec_power(cvec_scale(heard, scale));
    }
    return vec_sqrt(squares / (float)n);
}

static void write_filter(const mvdr_group *group, const ct_mvdr_args *args, int64_t reference,
                         int64_t first_bin) {
    int64_t n = group->n, bins = args->spectra.bins, left = bins - first_bin;
    for (int64_t i = 0; i < n; i++) {
        group->filter[i] = cvec_zero();
        for (int64_t j = 0; j <= reference; j++) /* e_r becomes L^H e_r */
            group->filter[i] =
                cvec_fma(group->ratio[j * n + i], cvec_conjugate(group->whitening[reference * n + j]),
                         group->filter[i]);
    }
    vec speech_power = power_under(group, group->speech), noise_power = power_under(group, group->noise);
    cvec_store(args->powers + 2 * (reference * bins + first_bin), left, (cvec){speech_power, noise_power});
    vec gain = args->normalize ? normalizing_gain(group, noise_power) : vec_splat(1);
    ct_cpu_solve_upper(group->whitening, n, group->filter);
    for (int64_t i = 0; i < n; i++)
        cvec_store(args->filters + 2 * ((reference * n + i) * bins + first_bin), left,
                   cvec_scale(group->filter[i], gain));
}

static void mvdr_part(const void *context, ct_cpu_part part) {
    const ct_mvdr_args *args = context;
    int64_t first_bin = part.begin * LANES;
    mvdr_group group = lay_out(args, &(bin_scratch){.base = part.scratch});
    ct_cpu_load_bins(group.white, args->spectra, first_bin, args->chosen);
    ct_cpu_whiten(group.white, group.white, group.whitening, group.work);
    find_covariances(&group, args, first_bin);
    find_ratio(&group);
    for (int64_t reference = 0; reference < group.n; reference++)
        write_filter(&group, args, reference, first_bin);
}

void ct_cpu_mvdr(ct_device *device, const ct_mvdr_args *args) {
    bin_scratch size = {0};
    lay_out(args, &size);
    if (args->spectra.channels > 0)
        for_each_group(device, mvdr_part, args, args->spectra, size);
}

static void beamform_part(const void *context, ct_cpu_part part) {
    const ct_beamform_args *args = context;
    int64_t frames = args->spectra.frames, bins = args->spectra.bins;
    for (int64_t row = part.begin; row < part.end; row++)
        for (int64_t bin = 0, t = args->first + row; bin < bins; bin += LANES) {
            cvec sum = cvec_zero();
            for (int64_t m = 0; m < args->spectra.channels; m++) {
                cvec weight = cvec_load(args->filter + 2 * (m * bins + bin), bins - bin);
                cvec heard =
                    cvec_load(args->spectra.values + 2 * ((m * frames + t) * bins + bin), bins - bin);
                sum = cvec_fma(cvec_conjugate(weight), heard, sum);
            }
            if (args->mask)
                sum = cvec_scale(sum, vec_load_upto(args->mask + t * bins + bin, bins - bin));
            cvec_store(args->output + 2 * (row * bins + bin), bins - bin, sum);
        }
}

void ct_cpu_beamform(ct_device *device, const ct_beamform_args *args) {
    int64_t cycles = 2 * (int64_t)args->spectra.channels * args->spectra.bins;
    ct_cpu_run(device, &(ct_cpu_job){beamform_part, args, args->count, .cycles = cycles});
}
