/* The reference for element-wise entries, rows and reductions. */
#include "kernels/dropout_stream.h"
#include "tests/kernels/reference.h"

void reference_fill(ct_device *device, float *y, int64_t count, float value) {
    (void)device;
    for (int64_t i = 0; i < count; i++)
        y[i] = value;
}

double reference_function(ct_unary function, double x) {
    // clang-format off
    switch (function) {
    case CT_RELU:    return x < 0 ? 0 : x;
    case CT_GELU:    return x * erfc(-x / M_SQRT2) / 2;
    case CT_SILU:    return x * reference_sigmoid(x);
    case CT_TANH:    return tanh(x);
    case CT_SIGMOID: return reference_sigmoid(x);
    case CT_EXP:     return exp(x);
    case CT_LOG:     return log(x);
    case CT_DOUBLE_SWISH: return x * reference_sigmoid(x - 1);
    default:         return x;
    }
    // clang-format on
}

static double slope(ct_unary function, double kept) {
    // clang-format off
    switch (function) {
    case CT_RELU:    return kept > 0;
    case CT_GELU:    return erfc(-kept / M_SQRT2) / 2 + kept * exp(-kept * kept / 2) / sqrt(2 * M_PI);
    case CT_SILU:    return reference_sigmoid(kept) * (1 + kept * reference_sigmoid(-kept));
    case CT_TANH:    return 1 - kept * kept;
    case CT_SIGMOID: return kept * (1 - kept);
    case CT_EXP:     return kept;
    case CT_LOG:     return 1 / kept;
    case CT_DOUBLE_SWISH: return reference_sigmoid(kept - 1) * (1 + kept * reference_sigmoid(1 - kept));
    default:         return 1;
    }
    // clang-format on
}

void reference_unary(ct_device *device, const ct_unary_args *args) {
    (void)device;
    for (int64_t i = 0; i < args->count; i++)
        args->y[i] = (float)reference_function(args->function, args->x[i]);
}

void reference_unary_backward(ct_device *device, const ct_unary_backward_args *args) {
    (void)device;
    for (int64_t i = 0; i < args->count; i++)
        args->dx[i] = (float)(args->scale * slope(args->function, args->kept[i]) * args->dy[i]);
}

static int64_t offset_of(int64_t element, const int64_t *shape, const int64_t *strides) {
    int64_t offset = 0;
    for (int axis = CT_MAX_RANK - 1; axis >= 0; element /= shape[axis--])
        offset += element % shape[axis] * strides[axis];
    return offset;
}

void reference_product(ct_device *device, const ct_product_args *args) {
    (void)device;
    const int64_t *shape = args->shape;
    for (int64_t i = 0; i < shape[0] * shape[1] * shape[2] * shape[3]; i++) {
        double a = args->a[offset_of(i, shape, args->a_strides)];
        double b = args->b ? args->b[offset_of(i, shape, args->b_strides)] : 1;
        float *y = args->y + offset_of(i, shape, args->y_strides);
        *y = (float)(args->scale * a * b + (args->accumulate ? *y : 0));
    }
}

void reference_dropout(ct_device *device, const ct_dropout_args *args) {
    (void)device;
    for (int64_t i = 0; i < args->count; i++) {
        bool kept = ct_dropout_keeps(args->key, (uint64_t)i, ct_dropout_threshold(args->rate));
        args->y[i] =
            (float)((args->residual ? args->residual[i] : 0) + (kept ? args->x[i] / (1.0 - args->rate) : 0));
    }
}

void reference_sum(ct_device *device, const ct_sum_args *args) {
    (void)device;
    for (int64_t at = 0; at < args->outer * args->inner; at++) {
        double sum = args->accumulate ? args->y[at] : 0;
        for (int64_t i = 0; i < args->count; i++) {
            double x = args->x[(at / args->inner * args->count + i) * args->inner + at % args->inner];
            sum += args->squares ? x * x : x;
        }
        args->y[at] = (float)sum;
    }
}

