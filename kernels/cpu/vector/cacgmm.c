/* The guided mixture of complex angular central Gaussians.
 *
 * One pass over the frames is an E step and the next M step. Both are linear in the M * M real numbers of
 * y_t y_t^H, which are made once for all classes. All lanes share the activity, so a silent speaker costs
 * nothing. */
#include "kernels/cpu/vector/bins.h"

typedef struct {
    vec *precision;      /* (M, M): its dot product with a packed y y^H is y^H B^-1 y */
    vec *scatter;        /* (M, M), packed: the next B */
    vec mass;            /* the next pi */
    vec log_scale;       /* log(pi / det B) */
    vec form, posterior; /* q and g at the current frame */
} mixture_class;

typedef struct {
    const ct_cacgmm_args *args;
    int64_t entries; /* M * M */
    bin_signals white;
    vec *powers;  /* (T): of the channels as they were heard */
    vec *product; /* (2, M, M) */
    cvec *matrix, *column;
    mixture_class *classes;
} mixture;

static mixture lay_out(const ct_cacgmm_args *args, bin_scratch *scratch) {
    int channels = args->spectra.channels;
    mixture model = {.args = args, .entries = (int64_t)channels * channels};
    model.white = ct_cpu_take_signals(scratch, channels, args->spectra.frames, 0);
    model.powers = take_vecs(scratch, args->spectra.frames);
    model.product = take_vecs(scratch, 2 * model.entries);
    model.matrix = take_cvecs(scratch, model.entries);
    model.column = take_cvecs(scratch, channels);
    model.classes =
        (mixture_class *)take_vecs(scratch, args->classes * (int64_t)(sizeof(mixture_class) / sizeof(vec)));
    for (int k = 0; k < args->classes; k++) {
        vec *matrices = take_vecs(scratch, 2 * model.entries);
        if (!matrices)
            continue;
        model.classes[k] = (mixture_class){.precision = matrices, .scatter = matrices + model.entries};
        memset(model.classes[k].scatter, 0, (size_t)model.entries * sizeof(vec));
    }
    return model;
}

static void share_equally(const mixture *model, int64_t frame, const int32_t *active) {
    float count = 0;
    for (int k = 0; k < model->args->classes; k++)
        count += (float)active[k];
    vec share = vec_select(model->powers[frame] == 0, vec_zero(), vec_splat(1 / CT_MAX(count, 1)));
    for (int k = 0; k < model->args->classes; k++) {
        model->classes[k].form = model->powers[frame] + TINY;
        model->classes[k].posterior = share;
    }
}

INLINE vec dot_product(const vec *a, const vec *b, int64_t count) {
    vec sums[4] = {vec_zero(), vec_zero(), vec_zero(), vec_zero()};
    int64_t i = 0;
    for (; i + 4 <= count; i += 4) {
        UNROLLED
        for (int j = 0; j < 4; j++)
            sums[j] = vec_fma(a[i + j], b[i + j], sums[j]);
    }
    for (; i < count; i++)
        sums[0] = vec_fma(a[i], b[i], sums[0]);
    return (sums[0] + sums[1]) + (sums[2] + sums[3]);
}

/* The E step for the frame whose product is made. `active` is NULL for all classes. */
static void find_posteriors(const mixture *model, int64_t frame, const int32_t *active) {
    int64_t channels = model->white.channels;
    vec least_form = vec_splat(TINY), largest = vec_splat(-INFINITY), total = vec_splat(TINY);
    for (int64_t i = 0; i < channels; i++)
        least_form += model->product[i * channels + i]; /* as B has a trace of 1; rounding may give less */
    for (int k = 0; k < model->args->classes; k++) {
        mixture_class *class = &model->classes[k];
        if (active && !active[k])
            continue;
        class->form =
            vec_max(0.5f * least_form, dot_product(class->precision, model->product, model->entries));
        /* Dividing by what all classes share keeps the logarithm small, and so precise. */
        class->posterior = class->log_scale - (float)channels * vec_log(class->form / least_form);
        largest = vec_max(largest, class->posterior);
    }
    for (int k = 0; k < model->args->classes; k++) {
        vec *posterior = &model->classes[k].posterior;
        *posterior = active && !active[k] ? vec_zero() : vec_exp2((*posterior - largest) * LOG2_E);
        total += *posterior;
    }
    vec share = vec_select(model->powers[frame] == 0, vec_zero(), 1 / total);
    for (int k = 0; k < model->args->classes; k++)
        model->classes[k].posterior *= share;
}

