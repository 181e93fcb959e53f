/* The plug-in's front door: opening and closing a GPU, the tables of its calls, and its errors. */
#include "kernels/cuda/entries.cuh"

#include <stdarg.h>
#include <stdio.h>

namespace ct_cuda {

/* As ct_error_set, which is in the program and out of the plug-in's reach. */
void fail(ct_error *error, ct_status status, const char *format, ...) {
    if (ct_failed(error))
        return;
    error->status = status;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(error->message, sizeof error->message, format, arguments);
    va_end(arguments);
}

bool fail_call(Gpu &gpu, const char *call, const char *cause, bool out_of_memory) {
    if (out_of_memory)
        fail(gpu.error, CT_ERROR_MEMORY,
             "cuda:%d: out of memory in %s: %s; lower data.batch_seconds or data.chunk_seconds, and raise "
             "train.accumulate to keep the size of a step",
             gpu.index, call, cause);
    else
        fail(gpu.error, CT_ERROR_DEVICE, "cuda:%d: %s failed: %s", gpu.index, call, cause);
    return false;
}

bool check(Gpu &gpu, cudaError_t status, const char *call) {
    return status == cudaSuccess ||
           fail_call(gpu, call, cudaGetErrorString(status), status == cudaErrorMemoryAllocation);
}

namespace {

const ct_kernels kernels = {
    .fill = fill,
    .unary = unary,
    .unary_backward = unary_backward,
    .product = product,
    .dropout = dropout,
    .sum = sum,
    .gather = gather,
    .scatter = scatter,
    .max_pool = max_pool,
    .max_pool_backward = max_pool_backward,
    .softmax = softmax,
    .softmax_backward = softmax_backward,
    .norm = norm,
    .norm_backward = norm_backward,
    .batch_norm = batch_norm,
    .batch_norm_backward = batch_norm_backward,
    .pack = pack,
    .gemm = gemm,
    .pack_convolution = pack_convolution,
    .convolution = convolution,
    .convolution_backward = convolution_backward,
    .attention = attention,
    .attention_backward = attention_backward,
    .retention = retention,
    .retention_backward = retention_backward,
    .chunk_weights = chunk_weights,
    .chunk_weights_backward = chunk_weights_backward,
    .chunk_mix = chunk_mix,
    .chunk_mix_backward = chunk_mix_backward,
    .depthwise = depthwise,
    .depthwise_backward = depthwise_backward,
    .running_mean = running_mean,
    .balance = balance,
    .lstm = lstm,
    .lstm_backward = lstm_backward,
    .fft = fft,
    .wpe = wpe,
    .cacgmm = cacgmm,
    .mvdr = mvdr,
    .beamform = beamform,
    .denominator = denominator,
    .numerator = numerator,
    .ctc = ctc,
    .bce = bce,
    .pit = pit,
    .joiner_arcs = joiner_arcs,
    .joiner_arcs_backward = joiner_arcs_backward,
    .simple_arcs = simple_arcs,
    .simple_arcs_backward = simple_arcs_backward,
    .transducer = transducer,
    .prune = prune,
    .adam = adam,
    .piece_sums = piece_sums,
    .scaled_adam = scaled_adam,
};

void close_gpu(ct_device *device) {
    Gpu &gpu = enter_plainly(device);
    /* The group goes first: after a failure, queued work may be waiting for a peer that is gone. */
    close_group(gpu);
    if (gpu.stream)
        CT_CALL(gpu, cudaStreamSynchronize, gpu.stream);
    close_graphs(gpu);
    close_transforms(gpu);
    close_convolutions(gpu);
    close_products(gpu);
    close_staging(gpu);
    close_memory(gpu);
    if (gpu.stream)
        CT_CALL(gpu, cudaStreamDestroy, gpu.stream);
    delete &gpu;
}

const ct_device_calls calls = {allocate, release, upload, download, close_gpu, mark_step};

int count_gpus(ct_error *error) {
    int count = 0;
    cudaError_t status = cudaGetDeviceCount(&count);
    if (status == cudaSuccess && count > 0)
        return count;
    fail(error, CT_ERROR_DEVICE, "no GPU was found: %s; use --device cpu",
         cudaGetErrorString(status == cudaSuccess ? cudaErrorNoDevice : status));
    return 0;
}

bool start(Gpu &gpu) {
    cudaDeviceProp properties;
    if (!CT_CALL(gpu, cudaSetDevice, gpu.index) ||
        !CT_CALL(gpu, cudaGetDeviceProperties, &properties, gpu.index))
        return false;
    int architecture = properties.major * 10 + properties.minor;
    if (architecture < 75) {
        fail(gpu.error, CT_ERROR_DEVICE,
             "cuda:%d: %s is sm_%d, and sm_75 or later is needed; use --device cpu", gpu.index,
             properties.name, architecture);
        return false;
    }
    if (architecture < 80) /* its tensor cores have neither TF32 nor bf16 */
        gpu.precision = CT_PRECISION_FP32;
    gpu.rounds_to_bf16 = architecture >= 80;
    gpu.multiprocessors = properties.multiProcessorCount;
    static const char *const precisions[] = {"fp32", "tf32", "bf16"};
    snprintf(gpu.description, sizeof gpu.description, "cuda:%d (%.64s, sm_%d, %.0f GB, %s)", gpu.index,
             properties.name, architecture, double(properties.totalGlobalMem) / (1 << 30),
             precisions[gpu.precision]);
    return CT_CALL(gpu, cudaStreamCreateWithFlags, &gpu.stream, cudaStreamNonBlocking);
}

ct_device *open_gpu(int index, ct_precision precision, ct_error *error) {
    int count = count_gpus(error);
    if (index < 0 || index >= count) {
        fail(error, CT_ERROR_DEVICE, "there is no cuda:%d: this process sees %d GPU%s, numbered from 0",
             index, count, count == 1 ? "" : "s");
        return nullptr;
    }
    Gpu opened = {};
    opened.kernels = &kernels;
    opened.calls = &calls;
    opened.group = &group_calls;
    opened.error = error;
    opened.threads = 1;
    opened.index = index;
    opened.precision = precision;
    Gpu *gpu = create<Gpu>(opened);
    if (gpu && start(opened)) {
        *gpu = opened;
        return gpu;
    }
    delete gpu;
    return nullptr;
}

} // namespace
} // namespace ct_cuda

extern "C" __attribute__((visibility("default"))) const ct_plugin ct_cuda_plugin = {
    CT_PLUGIN_VERSION, sizeof(ct_kernels), ct_cuda::count_gpus, ct_cuda::open_gpu};
