/* What the vector kernels share. Each file of this folder is compiled once for each instruction set. */
#ifndef CT_KERNELS_CPU_VECTOR_VECTOR_H
#define CT_KERNELS_CPU_VECTOR_VECTOR_H

#include "base/memory.h"
#include "kernels/cpu/cpu.h"
#include "kernels/cpu/simd/functions.h"

/* Gives a function a symbol of its own in each compilation, as in ct_avx2_gemm. */
#define PER_SET(name) __asm__("ct_" SET_NAME "_" name)

void ct_cpu_fill(ct_device *device, float *y, int64_t count, float value) PER_SET("fill");
void ct_cpu_unary(ct_device *device, const ct_unary_args *args) PER_SET("unary");
void ct_cpu_unary_backward(ct_device *device, const ct_unary_backward_args *args) PER_SET("unary_backward");
void ct_cpu_product(ct_device *device, const ct_product_args *args) PER_SET("product");
void ct_cpu_dropout(ct_device *device, const ct_dropout_args *args) PER_SET("dropout");
void ct_cpu_sum(ct_device *device, const ct_sum_args *args) PER_SET("sum");
void ct_cpu_gather(ct_device *device, const ct_rows_args *args) PER_SET("gather");
void ct_cpu_scatter(ct_device *device, const ct_rows_args *args) PER_SET("scatter");
void ct_cpu_max_pool(ct_device *device, const ct_max_pool_args *args) PER_SET("max_pool");
void ct_cpu_max_pool_backward(ct_device *device, const ct_max_pool_args *args) PER_SET("max_pool_backward");
void ct_cpu_softmax(ct_device *device, const ct_softmax_args *args) PER_SET("softmax");
void ct_cpu_softmax_backward(ct_device *device, const ct_softmax_args *args) PER_SET("softmax_backward");
void ct_cpu_norm(ct_device *device, const ct_norm_args *args) PER_SET("norm");
void ct_cpu_norm_backward(ct_device *device, const ct_norm_args *args) PER_SET("norm_backward");
void ct_cpu_batch_norm(ct_device *device, const ct_batch_norm_args *args) PER_SET("batch_norm");
void ct_cpu_batch_norm_backward(ct_device *device, const ct_batch_norm_args *args)
    PER_SET("batch_norm_backward");
size_t ct_cpu_pack(ct_device *device, const ct_matrix *b, int64_t k, int64_t n, ct_precision precision,
                   void *packed) PER_SET("pack");
void ct_cpu_gemm(ct_device *device, const ct_gemm_args *args) PER_SET("gemm");
size_t ct_cpu_pack_convolution(ct_device *device, const ct_convolution_args *args, void *packed)
    PER_SET("pack_convolution");
void ct_cpu_convolution(ct_device *device, const ct_convolution_args *args) PER_SET("convolution");
void ct_cpu_convolution_backward(ct_device *device, const ct_convolution_args *args)
    PER_SET("convolution_backward");
void ct_cpu_attention(ct_device *device, const ct_attention_args *args) PER_SET("attention");
void ct_cpu_attention_backward(ct_device *device, const ct_attention_args *args)
    PER_SET("attention_backward");
void ct_cpu_retention(ct_device *device, const ct_retention_args *args) PER_SET("retention");
void ct_cpu_retention_backward(ct_device *device, const ct_retention_args *args)
    PER_SET("retention_backward");
void ct_cpu_chunk_weights(ct_device *device, const ct_chunk_weights_args *args) PER_SET("chunk_weights");
void ct_cpu_chunk_weights_backward(ct_device *device, const ct_chunk_weights_args *args)
    PER_SET("chunk_weights_backward");
void ct_cpu_chunk_mix(ct_device *device, const ct_chunk_mix_args *args) PER_SET("chunk_mix");
void ct_cpu_chunk_mix_backward(ct_device *device, const ct_chunk_mix_args *args)
    PER_SET("chunk_mix_backward");
void ct_cpu_depthwise(ct_device *device, const ct_depthwise_args *args) PER_SET("depthwise");
void ct_cpu_depthwise_backward(ct_device *device, const ct_depthwise_args *args)
    PER_SET("depthwise_backward");
