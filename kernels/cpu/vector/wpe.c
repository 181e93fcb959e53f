/* Weighted prediction error.
 *
 * Nearly all the work is the weighted covariance of the past frames. Its entry for the channel n at tap j and
 * the channel m at tap i <= j is, with the gap d = j - i,
 *
 *     sum over s of w(s + delay + i) * y_n(s - d) conj(y_m(s))
 *
 * so one complex product serves every pair of taps with that gap, and each pair costs only a real weight. The
 * correlation of tap j with the present frame is the same sum with w(s), at the gap delay + j. */
#include "kernels/cpu/vector/bins.h"

enum {
    BLOCK_FRAMES = 1024 / LANES, /* two channels and the weights stay in the L1 cache */
    MOST_SUMS = TILE_ROWS,       /* complex sums that fit in registers */
    MOST_ATTEMPTS = 8,
};

typedef struct {
    int64_t taps, delay, size; /* size = taps * M */
    bin_signals heard, white;
    vec *heard_powers, *weights; /* (T), and zeros after the weights */
    cvec *whitening;             /* (M, M) */
    cvec *covariance, *factor;   /* (size, size) */
    cvec *filters;               /* (M, size): first the correlations with the present, then G^T */
    vec *work;
} wpe_group;

static wpe_group lay_out(const ct_wpe_args *args, bin_scratch *scratch) {
    int channels = args->spectra.channels, frames = args->spectra.frames;
    int margin = args->delay + args->taps + MOST_SUMS;
    wpe_group group = {.taps = args->taps, .delay = args->delay, .size = (int64_t)args->taps * channels};
    group.heard = ct_cpu_take_signals(scratch, channels, frames, 0);
    group.white = ct_cpu_take_signals(scratch, channels, frames, margin);
    group.heard_powers = take_vecs(scratch, frames);
    group.weights = take_vecs(scratch, frames + margin);
    group.whitening = take_cvecs(scratch, (int64_t)channels * channels);
    group.covariance = take_cvecs(scratch, group.size * group.size);
    group.factor = take_cvecs(scratch, group.size * group.size);
    group.filters = take_cvecs(scratch, channels * group.size);
    group.work = take_vecs(scratch, 2 * (int64_t)channels * channels);
    return group;
}

/* From the powers that they hold. They are scaled by the largest power, which changes no filter. */
static void invert_weights(const wpe_group *group) {
    int64_t frames = group->heard.frames;
    vec largest = vec_splat(TINY / CT_WPE_POWER_FLOOR);
    for (int64_t t = 0; t < frames; t++)
        largest = vec_max(largest, group->weights[t]);
    for (int64_t t = 0; t < frames; t++) {
        vec weight = largest / vec_max(largest * CT_WPE_POWER_FLOOR, group->weights[t]);
        group->weights[t] = vec_select(group->heard_powers[t] == 0, vec_zero(), weight);
    }
    memset(group->weights + frames, 0, (size_t)(group->delay + group->taps) * sizeof(vec));
}

/* Sums of earlier(s) conj(later(s)) over a block of frames, each under weights of its own. */
typedef struct {
    const cvec *earlier, *later;
    int64_t frames;
    int count;
    const vec *weights[MOST_SUMS];
    cvec *totals[MOST_SUMS];
} shared_products;

INLINE void add_so_many(const shared_products *products, int count) {
    cvec sums[MOST_SUMS];
    UNROLLED
    for (int i = 0; i < count; i++)
        sums[i] = cvec_zero();
    for (int64_t s = 0; s < products->frames; s++) {
        cvec product = cvec_correlate(products->earlier[s], products->later[s]);
        UNROLLED
        for (int i = 0; i < count; i++) {
            vec weight = products->weights[i][s];
            sums[i] =
                (cvec){vec_fma(product.re, weight, sums[i].re), vec_fma(product.im, weight, sums[i].im)};
        }
    }
    UNROLLED
    for (int i = 0; i < count; i++) {
        products->totals[i]->re += sums[i].re;
        products->totals[i]->im += sums[i].im;
    }
}

/* The loop is compiled once for each count. */
static void add_products(shared_products *products) {
    UNROLLED
    for (int count = 1; count <= MOST_SUMS; count++)
        if (products->count == count)
            add_so_many(products, count);
    products->count = 0;
}

static void request(shared_products *products, const vec *weights, cvec *total) {
    products->weights[products->count] = weights;
    products->totals[products->count++] = total;
    if (products->count == MOST_SUMS)
        add_products(products);
}

/* All that the channels n (earlier) and m (later) give in one block of frames. */
static void correlate_pair(const wpe_group *group, int64_t n, int64_t m, int64_t first) {
    const bin_signals *y = &group->white;
    const vec *weights = group->weights + first;
    int64_t channels = y->channels, size = group->size;
    shared_products products = {.later = y->values + m * y->stride + first,
                                .frames = CT_MIN(BLOCK_FRAMES, y->frames - first)};
    for (int64_t gap = n >= m ? 0 : 1; gap < group->delay + group->taps; gap++) {
        products.earlier = y->values + n * y->stride + first - gap;
        if (gap >= group->delay)
            request(&products, weights, &group->filters[m * size + (gap - group->delay) * channels + n]);
        for (int64_t tap = 0; tap + gap < group->taps; tap++)
            request(&products, weights + group->delay + tap,
                    &group->covariance[((tap + gap) * channels + n) * size + tap * channels + m]);
        add_products(&products);
    }
}

