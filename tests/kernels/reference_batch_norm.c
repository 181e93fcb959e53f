/* The reference for batch norm. Its backward pass is the textbook's chain of three derivatives. */
#include "tests/kernels/reference.h"

static bool is_real(const ct_batch_norm_args *args, int64_t row) {
    return !args->mask || args->mask[row / args->mask_span] != 0;
}

/* The mean of (x - centre)^power over a column's real rows. */
static double moment(const ct_batch_norm_args *args, int64_t column, double centre, int power) {
    double sum = 0;
    for (int64_t row = 0; row < args->rows; row++)
        if (is_real(args, row))
            sum += pow(args->x[row * args->width + column] - centre, power);
    return sum / (double)CT_MAX(args->real_count, 1);
}

void reference_batch_norm(ct_device *device, const ct_batch_norm_args *args) {
    (void)device;
    for (int64_t j = 0; j < args->width; j++) {
        double mean = args->fixed ? args->moments[j] : moment(args, j, 0, 1);
        double variance = args->fixed ? args->moments[args->width + j] : moment(args, j, mean, 2);
        args->moments[j] = (float)mean;
        args->moments[args->width + j] = (float)variance;
        for (int64_t row = 0, at = j; row < args->rows; row++, at += args->width) {
            double normal = (args->x[at] - mean) / sqrt(variance + args->epsilon);
            args->y[at] = is_real(args, row) ? (float)(args->gain[j] * normal + args->bias[j]) : 0;
        }
    }
}

void reference_batch_norm_backward(ct_device *device, const ct_batch_norm_args *args) {
    (void)device;
    double count = (double)CT_MAX(args->real_count, 1);
    for (int64_t j = 0; j < args->width; j++) {
        double mean = args->moments[j],
               deviation = sqrt((double)args->moments[args->width + j] + args->epsilon);
        double d_bias = 0, d_gain = 0;
        for (int64_t row = 0, at = j; row < args->rows; row++, at += args->width)
            if (is_real(args, row)) {
                d_bias += args->dy[at];
                d_gain += args->dy[at] * (args->x[at] - mean) / deviation;
            }
        double d_mean = -args->gain[j] * d_bias / deviation;
        double d_variance = -args->gain[j] * d_gain / (2 * deviation * deviation);
        for (int64_t row = 0, at = j; row < args->rows; row++, at += args->width) {
            double direct = (double)args->dy[at] * args->gain[j] / deviation;
            double through_moments = (d_mean + 2 * d_variance * (args->x[at] - mean)) / count;
            args->dx[at] = is_real(args, row) ? (float)(direct + through_moments) : 0;
        }
        args->d_bias[j] = (float)d_bias;
        args->d_gain[j] = (float)d_gain;
    }
}
