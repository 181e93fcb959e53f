/* Batch norm. Each thread sums some rows, and the threads' sums are added in order. */
#include "kernels/cpu/vector/vector.h"

enum { RUN = 16 /* rows summed in registers before they join a thread's total */ };

/* y = x_factor * (x - mean) + dy_factor * dy + offset. Each is (width), padded to whole vectors. */
typedef struct {
    const ct_batch_norm_args *args;
    int64_t padded;
    float *means, *x_factors, *dy_factors, *offsets;
    float *sums; /* (threads, 2, padded) */
    bool backward;
} batch_job;

INLINE bool is_real(const ct_batch_norm_args *args, int64_t row) {
    return !args->mask || args->mask[args->mask_span == 1 ? row : row / args->mask_span] != 0;
}

/* With c = x - mean, the sums of c and c c; or of dy and dy c. */
static void sum_part(const void *context, ct_cpu_part part) {
    const batch_job *job = context;
    const float *x = job->args->x, *dy = job->backward ? job->args->dy : NULL;
    int64_t width = job->args->width;
    float *sums = job->sums + 2 * part.index * job->padded;
    for (int64_t row = part.begin; row < part.end;) {
        int64_t starts[RUN], count = 0;
        for (; row < part.end && count < RUN; row++)
            if (is_real(job->args, row))
                starts[count++] = row * width;
        for (int64_t j = 0; j < width; j += LANES) {
            vec mean = vec_load(job->means + j), plain = vec_zero(), weighted = vec_zero();
            for (int64_t i = 0; i < count; i++) {
                vec centred = vec_load_upto(x + starts[i] + j, width - j) - mean;
                vec term = dy ? vec_load_upto(dy + starts[i] + j, width - j) : centred;
                plain += term;
                weighted = vec_fma(term, centred, weighted);
            }
            vec_add_upto(sums + j, LANES, plain);
            vec_add_upto(sums + job->padded + j, LANES, weighted);
        }
    }
}

static void apply_part(const void *context, ct_cpu_part part) {
    batch_job job = *(const batch_job *)context;
    const float *x = job.args->x, *dy = job.args->dy;
    float *y = job.backward ? job.args->dx : job.args->y;
    int64_t width = job.args->width;
    for (int64_t row = part.begin; row < part.end; row++) {
        bool real = is_real(job.args, row);
        for (int64_t j = 0, at = row * width; j < width; j += LANES, at += LANES) {
            vec centred = vec_load_upto(x + at, width - j) - vec_load(job.means + j);
            vec value = vec_fma(centred, vec_load(job.x_factors + j), vec_load(job.offsets + j));
            if (job.backward)
                value = vec_fma(vec_load_upto(dy + at, width - j), vec_load(job.dy_factors + j), value);
            vec_store_upto(y + at, width - j, real ? value : vec_zero());
        }
    }
}

static ct_cpu_job over_rows(void (*work)(const void *, ct_cpu_part), const batch_job *job) {
    return (ct_cpu_job){work, job, job->args->rows, .cycles = job->args->width / 2 + 1};
}

/* Leaves the totals as the first thread's sums. */
static void sum_rows(ct_device *device, const batch_job *job) {
    ct_cpu_job work = over_rows(sum_part, job);
    int threads = ct_cpu_threads_for(device, &work);
    zero_floats(job->sums, 2 * job->padded * threads);
    ct_cpu_run(device, &work);
    for (int thread = 1; thread < threads; thread++)
        add_floats(job->sums, job->sums + 2 * job->padded * thread, 2 * job->padded);
}

static bool start(ct_device *device, const ct_batch_norm_args *args, bool backward, batch_job *job) {
    int64_t padded = ct_round_up(args->width, CT_CPU_LINE);
    float *memory = ct_cpu_shared(device, (4 + 2 * (int64_t)device->threads) * padded + 1);
    if (!memory)
        return false;
    zero_floats(memory, 4 * padded);
    *job = (batch_job){args,
                       padded,
                       memory,
                       memory + padded,
                       memory + 2 * padded,
                       memory + 3 * padded,
                       memory + 4 * padded,
                       backward};
    if (backward || args->fixed)
        copy_floats(job->means, args->moments, args->width);
    return true;
}

static float share_of_a_row(const ct_batch_norm_args *args) {
    return 1 / (float)CT_MAX(args->real_count, 1);
}

static void find_moments(ct_device *device, const batch_job *job) {
    const ct_batch_norm_args *args = job->args;
    sum_rows(device, job);
    copy_padded(job->means, job->sums, args->width, share_of_a_row(args));
    sum_rows(device, job);
    for (int64_t j = 0; j < args->width; j++) {
        args->moments[j] = job->means[j];
        args->moments[args->width + j] = job->sums[job->padded + j] * share_of_a_row(args);
    }
}

void ct_cpu_batch_norm(ct_device *device, const ct_batch_norm_args *args) {
    batch_job job;
    if (!start(device, args, false, &job))
        return;
    if (!args->fixed)
        find_moments(device, &job);
    for (int64_t j = 0; j < args->width; j++) {
        job.x_factors[j] = args->gain[j] / sqrtf(args->moments[args->width + j] + args->epsilon);
        job.offsets[j] = args->bias[j];
    }
    ct_cpu_job work = over_rows(apply_part, &job);
    ct_cpu_run(device, &work);
}

/* With r = 1 / deviation and N rows: dx = gain r (dy - sum(dy) / N - c r^2 sum(dy c) / N). */
void ct_cpu_batch_norm_backward(ct_device *device, const ct_batch_norm_args *args) {
    batch_job job;
    if (!start(device, args, true, &job))
        return;
    sum_rows(device, &job);
    for (int64_t j = 0; j < args->width; j++) {
        float inverse = 1 / sqrtf(args->moments[args->width + j] + args->epsilon);
        args->d_bias[j] = job.sums[j];
        args->d_gain[j] = job.sums[job.padded + j] * inverse;
        job.dy_factors[j] = args->gain[j] * inverse;
        job.x_factors[j] = -job.dy_factors[j] * share_of_a_row(args) * args->d_gain[j] * inverse;
        job.offsets[j] = -job.dy_factors[j] * share_of_a_row(args) * args->d_bias[j];
    }
    ct_cpu_job work = over_rows(apply_part, &job);
    ct_cpu_run(device, &work);
}
