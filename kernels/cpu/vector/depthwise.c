/* The gated causal convolution. One vector of channels is laid out over time in scratch memory, where the
 * output and both gradients are the same correlation. */
#include "kernels/cpu/vector/matrix.h"

enum { RUN = 8 }; /* outputs at a time, which hide the latency of an FMA */

/* out[i] = the sum over k of factors[k] * signal[i + k]. It writes, and reads, up to RUN vectors more. */
static void correlate(vec *out, int64_t count, const vec *factors, int64_t factor_count, const vec *signal) {
    for (int64_t first = 0; first < count; first += RUN) {
        vec sums[RUN];
        UNROLLED
        for (int i = 0; i < RUN; i++)
            sums[i] = vec_zero();
        for (int64_t k = 0; k < factor_count; k++) {
            UNROLLED
            for (int i = 0; i < RUN; i++)
                sums[i] = vec_fma(factors[k], signal[first + k + i], sums[i]);
        }
        UNROLLED
        for (int i = 0; i < RUN; i++)
            out[first + i] = sums[i];
    }
}

/* One vector of channels of one sequence. */
typedef struct {
    int64_t sequence, channel, left; /* `left` channels remain from `channel` on */
    vec *taps, *gated, *gates, *dy, *out;
} strip;

static int64_t span_of(const ct_depthwise_args *args) {
    return (int64_t)args->frames + args->kernel + RUN;
}

/* With K - 1 zeros before the gated frames. */
static strip load_strip(const ct_depthwise_args *args, int64_t sequence, int64_t channel, float *scratch) {
    int64_t width = args->width, left = width - channel, span = span_of(args);
    vec *first = (vec *)(void *)scratch;
    strip s = {sequence,         channel,         left, first, first + span, first + 2 * span,
               first + 3 * span, first + 4 * span};
    const float *x = args->x + sequence * args->frames * 2 * width + channel;
    vec *gated = s.gated + args->kernel - 1;
    memset(s.gated, 0, (size_t)(args->kernel - 1) * sizeof(vec));
    for (int64_t t = 0; t < args->frames; t++, x += 2 * width) {
        s.gates[t] = vec_sigmoid(vec_load_upto(x + width, left));
        gated[t] = vec_load_upto(x, left) * s.gates[t];
    }
    memset(gated + args->frames, 0, RUN * sizeof(vec));
    return s;
}

static void convolve_strip(const ct_depthwise_args *args, strip s) {
    int64_t width = args->width, order = args->kernel - 1;
    float *history = args->history ? args->history + s.sequence * order * width + s.channel : NULL;
    for (int64_t k = 0; k < args->kernel; k++)
        s.taps[k] = vec_load_upto(args->taps + k * width + s.channel, s.left);
    for (int64_t k = 0; history && k < order; k++)
        s.gated[k] = vec_load_upto(history + k * width, s.left);
    correlate(s.out, args->frames, s.taps, args->kernel, s.gated);

    vec bias = vec_load_upto(args->bias + s.channel, s.left);
    float *y = args->y + s.sequence * args->frames * width + s.channel;
    for (int64_t t = 0; t < args->frames; t++)
        vec_store_upto(y + t * width, s.left, s.out[t] + bias);
    for (int64_t k = 0; history && k < order; k++)
        vec_store_upto(history + k * width, s.left, s.gated[args->frames + k]);
}

static void differentiate_strip(const ct_depthwise_args *args, strip s) {
    int64_t width = args->width, order = args->kernel - 1, first_row = s.sequence * args->frames;
    for (int64_t k = 0; k < args->kernel; k++)
        s.taps[order - k] = vec_load_upto(args->taps + k * width + s.channel, s.left);
    for (int64_t t = 0; t < args->frames; t++)
        s.dy[t] = vec_load_upto(args->dy + (first_row + t) * width + s.channel, s.left);
    memset(s.dy + args->frames, 0, (size_t)(order + RUN) * sizeof(vec));

    correlate(s.out, args->frames, s.taps, args->kernel, s.dy);
    float *dx = args->dx + first_row * 2 * width + s.channel;
    for (int64_t t = 0; t < args->frames; t++, dx += 2 * width) {
        vec_store_upto(dx, s.left, s.out[t] * s.gates[t]);
        vec_store_upto(dx + width, s.left, s.out[t] * s.gated[order + t] * (1 - s.gates[t]));
    }
    if (!args->d_taps)
        return;
    correlate(s.out, args->kernel, s.dy, args->frames, s.gated);
    for (int64_t k = 0; k < args->kernel; k++)
        vec_add_upto(args->d_taps + k * width + s.channel, s.left, s.out[k]);
}

typedef struct {
    const ct_depthwise_args *args;
    void (*work)(const ct_depthwise_args *args, strip s);
} depthwise_job;

/* A part holds some channels of all sequences, so no two threads share a tap. */
static void depthwise_part(const void *context, ct_cpu_part part) {
    const depthwise_job *job = context;
    for (int64_t sequence = 0; sequence < job->args->batch; sequence++)
        for (int64_t channel = part.begin; channel < part.end; channel += LANES)
            job->work(job->args, load_strip(job->args, sequence, channel, part.scratch));
}

static void run_strips(ct_device *device, depthwise_job job) {
    const ct_depthwise_args *args = job.args;
    int64_t cycles = product_cycles((int64_t)args->batch * args->frames * (args->kernel + 32));
    ct_cpu_run(device, &(ct_cpu_job){depthwise_part, &job, args->width, .grain = CT_CPU_LINE,
                                     .cycles = cycles, .scratch = 5 * span_of(args) * LANES});
}

void ct_cpu_depthwise(ct_device *device, const ct_depthwise_args *args) {
    run_strips(device, (depthwise_job){args, convolve_strip});
}

void ct_cpu_depthwise_backward(ct_device *device, const ct_depthwise_args *args) {
    run_strips(device, (depthwise_job){args, differentiate_strip});
}
