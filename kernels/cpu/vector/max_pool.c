/* Max pooling. An item of work is one group of frames. */
#include "kernels/cpu/vector/vector.h"

INLINE vec rectified(vec x, float negative_slope) {
    return vec_select(x < 0, x * negative_slope, x);
}

static void forward_part(const void *context, ct_cpu_part part) {
    ct_max_pool_args args = *(const ct_max_pool_args *)context;
    int64_t groups = args.frames / args.size, channels = args.channels;
    for (int64_t group = part.begin; group < part.end; group++) {
        const float *x = args.x + (group / groups * args.frames + group % groups * args.size) * channels;
        for (int64_t c = 0; c < channels; c += LANES) {
            vec largest = rectified(vec_load_upto(x + c, channels - c), args.negative_slope);
            for (int i = 1; i < args.size; i++) {
                vec next = rectified(vec_load_upto(x + i * channels + c, channels - c), args.negative_slope);
                /* vec_max passes on a NaN in its second operand only. */
                largest = vec_select(largest <= INFINITY, vec_max(largest, next), largest);
            }
            vec_store_upto(args.y + group * channels + c, channels - c, largest);
        }
    }
}

/* For one vector of channels in one group, whose first frame is `at` in x and dx. */
INLINE void pass_to_largest(const ct_max_pool_args *args, int64_t at, int64_t left, vec dy) {
    vec largest = vec_splat(-INFINITY), winner = vec_zero();
    for (int i = 0; i < args->size; i++) {
        vec next = rectified(vec_load_upto(args->x + at + i * args->channels, left), args->negative_slope);
        winner = vec_select(next > largest, vec_splat((float)i), winner);
        largest = vec_select(next > largest, next, largest);
    }
    for (int i = 0; i < args->size; i++, at += args->channels) {
        vec sloped = vec_select(vec_load_upto(args->x + at, left) < 0, dy * args->negative_slope, dy);
        vec_store_upto(args->dx + at, left, vec_select(winner == (float)i, sloped, vec_zero()));
    }
}

/* Here each sequence has one more group, of the frames that were left over. */
static void backward_part(const void *context, ct_cpu_part part) {
    ct_max_pool_args args = *(const ct_max_pool_args *)context;
    int64_t groups = args.frames / args.size, channels = args.channels;
    for (int64_t item = part.begin; item < part.end; item++) {
        int64_t sequence = item / (groups + 1), group = item % (groups + 1);
        int64_t at = (sequence * args.frames + group * args.size) * channels;
        const float *dy = args.dy + (sequence * groups + group) * channels;
        if (group == groups)
            zero_floats(args.dx + at, args.frames % args.size * channels);
        for (int64_t c = 0; group < groups && c < channels; c += LANES)
            pass_to_largest(&args, at + c, channels - c, vec_load_upto(dy + c, channels - c));
    }
}

void ct_cpu_max_pool(ct_device *device, const ct_max_pool_args *args) {
    ct_cpu_run(device, &(ct_cpu_job){forward_part, args, args->batch * (args->frames / args->size),
                                     .cycles = args->size * args->channels / 2 + 1});
}

void ct_cpu_max_pool_backward(ct_device *device, const ct_max_pool_args *args) {
    ct_cpu_run(device, &(ct_cpu_job){backward_part, args, args->batch * (args->frames / args->size + 1),
                                     .cycles = args->size * args->channels + 1});
}