void ct_cpu_running_mean(ct_device *device, const ct_running_mean_args *args) PER_SET("running_mean");
void ct_cpu_balance(ct_device *device, const ct_balance_args *args) PER_SET("balance");
void ct_cpu_lstm(ct_device *device, const ct_lstm_args *args) PER_SET("lstm");
void ct_cpu_lstm_backward(ct_device *device, const ct_lstm_args *args) PER_SET("lstm_backward");
void ct_cpu_fft(ct_device *device, const ct_fft_args *args) PER_SET("fft");
void ct_cpu_wpe(ct_device *device, const ct_wpe_args *args) PER_SET("wpe");
void ct_cpu_cacgmm(ct_device *device, const ct_cacgmm_args *args) PER_SET("cacgmm");
void ct_cpu_mvdr(ct_device *device, const ct_mvdr_args *args) PER_SET("mvdr");
void ct_cpu_beamform(ct_device *device, const ct_beamform_args *args) PER_SET("beamform");
void ct_cpu_denominator(ct_device *device, const ct_chain_args *args) PER_SET("denominator");
void ct_cpu_numerator(ct_device *device, const ct_chain_args *args) PER_SET("numerator");
void ct_cpu_ctc(ct_device *device, const ct_ctc_args *args) PER_SET("ctc");
void ct_cpu_bce(ct_device *device, const ct_bce_args *args) PER_SET("bce");
void ct_cpu_pit(ct_device *device, const ct_pit_args *args) PER_SET("pit");
void ct_cpu_joiner_arcs(ct_device *device, const ct_joiner_arcs_args *args) PER_SET("joiner_arcs");
void ct_cpu_joiner_arcs_backward(ct_device *device, const ct_joiner_arcs_args *args)
    PER_SET("joiner_arcs_backward");
void ct_cpu_simple_arcs(ct_device *device, const ct_simple_arcs_args *args) PER_SET("simple_arcs");
void ct_cpu_simple_arcs_backward(ct_device *device, const ct_simple_arcs_args *args)
    PER_SET("simple_arcs_backward");
void ct_cpu_transducer(ct_device *device, const ct_transducer_args *args) PER_SET("transducer");
void ct_cpu_prune(ct_device *device, const ct_prune_args *args) PER_SET("prune");
void ct_cpu_adam(ct_device *device, const ct_adam_args *args) PER_SET("adam");
void ct_cpu_piece_sums(ct_device *device, const ct_scaled_adam_args *args) PER_SET("piece_sums");
void ct_cpu_scaled_adam(ct_device *device, const ct_scaled_adam_args *args) PER_SET("scaled_adam");

/* y = f(x), on the calling thread. */
void ct_cpu_apply(ct_unary function, const float *x, float *y, int64_t count) PER_SET("apply");

static inline int length_of(const int32_t *lengths, int64_t sequence, int frames) {
    return lengths ? lengths[sequence] : frames;
}

static inline void zero_floats(float *y, int64_t count) {
    if (count > 0)
        memset(y, 0, (size_t)count * sizeof(float));
}

static inline void zero_rows(float *y, int64_t stride, int64_t rows, int64_t width) {
    for (int64_t row = 0; row < rows; row++)
        zero_floats(y + row * stride, width);
}

INLINE void copy_floats(float *y, const float *x, int64_t count) {
    for (int64_t i = 0; i < count; i += LANES)
        vec_store_upto(y + i, count - i, vec_load_upto(x + i, count - i));
}

/* Also zeroes y up to a whole vector. */
INLINE void copy_padded(float *y, const float *x, int64_t count, float scale) {
    for (int64_t i = 0; i < count; i += LANES)
        vec_store(y + i, vec_load_upto(x + i, count - i) * scale);
}

/* y += x */
INLINE void add_floats(float *y, const float *x, int64_t count) {
    for (int64_t i = 0; i < count; i += LANES)
        vec_add_upto(y + i, count - i, vec_load_upto(x + i, count - i));
}

INLINE float dot(const float *a, const float *b, int64_t count) {
    vec sum = vec_zero();
    for (int64_t i = 0; i < count; i += LANES)
        sum = vec_fma(vec_load_upto(a + i, count - i), vec_load_upto(b + i, count - i), sum);
    return vec_sum(sum);
}

/* Asks for memory that will soon be used, where the hardware could not guess it. A function that does nothing
 * else must be INLINE too, or the compiler drops the call. */
INLINE void prefetch_floats(const float *x, int64_t count) {
    for (int64_t i = 0; i < count; i += CT_CPU_LINE)
        __builtin_prefetch(x + i);
}

#endif
