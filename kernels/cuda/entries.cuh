/* The entries of the kernel table. kernels/kernels.h says what each does. */
#ifndef CT_KERNELS_CUDA_ENTRIES_CUH
#define CT_KERNELS_CUDA_ENTRIES_CUH

#include "kernels/cuda/gpu.cuh"

namespace ct_cuda {

void fill(ct_device *device, float *y, int64_t count, float value);
void unary(ct_device *device, const ct_unary_args *args);
void unary_backward(ct_device *device, const ct_unary_backward_args *args);
void product(ct_device *device, const ct_product_args *args);
void dropout(ct_device *device, const ct_dropout_args *args);

void sum(ct_device *device, const ct_sum_args *args);
void gather(ct_device *device, const ct_rows_args *args);
void scatter(ct_device *device, const ct_rows_args *args);
void max_pool(ct_device *device, const ct_max_pool_args *args);
void max_pool_backward(ct_device *device, const ct_max_pool_args *args);
void softmax(ct_device *device, const ct_softmax_args *args);
void softmax_backward(ct_device *device, const ct_softmax_args *args);
void norm(ct_device *device, const ct_norm_args *args);
void norm_backward(ct_device *device, const ct_norm_args *args);

void batch_norm(ct_device *device, const ct_batch_norm_args *args);
void batch_norm_backward(ct_device *device, const ct_batch_norm_args *args);
size_t pack(ct_device *device, const ct_matrix *b, int64_t k, int64_t n, ct_precision precision,
            void *packed);
void gemm(ct_device *device, const ct_gemm_args *args);
size_t pack_convolution(ct_device *device, const ct_convolution_args *args, void *packed);
void convolution(ct_device *device, const ct_convolution_args *args);
void convolution_backward(ct_device *device, const ct_convolution_args *args);

void attention(ct_device *device, const ct_attention_args *args);
void attention_backward(ct_device *device, const ct_attention_args *args);
void retention(ct_device *device, const ct_retention_args *args);
void retention_backward(ct_device *device, const ct_retention_args *args);
void chunk_weights(ct_device *device, const ct_chunk_weights_args *args);
void chunk_weights_backward(ct_device *device, const ct_chunk_weights_args *args);
void chunk_mix(ct_device *device, const ct_chunk_mix_args *args);
void chunk_mix_backward(ct_device *device, const ct_chunk_mix_args *args);
void depthwise(ct_device *device, const ct_depthwise_args *args);
void depthwise_backward(ct_device *device, const ct_depthwise_args *args);
void running_mean(ct_device *device, const ct_running_mean_args *args);
void balance(ct_device *device, const ct_balance_args *args);
void lstm(ct_device *device, const ct_lstm_args *args);
void lstm_backward(ct_device *device, const ct_lstm_args *args);
void fft(ct_device *device, const ct_fft_args *args);

void wpe(ct_device *device, const ct_wpe_args *args);
void cacgmm(ct_device *device, const ct_cacgmm_args *args);
void mvdr(ct_device *device, const ct_mvdr_args *args);
void beamform(ct_device *device, const ct_beamform_args *args);

void denominator(ct_device *device, const ct_chain_args *args);
void numerator(ct_device *device, const ct_chain_args *args);
void ctc(ct_device *device, const ct_ctc_args *args);
void bce(ct_device *device, const ct_bce_args *args);
void pit(ct_device *device, const ct_pit_args *args);
void joiner_arcs(ct_device *device, const ct_joiner_arcs_args *args);
void joiner_arcs_backward(ct_device *device, const ct_joiner_arcs_args *args);
void simple_arcs(ct_device *device, const ct_simple_arcs_args *args);
void simple_arcs_backward(ct_device *device, const ct_simple_arcs_args *args);
void transducer(ct_device *device, const ct_transducer_args *args);
void prune(ct_device *device, const ct_prune_args *args);
void adam(ct_device *device, const ct_adam_args *args);
void piece_sums(ct_device *device, const ct_scaled_adam_args *args);
void scaled_adam(ct_device *device, const ct_scaled_adam_args *args);

/* c = activation(c + bias), for the c of a product: what is left when a library has done its part. If
 * `empty`, the product had no terms, and c counts as zero unless it accumulates. */
void finish_product(Gpu &gpu, const ct_gemm_args &args, bool empty);

} // namespace ct_cuda

#endif
