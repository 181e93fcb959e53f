/* A device that passes each call on to another, and records it in the profile. */
#include "base/time.h"
#include "kernels/profile/costs.h"

typedef struct {
    ct_device device;
    ct_device *inner;
} watched_device;

static ct_device *inner_of(ct_device *device) {
    return ((watched_device *)device)->inner;
}

/* A GPU only queues its work, so the host waits for each kernel in order to time it. */
static void finish(ct_device *inner, const char *name, double start, ct_kernel_cost cost) {
    if (!inner->is_host)
        inner->calls->download(inner, NULL, NULL, 0);
    ct_profile_record(name, start, &cost);
}

/* Each entry that takes one structure: its name, the structure's, and its cost. */
#define ENTRIES(X)                                                                                           \
    X(unary, unary, unary_cost(args))                                                                        \
    X(unary_backward, unary_backward, unary_backward_cost(args))                                             \
    X(product, product, product_cost(args))                                                                  \
    X(dropout, dropout, dropout_cost(args))                                                                  \
    X(sum, sum, sum_cost(args))                                                                              \
    X(gather, rows, rows_cost(args, false))                                                                  \
    X(scatter, rows, rows_cost(args, true))                                                                  \
    X(max_pool, max_pool, max_pool_cost(args, false))                                                        \
    X(max_pool_backward, max_pool, max_pool_cost(args, true))                                                \
    X(softmax, softmax, softmax_cost(args, false))                                                           \
    X(softmax_backward, softmax, softmax_cost(args, true))                                                   \
    X(norm, norm, norm_cost(args, false))                                                                    \
    X(norm_backward, norm, norm_cost(args, true))                                                            \
    X(batch_norm, batch_norm, batch_norm_cost(args, false))                                                  \
    X(batch_norm_backward, batch_norm, batch_norm_cost(args, true))                                          \
    X(gemm, gemm, gemm_cost(args))                                                                           \
    X(convolution, convolution, convolution_cost(args, false))                                               \
    X(convolution_backward, convolution, convolution_cost(args, true))                                       \
    X(attention, attention, attention_cost(args, false))                                                     \
    X(attention_backward, attention, attention_cost(args, true))                                             \
    X(retention, retention, retention_cost(args, false))                                                     \
    X(retention_backward, retention, retention_cost(args, true))                                             \
    X(chunk_weights, chunk_weights, chunk_weights_cost(args, false))                                         \
    X(chunk_weights_backward, chunk_weights, chunk_weights_cost(args, true))                                 \
    X(chunk_mix, chunk_mix, chunk_mix_cost(args, false))                                                     \
    X(chunk_mix_backward, chunk_mix, chunk_mix_cost(args, true))                                             \
    X(depthwise, depthwise, depthwise_cost(args, false))                                                     \
    X(depthwise_backward, depthwise, depthwise_cost(args, true))                                             \
    X(running_mean, running_mean, running_mean_cost(args))                                                   \
    X(balance, balance, balance_cost(args))                                                                  \
    X(lstm, lstm, lstm_cost(args, false))                                                                    \
    X(lstm_backward, lstm, lstm_cost(args, true))                                                            \
    X(fft, fft, fft_cost(args))                                                                              \
    X(wpe, wpe, wpe_cost(args))                                                                              \
    X(cacgmm, cacgmm, cacgmm_cost(args))                                                                     \
    X(mvdr, mvdr, mvdr_cost(args))                                                                           \
    X(beamform, beamform, beamform_cost(args))                                                               \
    X(denominator, chain, chain_cost(args, true))                                                            \
    X(numerator, chain, chain_cost(args, false))                                                             \
    X(ctc, ctc, ctc_cost(args))                                                                              \
    X(bce, bce, bce_cost(args))                                                                              \
    X(pit, pit, pit_cost(args))                                                                              \
    X(joiner_arcs, joiner_arcs, joiner_arcs_cost(args, false))                                               \
    X(joiner_arcs_backward, joiner_arcs, joiner_arcs_cost(args, true))                                       \
    X(simple_arcs, simple_arcs, simple_arcs_cost(args, false))                                               \
    X(simple_arcs_backward, simple_arcs, simple_arcs_cost(args, true))                                       \
    X(transducer, transducer, lattice_cost(args->lattice, 4, 0))                                             \
    X(prune, prune, lattice_cost(args->lattice, 2, 0))                                                       \
    X(adam, adam, adam_cost(args))                                                                           \
    X(piece_sums, scaled_adam, pieces_cost(args, inner->is_host, 2))                                         \
    X(scaled_adam, scaled_adam, pieces_cost(args, inner->is_host, 8))

