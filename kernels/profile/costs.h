/* What each entry of the kernel table must compute and move, from its arguments alone. A product counts as
 * the direct method would, so Winograd's may pass the machine's peak. */
#ifndef CT_KERNELS_PROFILE_COSTS_H
#define CT_KERNELS_PROFILE_COSTS_H

#include "base/memory.h"
#include "kernels/profile/profile.h"

/* From a count of floats, and then the sizes. */
#define COST(flops, floats, ...) ((ct_kernel_cost){(flops), sizeof(float) * (double)(floats), {__VA_ARGS__}})

static inline double given(const void *array) {
    return array != NULL;
}

/* ---- Elements and rows ---- */

static inline ct_kernel_cost unary_cost(const ct_unary_args *a) {
    return COST(0, 2 * a->count, a->count);
}

static inline ct_kernel_cost unary_backward_cost(const ct_unary_backward_args *a) {
    return COST(0, 3 * a->count, a->count);
}

/* A broadcast element is read once. */
static inline double strided_count(const int64_t *shape, const int64_t *strides) {
    double count = 1;
    for (int axis = 0; axis < CT_MAX_RANK; axis++)
        count *= (double)(strides[axis] ? shape[axis] : CT_MIN(shape[axis], 1));
    return count;
}

static inline ct_kernel_cost product_cost(const ct_product_args *a) {
    double floats = strided_count(a->shape, a->a_strides) +
                    given(a->b) * strided_count(a->shape, a->b_strides) +
                    (1 + a->accumulate) * strided_count(a->shape, a->y_strides);
    return COST(0, floats, a->shape[0], a->shape[1], a->shape[2], a->shape[3]);
}

static inline ct_kernel_cost dropout_cost(const ct_dropout_args *a) {
    return COST(0, (2 + given(a->residual)) * (double)a->count, a->count);
}

static inline ct_kernel_cost sum_cost(const ct_sum_args *a) {
    return COST(0, a->outer * a->inner * (a->count + 1 + a->accumulate), a->outer, a->count, a->inner);
}

static inline ct_kernel_cost rows_cost(const ct_rows_args *a, bool scatters) {
    return COST(0, a->count * (1 + (2 + scatters) * a->width), a->count, a->width);
}

static inline ct_kernel_cost max_pool_cost(const ct_max_pool_args *a, bool backward) {
    int64_t frames = (1 + backward) * a->frames + a->frames / CT_MAX(a->size, 1);
    return COST(0, a->batch * frames * a->channels, a->batch, a->frames, a->channels);
}

static inline ct_kernel_cost softmax_cost(const ct_softmax_args *a, bool backward) {
    return COST(0, (2 + backward) * a->rows * a->width, a->rows, a->width);
}

static inline ct_kernel_cost norm_cost(const ct_norm_args *a, bool backward) {
    return COST(0, (backward ? 3 + a->accumulate : 2) * a->rows * a->width, a->rows, a->width);
}

/* Its sums must be whole before the last pass can start. */
static inline ct_kernel_cost batch_norm_cost(const ct_batch_norm_args *a, bool backward) {
    return COST(0, (backward ? 5 : a->fixed ? 2 : 4) * a->rows * a->width, a->rows, a->width);
}

/* ---- Products ---- */

/* The size of a packed weight's element, as a share of a float's. */
static inline double packed_share(const void *packed, ct_precision precision) {
    return !packed ? 1 : precision == CT_PRECISION_INT8 ? 0.25 : precision == CT_PRECISION_BF16 ? 0.5 : 1;
}

static inline ct_kernel_cost gemm_cost(const ct_gemm_args *a) {
    double batch = (double)a->batch, m = (double)a->m, n = (double)a->n, k = (double)a->k;
    double floats = (a->a.batch_stride ? batch : 1) * m * k +
                    (a->b.batch_stride ? batch : packed_share(a->packed_b, a->precision)) * k * n +
                    (1 + a->accumulate) * batch * m * n;
    return COST(2 * batch * m * n * k, floats, a->batch, a->m, a->n, a->k);
}