/* Where loud frames precede nearly silent ones, the weights span more than floats can sum, and the rounded
 * covariance is not positive. A filter from it would amplify, so those bins get more loading. */
static void factor_covariance(const wpe_group *group) {
    vec loading = vec_splat(LOADING);
    for (int attempt = 0; attempt < MOST_ATTEMPTS; attempt++) {
        for (int64_t at = 0, count = 1; count <= group->size; at += group->size, count++)
            memcpy(group->factor + at, group->covariance + at, (size_t)count * sizeof(cvec));
        vec_int spoiled = ct_cpu_factor(group->factor, group->size, loading);
        if (vec_largest(vec_select(spoiled, loading, vec_zero())) == 0)
            return;
        loading = vec_select(spoiled, 4 * loading, loading);
    }
}

static void find_filters(const wpe_group *group) {
    int64_t channels = group->white.channels, size = group->size;
    memset(group->covariance, 0, (size_t)(size * size) * sizeof(cvec));
    memset(group->filters, 0, (size_t)(channels * size) * sizeof(cvec));
    for (int64_t first = 0; first < group->white.frames; first += BLOCK_FRAMES)
        for (int64_t n = 0; n < channels; n++)
            for (int64_t m = 0; m < channels; m++)
                correlate_pair(group, n, m, first);
    factor_covariance(group);

    /* The filters must predict the channels as they were heard, which are L times the whitened ones. */
    for (int64_t m = channels - 1; m >= 0; m--) {
        cvec *filter = group->filters + m * size;
        for (int64_t k = 0; k < size; k++) {
            cvec sum = cvec_zero();
            for (int64_t j = 0; j <= m; j++)
                sum = cvec_fma(cvec_conjugate(group->whitening[m * channels + j]),
                               group->filters[j * size + k], sum);
            filter[k] = sum;
        }
        ct_cpu_solve_lower(group->factor, size, filter);
        ct_cpu_solve_upper(group->factor, size, filter);
    }
}

/* The late reverberation of one channel in MOST_SUMS frames. */
INLINE void predict(const wpe_group *group, int64_t channel, int64_t first, cvec late[MOST_SUMS]) {
    const cvec *filter = group->filters + channel * group->size;
    UNROLLED
    for (int i = 0; i < MOST_SUMS; i++)
        late[i] = cvec_zero();
    for (int64_t tap = 0; tap < group->taps; tap++) {
        const cvec *past = group->white.values + first - group->delay - tap;
        for (int64_t n = 0; n < group->white.channels; n++, past += group->white.stride) {
            cvec weight = cvec_conjugate(*filter++);
            UNROLLED
            for (int i = 0; i < MOST_SUMS; i++)
                late[i] = cvec_fma(weight, past[i], late[i]);
        }
    }
}

/* Leaves the powers of what remains in the weights, and after the last iteration that itself in `heard`. */
static void subtract_reverberation(const wpe_group *group, bool last) {
    const bin_signals *heard = &group->heard;
    memset(group->weights, 0, (size_t)heard->frames * sizeof(vec));
    for (int64_t first = 0; first < heard->frames; first += MOST_SUMS)
        for (int64_t channel = 0; channel < heard->channels; channel++) {
            cvec late[MOST_SUMS], *y = heard->values + channel * heard->stride + first;
            predict(group, channel, first, late);
            UNROLLED
            for (int i = 0; i < MOST_SUMS; i++)
                if (first + i < heard->frames) {
                    cvec early = {y[i].re - late[i].re, y[i].im - late[i].im};
                    group->weights[first + i] += cvec_power(early);
                    if (last)
                        y[i] = early;
                }
        }
}

static void store_bins(ct_spectra to, bin_signals from, int64_t first_bin) {
    for (int64_t channel = 0; channel < to.channels; channel++)
        for (int64_t t = 0; t < to.frames; t++)
            cvec_store(to.values + 2 * ((channel * to.frames + t) * to.bins + first_bin), to.bins - first_bin,
                       from.values[channel * from.stride + t]);
}

static void wpe_part(const void *context, ct_cpu_part part) {
    const ct_wpe_args *args = context;
    wpe_group group = lay_out(args, &(bin_scratch){.base = part.scratch});
    ct_cpu_load_bins(group.heard, args->spectra, part.begin * LANES, NULL);
    ct_cpu_whiten(group.heard, group.white, group.whitening, group.work);
    ct_cpu_frame_powers(group.heard, group.heard_powers);
    memcpy(group.weights, group.heard_powers, (size_t)args->spectra.frames * sizeof(vec));
    for (int iteration = 1; iteration <= args->iterations; iteration++) {
        invert_weights(&group);
        find_filters(&group);
        subtract_reverberation(&group, iteration == args->iterations);
    }
    store_bins(args->spectra, group.heard, part.begin * LANES);
}

void ct_cpu_wpe(ct_device *device, const ct_wpe_args *args) {
    bin_scratch size = {0};
    lay_out(args, &size);
    if (args->spectra.channels > 0)
        for_each_group(device, wpe_part, args, args->spectra, size);
}
