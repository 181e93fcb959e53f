/* ScaledAdam's two passes. A piece is one thread's, so no sum depends on the number of threads. */
#include "kernels/cpu/vector/vector.h"

enum { CYCLES_PER_PIECE = 8000 };

static void sums_part(const void *context, ct_cpu_part part) {
    const ct_scaled_adam_args *args = context;
    for (int64_t index = part.begin; index < part.end; index++) {
        int64_t start = args->pieces[index].start, end = start + args->pieces[index].count;
        vec parameter_squares = vec_zero(), gradient_squares = vec_zero(), products = vec_zero();
        for (int64_t i = start; i < end; i += LANES) {
            vec parameter = vec_load_upto(args->parameters + i, end - i);
            vec gradient = vec_load_upto(args->gradients + i, end - i);
            parameter_squares = vec_fma(parameter, parameter, parameter_squares);
            gradient_squares = vec_fma(gradient, gradient, gradient_squares);
            products = vec_fma(parameter, gradient, products);
        }
        args->sums[index] =
            (ct_piece_sums){vec_sum(parameter_squares), vec_sum(gradient_squares), vec_sum(products)};
    }
}

void ct_cpu_piece_sums(ct_device *device, const ct_scaled_adam_args *args) {
    ct_cpu_run(device, &(ct_cpu_job){sums_part, args, args->piece_count, .cycles = CYCLES_PER_PIECE});
}

static void update_part(const void *context, ct_cpu_part part) {
    ct_scaled_adam_args args = *(const ct_scaled_adam_args *)context;
    float inverse_root = 1 / sqrtf(args.correction);
    for (int64_t index = part.begin; index < part.end; index++) {
        ct_adam_piece piece = args.pieces[index];
        for (int64_t i = piece.start, left = piece.count; left > 0; i += LANES, left -= LANES) {
            vec parameter = vec_load_upto(args.parameters + i, left);
            vec gradient = vec_load_upto(args.gradients + i, left) * args.gradient_scale;
            vec second = vec_load_upto(args.second_moments + i, left) * args.beta2 +
                         gradient * gradient * (1 - args.beta2);
            vec change = vec_load_upto(args.changes + i, left) * args.beta1 + parameter * piece.growth -
                         piece.step * gradient / (vec_sqrt(second) * inverse_root + args.epsilon);
            vec_store_upto(args.parameters + i, left,
                           vec_clamp(parameter, -piece.bound, piece.bound) + change);
            vec_store_upto(args.changes + i, left, change);
            vec_store_upto(args.second_moments + i, left, second);
            vec_store_upto(args.gradients + i, left, vec_zero());
        }
    }
}

void ct_cpu_scaled_adam(ct_device *device, const ct_scaled_adam_args *args) {
    ct_cpu_run(device, &(ct_cpu_job){update_part, args, args->piece_count, .cycles = 2 * CYCLES_PER_PIECE});
}