void reference_gather(ct_device *device, const ct_rows_args *args) {
    (void)device;
    for (int64_t row = 0; row < args->count; row++)
        for (int64_t i = 0; i < args->width; i++)
            args->packed[row * args->width + i] =
                args->indices[row] < 0 ? 0 : args->table[args->indices[row] * args->width + i];
}

void reference_scatter(ct_device *device, const ct_rows_args *args) {
    (void)device;
    for (int64_t row = 0; row < args->count; row++)
        for (int64_t i = 0; args->indices[row] >= 0 && i < args->width; i++)
            args->table[args->indices[row] * args->width + i] += args->packed[row * args->width + i];
}

void reference_softmax(ct_device *device, const ct_softmax_args *args) {
    (void)device;
    for (int64_t start = 0; start < args->rows * args->width; start += args->width) {
        double sum = 0;
        for (int64_t i = start; i < start + args->width; i++)
            sum += exp((double)args->x[i]);
        for (int64_t i = start; i < start + args->width; i++)
            args->y[i] = (float)(args->log ? args->x[i] - log(sum) : exp((double)args->x[i]) / sum);
    }
}

void reference_softmax_backward(ct_device *device, const ct_softmax_args *args) {
    (void)device;
    for (int64_t start = 0; start < args->rows * args->width; start += args->width) {
        double sum = 0;
        for (int64_t i = start; i < start + args->width; i++)
            sum += (double)args->dy[i] * (args->log ? 1 : args->y[i]);
        for (int64_t i = start; i < start + args->width; i++)
            args->dx[i] = (float)(args->log ? args->dy[i] - exp((double)args->y[i]) * sum
                                            : args->y[i] * (args->dy[i] - sum));
    }
}

static double deviation_of(const ct_norm_args *args, const float *x, double *mean) {
    double sum = 0, squares = 0;
    for (int64_t i = 0; i < args->width; i++)
        sum += x[i];
    *mean = sum / (double)args->width;
    for (int64_t i = 0; i < args->width; i++)
        squares += (x[i] - *mean) * (x[i] - *mean);
    return sqrt(squares / (double)args->width + args->epsilon);
}

void reference_norm(ct_device *device, const ct_norm_args *args) {
    (void)device;
    for (int64_t start = 0; start < args->rows * args->width; start += args->width) {
        double mean, deviation = deviation_of(args, args->x + start, &mean);
        for (int64_t i = 0; i < args->width; i++) {
            double normalized = (args->x[start + i] - mean) / deviation;
            args->y[start + i] =
                (float)(args->gain ? args->gain[i] * normalized + args->bias[i] : normalized);
        }
    }
}

void reference_norm_backward(ct_device *device, const ct_norm_args *args) {
    int64_t width = args->width;
    double *d_gain = ct_allocate(2 * (size_t)width, sizeof(double), device->error);
    for (int64_t start = 0; d_gain && start < args->rows * width; start += width) {
        const float *x = args->x + start, *dy = args->dy + start;
        double mean, deviation = deviation_of(args, x, &mean), sum = 0, weighted_sum = 0;
        for (int64_t i = 0; i < width; i++) {
            double normalized = (x[i] - mean) / deviation,
                   gradient = (double)dy[i] * (args->gain ? args->gain[i] : 1);
            sum += gradient;
            weighted_sum += gradient * normalized;
            d_gain[i] += dy[i] * normalized;
            d_gain[width + i] += dy[i];
        }
        for (int64_t i = 0; i < width; i++) {
            double normalized = (x[i] - mean) / deviation,
                   gradient = (double)dy[i] * (args->gain ? args->gain[i] : 1);
            double dx = (gradient - (sum + normalized * weighted_sum) / (double)width) / deviation;
            args->dx[start + i] = (float)(dx + (args->accumulate ? args->dx[start + i] : 0));
        }
    }
    for (int64_t i = 0; d_gain && args->d_gain && i < width; i++) {
        args->d_gain[i] += (float)d_gain[i];
        args->d_bias[i] += (float)d_gain[width + i];
    }
    free(d_gain);
}