static inline int64_t patch_size_of(const ct_convolution_args *a) {
    return (int64_t)a->height.kernel * a->width.kernel * a->in_channels;
}

static inline ct_kernel_cost convolution_cost(const ct_convolution_args *a, bool backward) {
    int64_t positions = (int64_t)a->height.out * a->width.out;
    double x = (double)a->batch * a->height.in * a->width.in * a->in_channels;
    double y = (double)(a->batch * positions * a->out_channels), patch = (double)patch_size_of(a);
    double weight = patch * a->out_channels;
    double products = backward ? given(a->dx) + given(a->d_weight) : 1;
    double floats = backward ? y + given(a->dx) * (weight + x) + given(a->d_weight) * (x + 2 * weight)
                             : x + weight + (1 + given(a->residual)) * y;
    return COST(2 * products * y * patch, floats, a->batch, positions, a->out_channels, patch_size_of(a));
}

/* ---- Sequences ---- */

static inline ct_kernel_cost attention_cost(const ct_attention_args *a, bool backward) {
    double count = (double)a->batch * a->frames * a->heads * a->head_size;
    double seen = a->window > 0 ? CT_MIN(2.0 * a->window + 1 + 2.0 * a->global_count, a->frames) : a->frames;
    return COST((backward ? 10 : 4) * count * seen, (backward ? 8 : 4) * count, a->batch, a->frames, a->heads,
                a->head_size);
}

/* As the recurrent form. */
static inline ct_kernel_cost retention_cost(const ct_retention_args *a, bool backward) {
    double count = (double)a->batch * a->frames * a->heads * a->head_size;
    return COST((backward ? 12 : 4) * count * a->head_size, (backward ? 7 : 4) * count, a->batch, a->frames,
                a->heads, a->head_size);
}

static inline ct_kernel_cost chunked_cost(ct_chunking c, int size, double vectors, double weight_passes,
                                          bool backward) {
    double queries = (double)c.batch * c.heads * c.frames, weights = queries * (c.left + c.chunk);
    return COST(2 * (1 + backward) * weights * size,
                (1 + backward) * (vectors * queries * size + weight_passes * weights), c.batch, c.frames,
                c.heads, c.left + c.chunk);
}

static inline ct_kernel_cost chunk_weights_cost(const ct_chunk_weights_args *a, bool backward) {
    return chunked_cost(a->chunking, a->head_size + a->position_size, 2, 1, backward);
}

static inline ct_kernel_cost chunk_mix_cost(const ct_chunk_mix_args *a, bool backward) {
    return chunked_cost(a->chunking, a->head_size, 2, backward && a->accumulate ? 1.5 : 1, backward);
}

static inline ct_kernel_cost depthwise_cost(const ct_depthwise_args *a, bool backward) {
    double count = (double)a->batch * a->frames * a->width;
    return COST(2 * (1 + backward) * count * a->kernel, (backward ? 5 : 3) * count, a->batch, a->frames,
                a->width, a->kernel);
}

static inline ct_kernel_cost running_mean_cost(const ct_running_mean_args *a) {
    return COST(0, 2.0 * a->batch * a->frames * a->width, a->batch, a->frames, a->width);
}

static inline ct_kernel_cost balance_cost(const ct_balance_args *a) {
    return COST(0, 3 * a->rows * a->width, a->rows, a->width);
}

static inline ct_kernel_cost lstm_cost(const ct_lstm_args *a, bool backward) {
    double count = (double)a->batch * a->frames * a->width, weight = 4.0 * a->width * a->width;
    double products = backward ? 1 + given(a->d_weight) : 1;
    return COST(8 * products * count * a->width, (10 + backward) * count + (2 * products - 1) * weight,
                a->batch, a->frames, a->width);
}