#define DEFINE_ENTRY(entry, structure, cost)                                                                 \
    static void entry(ct_device *device, const ct_##structure##_args *args) {                                \
        ct_device *inner = inner_of(device);                                                                 \
        double start = ct_clock();                                                                           \
        inner->kernels->entry(inner, args);                                                                  \
        finish(inner, #entry, start, cost);                                                                  \
    }

ENTRIES(DEFINE_ENTRY)

static void fill(ct_device *device, float *y, int64_t count, float value) {
    ct_device *inner = inner_of(device);
    double start = ct_clock();
    inner->kernels->fill(inner, y, count, value);
    finish(inner, "fill", start, COST(0, count, count));
}

static size_t pack(ct_device *device, const ct_matrix *b, int64_t k, int64_t n, ct_precision precision,
                   void *packed) {
    ct_device *inner = inner_of(device);
    double start = ct_clock();
    size_t bytes = inner->kernels->pack(inner, b, k, n, precision, packed);
    if (packed)
        finish(inner, "pack", start, COST(0, k * n + (int64_t)(bytes / sizeof(float)), n, k));
    return bytes;
}

static size_t pack_convolution(ct_device *device, const ct_convolution_args *args, void *packed) {
    ct_device *inner = inner_of(device);
    double start = ct_clock();
    size_t bytes = inner->kernels->pack_convolution(inner, args, packed);
    int64_t k = patch_size_of(args), n = args->out_channels;
    if (packed)
        finish(inner, "pack_convolution", start, COST(0, k * n + (int64_t)(bytes / sizeof(float)), n, k));
    return bytes;
}

#define LIST_ENTRY(entry, structure, cost) .entry = (entry),

static const ct_kernels kernels = {
    .fill = fill, .pack = pack, .pack_convolution = pack_convolution, ENTRIES(LIST_ENTRY)};

/* ---- Memory ---- */

static void *allocate(ct_device *device, size_t bytes) {
    return inner_of(device)->calls->allocate(inner_of(device), bytes);
}

static void release(ct_device *device, void *memory) {
    inner_of(device)->calls->release(inner_of(device), memory);
}

static void upload(ct_device *device, void *to, const void *host, size_t bytes) {
    ct_device *inner = inner_of(device);
    double start = ct_clock();
    inner->calls->upload(inner, to, host, bytes);
    finish(inner, "upload", start, (ct_kernel_cost){.bytes = (double)bytes});
}

static void download(ct_device *device, void *host, const void *from, size_t bytes) {
    ct_device *inner = inner_of(device);
    double start = ct_clock();
    inner->calls->download(inner, host, from, bytes);
    ct_profile_record("download", start, &(ct_kernel_cost){.bytes = (double)bytes});
}

static void close_watched(ct_device *device) {
    ct_device_close(inner_of(device));
    free(device);
}

static const ct_device_calls calls = {
    .allocate = allocate, .release = release, .upload = upload, .download = download, .close = close_watched};

/* ---- Sums across processes ---- */

static void make_token(ct_device *device, char token[CT_GROUP_TOKEN_SIZE]) {
    inner_of(device)->group->make_token(inner_of(device), token);
}

static void join(ct_device *device, const char token[CT_GROUP_TOKEN_SIZE], int rank, int size) {
    inner_of(device)->group->join(inner_of(device), token, rank, size);
}

static void start_sum(ct_device *device, float *values, int64_t count) {
    inner_of(device)->group->start_sum(inner_of(device), values, count);
}

static void finish_sums(ct_device *device) {
    inner_of(device)->group->finish_sums(inner_of(device));
}

static const ct_group_calls group = {make_token, join, start_sum, finish_sums};

ct_device *ct_profile_watch(ct_device *device) {
    watched_device *watched = ct_allocate(1, sizeof *watched, device->error);
    if (!watched) {
        ct_device_close(device);
        return NULL;
    }
    *watched = (watched_device){*device, device};
    watched->device.kernels = &kernels;
    watched->device.calls = &calls;
    watched->device.group = device->group ? &group : NULL;
    return &watched->device;
}