static void gather_statistics(const mixture *model, bool first) {
    for (int64_t t = 0; t < model->white.frames; t++) {
        const int32_t *active = model->args->activity + t * model->args->classes;
        outer_product(model->white, t, model->product);
        (first ? share_equally : find_posteriors)(model, t, active);
        for (int k = 0; k < model->args->classes; k++) {
            mixture_class *class = &model->classes[k];
            if (!active[k])
                continue;
            class->mass += class->posterior;
            add_weighted(class->scatter, model->product, class->posterior / class->form, model->entries);
        }
    }
}

/* The M step. The scale of B changes no posterior. */
static void update_class(const mixture *model, mixture_class *class) {
    int64_t n = model->white.channels;
    vec trace = vec_zero();
    for (int64_t i = 0; i < n; i++) {
        class->scatter[i * n + i] += TINY;
        trace += class->scatter[i * n + i];
    }
    ct_cpu_unpack_hermitian(model->matrix, class->scatter, n, 1 / trace);
    ct_cpu_factor(model->matrix, n, vec_splat(LOADING));
    class->log_scale = vec_log(class->mass + TINY);
    for (int64_t j = 0; j < n; j++) {
        class->log_scale -= 2 * vec_log(model->matrix[j * n + j].re);
        for (int64_t i = 0; i < n; i++)
            model->column[i] = (cvec){vec_splat(i == j), vec_zero()};
        ct_cpu_solve_lower(model->matrix, n, model->column);
        ct_cpu_solve_upper(model->matrix, n, model->column);
        class->precision[j * n + j] = model->column[j].re;
        for (int64_t i = j + 1; i < n; i++) {
            class->precision[i * n + j] = 2 * model->column[i].re;
            class->precision[j * n + i] = 2 * model->column[i].im;
        }
    }
    class->mass = vec_zero();
    memset(class->scatter, 0, (size_t)model->entries * sizeof(vec));
}

static void write_masks(const mixture *model, int64_t first_bin) {
    const ct_cacgmm_args *args = model->args;
    int64_t frames = args->spectra.frames, bins = args->spectra.bins;
    for (int64_t t = 0; t < frames; t++) {
        outer_product(model->white, t, model->product);
        find_posteriors(model, t, args->guided_masks ? args->activity + t * args->classes : NULL);
        for (int64_t k = 0; k < args->classes; k++)
            vec_store_upto(args->masks + (k * frames + t) * bins + first_bin, bins - first_bin,
                           model->classes[k].posterior);
    }
}

static void cacgmm_part(const void *context, ct_cpu_part part) {
    const ct_cacgmm_args *args = context;
    mixture model = lay_out(args, &(bin_scratch){.base = part.scratch});
    ct_cpu_load_bins(model.white, args->spectra, part.begin * LANES, NULL);
    ct_cpu_frame_powers(model.white, model.powers);
    ct_cpu_whiten(model.white, model.white, model.matrix, model.product);
    for (int iteration = 0; iteration < args->iterations; iteration++) {
        gather_statistics(&model, iteration == 0);
        for (int k = 0; k < args->classes; k++)
            update_class(&model, &model.classes[k]);
    }
    write_masks(&model, part.begin * LANES);
}

void ct_cpu_cacgmm(ct_device *device, const ct_cacgmm_args *args) {
    bin_scratch size = {0};
    lay_out(args, &size);
    for_each_group(device, cacgmm_part, args, args->spectra, size);
}