static inline ct_kernel_cost fft_cost(const ct_fft_args *a) {
    double count = (double)a->rows * a->size;
    return COST(2.5 * count * __builtin_ctz((unsigned)a->size | 1u << 30), 2 * count, a->rows, a->size);
}

/* ---- Arrays of microphones. A complex multiply-add is 8 operations, and a Hermitian matrix needs half. ----
 */

static inline ct_kernel_cost spectra_cost(ct_spectra s, int frames, double flops_per_point,
                                          double more_floats) {
    double points = (double)frames * s.bins;
    return COST(points * flops_per_point, points * (2 * s.channels + more_floats), s.channels, frames,
                s.bins);
}

static inline ct_kernel_cost wpe_cost(const ct_wpe_args *a) {
    double channels = a->spectra.channels, past = channels * a->taps;
    return spectra_cost(a->spectra, a->spectra.frames, a->iterations * past * (4 * past + 16 * channels),
                        2 * channels);
}

static inline ct_kernel_cost cacgmm_cost(const ct_cacgmm_args *a) {
    double squares = (double)a->spectra.channels * a->spectra.channels;
    return spectra_cost(a->spectra, a->spectra.frames, 4 * squares * a->iterations * (a->classes + 1),
                        a->classes);
}

static inline ct_kernel_cost mvdr_cost(const ct_mvdr_args *a) {
    return spectra_cost(a->spectra, a->chosen_count, 8.0 * a->spectra.channels * a->spectra.channels, 1);
}

static inline ct_kernel_cost beamform_cost(const ct_beamform_args *a) {
    return spectra_cost(a->spectra, a->count, 8.0 * a->spectra.channels, 2 + given(a->mask));
}

/* ---- Losses and optimizers ---- */

static inline ct_kernel_cost chain_cost(const ct_chain_args *a, bool is_denominator) {
    double frames = (double)a->batch * a->frames, passes = 1 + given(a->occupancies);
    return COST(is_denominator ? 2 * passes * frames * a->most_arcs : 0, passes * frames * a->outputs,
                a->batch, a->frames, a->most_states, a->most_arcs);
}

static inline ct_kernel_cost ctc_cost(const ct_ctc_args *a) {
    return COST(0, (1 + given(a->d_log_probs)) * a->batch * a->frames * a->symbols, a->batch, a->frames,
                a->symbols);
}

static inline ct_kernel_cost bce_cost(const ct_bce_args *a) {
    return COST(0, (4 + given(a->d_logits)) * (double)a->count, a->count);
}

static inline ct_kernel_cost pit_cost(const ct_pit_args *a) {
    return COST(0, (2 + given(a->d_logits)) * a->batch * a->frames * a->speakers, a->batch, a->frames,
                a->speakers);
}

static inline ct_kernel_cost lattice_cost(ct_lattice l, double floats_per_node, double more_floats) {
    return COST(0, floats_per_node * l.batch * l.frames * l.width + more_floats, l.batch, l.frames, l.width);
}

static inline ct_kernel_cost joiner_arcs_cost(const ct_joiner_arcs_args *a, bool backward) {
    return lattice_cost(a->lattice, (1.0 + backward) * a->classes + 3, 0);
}

static inline ct_kernel_cost simple_arcs_cost(const ct_simple_arcs_args *a, bool backward) {
    ct_lattice l = a->lattice;
    return lattice_cost(l, 3 + backward, (1.0 + backward) * l.batch * (l.frames + l.positions) * a->classes);
}

static inline ct_kernel_cost adam_cost(const ct_adam_args *a) {
    return COST(0, 8 * a->count, a->count);
}

/* The pieces' sizes are in device memory, which only the host's own kernels share with us. */
static inline ct_kernel_cost pieces_cost(const ct_scaled_adam_args *a, bool on_host, int passes) {
    int64_t count = 0;
    for (int64_t i = 0; on_host && i < a->piece_count; i++)
        count += a->pieces[i].count;
    return COST(0, passes * count, a->piece_count);
}

#endif
