/* Statistics of each channel over time: the running mean, and the activation balancer. */
#include "kernels/cpu/vector/vector.h"

static void average_sequence(const ct_running_mean_args *args, int64_t sequence, float *sums) {
    int64_t width = args->width;
    zero_floats(sums, ct_round_up(width, LANES));
    if (args->sums)
        copy_floats(sums, args->sums + sequence * width, width);
    for (int64_t step = 0; step < args->frames; step++) {
        int64_t t = args->transposed ? args->frames - 1 - step : step;
        int64_t at = (sequence * args->frames + t) * width;
        float share = 1 / (float)(args->past + t + 1);
        float before = args->transposed ? share : 1, after = args->transposed ? 1 : share;
        for (int64_t i = 0; i < width; i += LANES) {
            vec sum = vec_load(sums + i) + vec_load_upto(args->x + at + i, width - i) * before;
            vec_store(sums + i, sum);
            vec_store_upto(args->y + at + i, width - i, sum * after);
        }
    }
    if (args->sums)
        copy_floats(args->sums + sequence * width, sums, width);
}

static void running_mean_part(const void *context, ct_cpu_part part) {
    for (int64_t sequence = part.begin; sequence < part.end; sequence++)
        average_sequence(context, sequence, part.scratch);
}

void ct_cpu_running_mean(ct_device *device, const ct_running_mean_args *args) {
    ct_cpu_run(device, &(ct_cpu_job){running_mean_part, args, args->batch,
                                     .cycles = (int64_t)args->frames * args->width / 2,
                                     .scratch = args->width + LANES});
}

typedef struct {
    const ct_balance_args *args;
    /* (parts, 2, padded): counts of positive values, and summed magnitudes. The first part's then become the
     * factors of |dy| where x is positive, and where it is not. */
    float *totals;
    int64_t padded;
} balance_job;

static void measure_part(const void *context, ct_cpu_part part) {
    const balance_job *job = context;
    int64_t width = job->args->width;
    float *positives = job->totals + part.index * 2 * job->padded, *magnitudes = positives + job->padded;
    zero_floats(positives, 2 * job->padded);
    for (int64_t row = part.begin; row < part.end; row++)
        for (int64_t i = 0; i < width; i += LANES) {
            vec x = vec_load_upto(job->args->x + row * width + i, width - i);
            vec_store(positives + i, vec_load(positives + i) + vec_select(x > 0, vec_splat(1), vec_zero()));
            vec_store(magnitudes + i, vec_load(magnitudes + i) + vec_abs(x));
        }
}

INLINE vec push(vec excess, float gain) {
    return vec_clamp(excess * gain, 0, 0.04f);
}

static void find_factors(const balance_job *job) {
    ct_balance_limits limits = job->args->limits;
    float gain = job->args->gain, rows = (float)job->args->rows;
    for (int64_t i = 0; i < job->args->width; i += LANES) {
        vec positive = vec_load(job->totals + i) / rows;
        vec magnitude = vec_load(job->totals + job->padded + i) / rows;
        vec sign = push(1 - positive / limits.least_positive, 0.01f * gain) -
                   push((positive - limits.most_positive) / (1 - limits.most_positive), 0.01f * gain);
        vec scale = push(1 - magnitude / limits.least_magnitude, 0.02f * gain) -
                    push(magnitude / limits.most_magnitude - 1, 0.02f * gain);
        vec_store(job->totals + i, sign + 0.5f * scale);
        vec_store(job->totals + job->padded + i, sign - 0.5f * scale);
    }
}

static void lean_part(const void *context, ct_cpu_part part) {
    const balance_job *job = context;
    ct_balance_args args = *job->args;
    for (int64_t at = part.begin * args.width; at < part.end * args.width; at += args.width)
        for (int64_t i = 0; i < args.width; i += LANES) {
            int64_t left = args.width - i;
            vec dy = vec_load_upto(args.dy + at + i, left);
            vec factor = vec_select(vec_load_upto(args.x + at + i, left) > 0, vec_load(job->totals + i),
                                    vec_load(job->totals + job->padded + i));
            vec_store_upto(args.dx + at + i, left, dy - vec_abs(dy) * factor);
        }
}

void ct_cpu_balance(ct_device *device, const ct_balance_args *args) {
    balance_job context = {args, NULL, ct_round_up(args->width, CT_CPU_LINE)};
    ct_cpu_job job = {measure_part, &context, args->rows, .cycles = args->width};
    int64_t parts = ct_cpu_threads_for(device, &job);
    if (args->rows == 0 || args->width == 0 ||
        !(context.totals = ct_cpu_shared(device, parts * 2 * context.padded)))
        return;
    ct_cpu_run(device, &job);
    for (int64_t part = 1; part < parts; part++)
        add_floats(context.totals, context.totals + part * 2 * context.padded, 2 * context.padded);
    find_factors(&context);
    job.work = lean_part;
    ct_cpu_run(device, &job);
}
