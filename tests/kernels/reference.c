/* The reference as a device. */
#include "tests/kernels/reference.h"

#include "tests/kernels/cases.h"

#include <string.h>

static void *allocate(ct_device *device, size_t bytes) {
    return ct_allocate(bytes, 1, device->error);
}

static void release(ct_device *device, void *memory) {
    (void)device;
    free(memory);
}

static void move(ct_device *device, void *to, const void *from, size_t bytes) {
    (void)device;
    memmove(to, from, bytes);
}

static const ct_kernels kernels = {
    .fill = reference_fill,
    .unary = reference_unary,
    .unary_backward = reference_unary_backward,
    .product = reference_product,
    .dropout = reference_dropout,
    .sum = reference_sum,
    .gather = reference_gather,
    .scatter = reference_scatter,
    .max_pool = reference_max_pool,
    .max_pool_backward = reference_max_pool_backward,
    .softmax = reference_softmax,
    .softmax_backward = reference_softmax_backward,
    .norm = reference_norm,
    .norm_backward = reference_norm_backward,
    .batch_norm = reference_batch_norm,
    .batch_norm_backward = reference_batch_norm_backward,
    .pack = reference_pack,
    .gemm = reference_gemm,
    .pack_convolution = reference_pack_convolution,
    .convolution = reference_convolution,
    .convolution_backward = reference_convolution_backward,
    .attention = reference_attention,
    .attention_backward = reference_attention_backward,
    .retention = reference_retention,
    .retention_backward = reference_retention_backward,
    .chunk_weights = reference_chunk_weights,
    .chunk_weights_backward = reference_chunk_weights_backward,
    .chunk_mix = reference_chunk_mix,
    .chunk_mix_backward = reference_chunk_mix_backward,
    .depthwise = reference_depthwise,
    .depthwise_backward = reference_depthwise_backward,
    .running_mean = reference_running_mean,
    .balance = reference_balance,
    .lstm = reference_lstm,
    .lstm_backward = reference_lstm_backward,
    .fft = reference_fft,
    .wpe = reference_wpe,
    .cacgmm = reference_cacgmm,
    .mvdr = reference_mvdr,
    .beamform = reference_beamform,
    .denominator = reference_denominator,
    .numerator = reference_numerator,
    .ctc = reference_ctc,
    .bce = reference_bce,
    .pit = reference_pit,
    .joiner_arcs = reference_joiner_arcs,
    .joiner_arcs_backward = reference_joiner_arcs_backward,
    .simple_arcs = reference_simple_arcs,
    .simple_arcs_backward = reference_simple_arcs_backward,
    .transducer = reference_transducer,
    .prune = reference_prune,
    .adam = reference_adam,
    .piece_sums = reference_piece_sums,
    .scaled_adam = reference_scaled_adam,
};

ct_device kernel_reference_device(ct_error *error) {
    static const ct_device_calls calls = {
        .allocate = allocate, .release = release, .upload = move, .download = move};
    return (ct_device){&kernels,        &calls,       .error = error,
                       .is_host = true, .threads = 1, .description = "the reference"};
}
