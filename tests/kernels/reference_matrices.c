/* The reference for matrix products, convolution and the Fourier transform. */
#include "tests/kernels/reference.h"

size_t reference_pack(ct_device *device, const ct_matrix *b, int64_t k, int64_t n, ct_precision precision,
                      void *packed) {
    (void)device, (void)b, (void)k, (void)n, (void)precision, (void)packed;
    return 0;
}

static double element(const ct_matrix *matrix, int64_t member, int64_t row, int64_t column) {
    int64_t at = matrix->transposed ? column * matrix->row_stride + row : row * matrix->row_stride + column;
    return matrix->data[member * matrix->batch_stride + at];
}

void reference_gemm(ct_device *device, const ct_gemm_args *args) {
    (void)device;
    for (int64_t member = 0; member < args->batch; member++)
        for (int64_t i = 0; i < args->m; i++)
            for (int64_t j = 0; j < args->n; j++) {
                double sum = 0;
                for (int64_t p = 0; p < args->k; p++)
                    sum += element(&args->a, member, i, p) * element(&args->b, member, p, j);
                float *c = args->c + member * args->c_batch_stride + i * args->c_row_stride + j;
                sum = args->scale * sum + (args->bias ? args->bias[j] : 0) + (args->accumulate ? *c : 0);
                *c = (float)reference_function(args->activation, sum);
            }
}

/* Where in x a tap of the kernel falls for an output position, both counted row by row; or -1 in the padding.
 */
static int64_t input_under(const ct_convolution_args *args, int64_t position, int tap) {
    ct_convolution_axis height = args->height, width = args->width;
    int64_t image = position / width.out / height.out;
    int64_t row = position / width.out % height.out * height.stride + tap / width.kernel * height.dilation -
                  height.padding;
    int64_t column =
        position % width.out * width.stride + tap % width.kernel * width.dilation - width.padding;
    if (row < 0 || row >= height.in || column < 0 || column >= width.in)
        return -1;
    return ((image * height.in + row) * width.in + column) * args->in_channels;
}

size_t reference_pack_convolution(ct_device *device, const ct_convolution_args *args, void *packed) {
    (void)device, (void)args, (void)packed;
    return 0;
}

void reference_convolution(ct_device *device, const ct_convolution_args *args) {
    int taps = args->height.kernel * args->width.kernel;
    for (int64_t position = 0; position < (int64_t)args->batch * args->height.out * args->width.out;
         position++)
        for (int64_t out = 0; out < args->out_channels; out++) {
            double sum = 0;
            for (int tap = 0; tap < taps; tap++) {
                int64_t input = input_under(args, position, tap),
                        weight = (out * taps + tap) * args->in_channels;
                for (int in = 0; input >= 0 && in < args->in_channels; in++)
                    sum += (double)args->x[input + in] * args->weight[weight + in];
            }
            int64_t at = position * args->out_channels + out;
            sum = sum * (args->scale ? args->scale[out] : 1) + (args->bias ? args->bias[out] : 0);
            args->y[at] = (float)(sum + (args->residual ? args->residual[at] : 0));
        }
    int64_t count = (int64_t)args->batch * args->height.out * args->width.out * args->out_channels;
    reference_unary(device, &(ct_unary_args){args->activation, args->y, args->y, count});
}

void reference_convolution_backward(ct_device *device, const ct_convolution_args *args) {
    int taps = args->height.kernel * args->width.kernel;
    int64_t inputs = (int64_t)args->batch * args->height.in * args->width.in * args->in_channels;
    int64_t weights = (int64_t)args->out_channels * taps * args->in_channels;
    double *dx = ct_allocate((size_t)(inputs + weights), sizeof(double), device->error);
    if (!dx)
        return;
    double *d_weight = dx + inputs;
    for (int64_t position = 0; position < (int64_t)args->batch * args->height.out * args->width.out;
         position++)
        for (int tap = 0; tap < taps; tap++) {
            int64_t input = input_under(args, position, tap);
            for (int64_t out = 0; input >= 0 && out < args->out_channels; out++) {
                double dy = args->dy[position * args->out_channels + out];
                int64_t weight = (out * taps + tap) * args->in_channels;
                for (int in = 0; in < args->in_channels; in++) {
                    dx[input + in] += dy * args->weight[weight + in];
                    d_weight[weight + in] += dy * args->x[input + in];
                }
            }
        }
    for (int64_t i = 0; args->dx && i < inputs; i++)
        args->dx[i] = (float)dx[i];
    for (int64_t i = 0; args->d_weight && i < weights; i++)
        args->d_weight[i] += (float)d_weight[i];
    free(dx);
}

/* `cosines` holds a whole turn in `size` steps. A sine is the cosine of a quarter turn before. */
static void transform_row(const float *samples, float *bins, int64_t size, const double *cosines) {
    for (int64_t k = 0; k <= size / 2; k++) {
        double real = 0, imaginary = 0;
        for (int64_t n = 0; n < size; n++) {
            real += samples[n] * cosines[k * n & (size - 1)];
            imaginary -= samples[n] * cosines[(k * n + 3 * size / 4) & (size - 1)];
        }
        bins[2 * k] = (float)real;
        bins[2 * k + 1] = (float)imaginary;
    }
}

static void invert_row(float *samples, const float *bins, int64_t size, const double *cosines) {
    for (int64_t n = 0; n < size; n++) {
        double sum = bins[0] + (n % 2 ? -1.0 : 1.0) * bins[size];
        for (int64_t k = 1; k < size / 2; k++)
            sum += 2 * (bins[2 * k] * cosines[k * n & (size - 1)] -
                        bins[2 * k + 1] * cosines[(k * n + 3 * size / 4) & (size - 1)]);
        samples[n] = (float)(sum / (double)size);
    }
}

void reference_fft(ct_device *device, const ct_fft_args *args) {
    int64_t size = args->size;
    double *cosines = ct_allocate((size_t)size, sizeof(double), device->error);
    for (int64_t i = 0; cosines && i < size; i++)
        cosines[i] = cos(2 * M_PI * (double)i / (double)size);
    for (int64_t row = 0; cosines && row < args->rows; row++) {
        if (args->inverse)
            invert_row(args->samples + row * size, args->bins + row * (size + 2), size, cosines);
        else
            transform_row(args->samples + row * size, args->bins + row * (size + 2), size, cosines);
    }
    free(cosines);
}
