/* Each entry of the kernel table as its equation: plain loops in double precision, sharing no code with a
 * back end. */
#ifndef CT_TESTS_KERNELS_REFERENCE_H
#define CT_TESTS_KERNELS_REFERENCE_H

#include "base/memory.h"
#include "kernels/device.h"

#include <math.h>

void reference_fill(ct_device *device, float *y, int64_t count, float value);
void reference_unary(ct_device *device, const ct_unary_args *args);
void reference_unary_backward(ct_device *device, const ct_unary_backward_args *args);
void reference_product(ct_device *device, const ct_product_args *args);
void reference_dropout(ct_device *device, const ct_dropout_args *args);
void reference_sum(ct_device *device, const ct_sum_args *args);
void reference_gather(ct_device *device, const ct_rows_args *args);
void reference_scatter(ct_device *device, const ct_rows_args *args);
void reference_max_pool(ct_device *device, const ct_max_pool_args *args);
void reference_max_pool_backward(ct_device *device, const ct_max_pool_args *args);
void reference_softmax(ct_device *device, const ct_softmax_args *args);
void reference_softmax_backward(ct_device *device, const ct_softmax_args *args);
void reference_norm(ct_device *device, const ct_norm_args *args);
void reference_norm_backward(ct_device *device, const ct_norm_args *args);
void reference_batch_norm(ct_device *device, const ct_batch_norm_args *args);
void reference_batch_norm_backward(ct_device *device, const ct_batch_norm_args *args);
size_t reference_pack(ct_device *device, const ct_matrix *b, int64_t k, int64_t n, ct_precision precision,
                      void *packed);
void reference_gemm(ct_device *device, const ct_gemm_args *args);
size_t reference_pack_convolution(ct_device *device, const ct_convolution_args *args, void *packed);
void reference_convolution(ct_device *device, const ct_convolution_args *args);
void reference_convolution_backward(ct_device *device, const ct_convolution_args *args);
void reference_attention(ct_device *device, const ct_attention_args *args);
void reference_attention_backward(ct_device *device, const ct_attention_args *args);
void reference_retention(ct_device *device, const ct_retention_args *args);
void reference_retention_backward(ct_device *device, const ct_retention_args *args);
void reference_chunk_weights(ct_device *device, const ct_chunk_weights_args *args);
void reference_chunk_weights_backward(ct_device *device, const ct_chunk_weights_args *args);
void reference_chunk_mix(ct_device *device, const ct_chunk_mix_args *args);
void reference_chunk_mix_backward(ct_device *device, const ct_chunk_mix_args *args);
void reference_depthwise(ct_device *device, const ct_depthwise_args *args);
void reference_depthwise_backward(ct_device *device, const ct_depthwise_args *args);
void reference_running_mean(ct_device *device, const ct_running_mean_args *args);
void reference_balance(ct_device *device, const ct_balance_args *args);
void reference_lstm(ct_device *device, const ct_lstm_args *args);
void reference_lstm_backward(ct_device *device, const ct_lstm_args *args);
void reference_fft(ct_device *device, const ct_fft_args *args);
void reference_wpe(ct_device *device, const ct_wpe_args *args);
void reference_cacgmm(ct_device *device, const ct_cacgmm_args *args);
void reference_mvdr(ct_device *device, const ct_mvdr_args *args);
void reference_beamform(ct_device *device, const ct_beamform_args *args);
void reference_denominator(ct_device *device, const ct_chain_args *args);
void reference_numerator(ct_device *device, const ct_chain_args *args);
void reference_ctc(ct_device *device, const ct_ctc_args *args);
void reference_bce(ct_device *device, const ct_bce_args *args);
void reference_pit(ct_device *device, const ct_pit_args *args);
void reference_joiner_arcs(ct_device *device, const ct_joiner_arcs_args *args);
void reference_joiner_arcs_backward(ct_device *device, const ct_joiner_arcs_args *args);
void reference_simple_arcs(ct_device *device, const ct_simple_arcs_args *args);
void reference_simple_arcs_backward(ct_device *device, const ct_simple_arcs_args *args);
void reference_transducer(ct_device *device, const ct_transducer_args *args);
void reference_prune(ct_device *device, const ct_prune_args *args);
void reference_adam(ct_device *device, const ct_adam_args *args);
void reference_piece_sums(ct_device *device, const ct_scaled_adam_args *args);
void reference_scaled_adam(ct_device *device, const ct_scaled_adam_args *args);

double reference_function(ct_unary function, double x);

static inline double reference_sigmoid(double x) {
    return 1 / (1 + exp(-x));
}

static inline int reference_length(const int32_t *lengths, int sequence, int frames) {
    return lengths ? lengths[sequence] : frames;
}

#endif
