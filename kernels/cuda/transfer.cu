/* Copies between the host and the GPU.
 *
 * An upload passes through a ring of segments, each a pinned buffer with a twin on the device:
 *
 *     host --memcpy--> pinned --copy stream--> twin --kernel stream--> destination
 *
 * The slow hop, over the bus, touches nothing that a kernel uses, so it runs beside the kernels queued before
 * it. Only the last hop, at the speed of device memory, waits its turn. */
#include "kernels/cuda/gpu.cuh"

#include <string.h>

namespace ct_cuda {
namespace {

constexpr int SEGMENTS = 8;
constexpr size_t SEGMENT_BYTES = 16 << 20;
constexpr size_t SMALL_BYTES = 32 << 10; /* a second hop would cost more than it hides */
constexpr size_t PIECE_ALIGNMENT = 256;

struct Segment {
    char *pinned, *twin;
    cudaEvent_t drained; /* follows the last copy out of it */
    bool busy;
};

} // namespace

struct Staging {
    cudaStream_t stream;
    cudaEvent_t arrived;
    Segment segments[SEGMENTS];
    int current;
    size_t used; /* of the current segment */
};

namespace {

bool make_event(Gpu &gpu, cudaEvent_t *event) {
    return *event || CT_CALL(gpu, cudaEventCreateWithFlags, event, cudaEventDisableTiming);
}

bool open_staging(Gpu &gpu) {
    if (!gpu.staging && !(gpu.staging = create<Staging>(gpu)))
        return false;
    Staging &staging = *gpu.staging;
    return make_event(gpu, &staging.arrived) &&
           (staging.stream ||
            CT_CALL(gpu, cudaStreamCreateWithFlags, &staging.stream, cudaStreamNonBlocking));
}

/* The twin is not from the cache, whose idle blocks may still be in use by queued kernels. */
bool open_segment(Gpu &gpu, Segment &segment) {
    return make_event(gpu, &segment.drained) &&
           (segment.pinned ||
            CT_CALL(gpu, cudaMallocHost, reinterpret_cast<void **>(&segment.pinned), SEGMENT_BYTES)) &&
           (segment.twin ||
            CT_CALL(gpu, cudaMalloc, reinterpret_cast<void **>(&segment.twin), SEGMENT_BYTES));
}

/* The host waits here only when it is a whole ring ahead of the GPU. */
bool advance(Gpu &gpu, Staging &staging) {
    launch_captured(gpu);
    Segment &full = staging.segments[staging.current];
    if (!CT_CALL(gpu, cudaEventRecord, full.drained, gpu.stream))
        return false;
    full.busy = true;
    staging.current = (staging.current + 1) % SEGMENTS;
    staging.used = 0;
    const Segment &next = staging.segments[staging.current];
    return !next.busy || CT_CALL(gpu, cudaEventSynchronize, next.drained);
}

bool send_piece(Gpu &gpu, Staging &staging, char *to, const char *host, size_t bytes) {
    Segment &segment = staging.segments[staging.current];
    if (!open_segment(gpu, segment))
        return false;
    char *pinned = segment.pinned + staging.used, *twin = segment.twin + staging.used;
    staging.used += divide_up(bytes, PIECE_ALIGNMENT) * PIECE_ALIGNMENT;
    memcpy(pinned, host, bytes);
    if (bytes <= SMALL_BYTES)
        return CT_CALL(gpu, cudaMemcpyAsync, to, pinned, bytes, cudaMemcpyHostToDevice, gpu.stream);
    return CT_CALL(gpu, cudaMemcpyAsync, twin, pinned, bytes, cudaMemcpyHostToDevice, staging.stream) &&
           CT_CALL(gpu, cudaEventRecord, staging.arrived, staging.stream) &&
           CT_CALL(gpu, cudaStreamWaitEvent, gpu.stream, staging.arrived, 0) &&
           CT_CALL(gpu, cudaMemcpyAsync, to, twin, bytes, cudaMemcpyDeviceToDevice, gpu.stream);
}

/* With the GPU idle the ring starts again, so that a step touches only as many segments as it fills. */
void rewind_ring(Staging &staging) {
    for (Segment &segment : staging.segments)
        segment.busy = false;
    staging.current = 0;
    staging.used = 0;
}

} // namespace

void upload(ct_device *device, void *to, const void *host, size_t bytes) {
    Gpu &gpu = bytes <= SMALL_BYTES ? enter(device) : enter_plainly(device);
    if (failed(gpu) || !open_staging(gpu))
        return;
    Staging &staging = *gpu.staging;
    for (size_t sent = 0; sent < bytes;) {
        if (staging.used == SEGMENT_BYTES && !advance(gpu, staging))
            return;
        size_t piece = std::min(bytes - sent, SEGMENT_BYTES - staging.used);
        if (!send_piece(gpu, staging, static_cast<char *>(to) + sent, static_cast<const char *>(host) + sent,
                        piece))
            return;
        sent += piece;
    }
}

void download(ct_device *device, void *host, const void *from, size_t bytes) {
    Gpu &gpu = enter_plainly(device);
    await_sums(gpu);
    if (!failed(gpu) && bytes > 0)
        CT_CALL(gpu, cudaMemcpyAsync, host, from, bytes, cudaMemcpyDeviceToHost, gpu.stream);
    if (!failed(gpu) && CT_CALL(gpu, cudaStreamSynchronize, gpu.stream) && gpu.staging)
        rewind_ring(*gpu.staging);
    if (failed(gpu) && bytes > 0)
        memset(host, 0, bytes);
}

void copy(Gpu &gpu, float *to, const float *from, int64_t count) {
    if (!failed(gpu))
        CT_CALL(gpu, cudaMemcpyAsync, to, from, count * sizeof(float), cudaMemcpyDeviceToDevice, gpu.stream);
}

void close_staging(Gpu &gpu) {
    Staging *staging = gpu.staging;
    if (!staging)
        return;
    if (staging->stream) {
        CT_CALL(gpu, cudaStreamSynchronize, staging->stream);
        CT_CALL(gpu, cudaStreamDestroy, staging->stream);
    }
    if (staging->arrived)
        CT_CALL(gpu, cudaEventDestroy, staging->arrived);
    for (const Segment &segment : staging->segments) {
        if (segment.drained)
            CT_CALL(gpu, cudaEventDestroy, segment.drained);
        if (segment.pinned)
            CT_CALL(gpu, cudaFreeHost, segment.pinned);
        if (segment.twin)
            CT_CALL(gpu, cudaFree, segment.twin);
    }
    delete staging;
}

} // namespace ct_cuda
