/* Sums across the GPUs of several processes, by NCCL, on a stream of their own beside the backward pass. */
#include "kernels/cuda/gpu.cuh"

#include <nccl.h>
#include <sched.h>
#include <string.h>

namespace ct_cuda {

struct Group {
    ncclComm_t communicator;
    cudaStream_t stream;
    cudaEvent_t handover; /* a wait binds to the latest record, so one event serves both directions */
    bool awaited;         /* queued kernels need sums that are not known to have arrived */
};

static bool check(Gpu &gpu, ncclResult_t status, const char *call) {
    return status == ncclSuccess || fail_call(gpu, call, ncclGetErrorString(status), false);
}

namespace {

static_assert(sizeof(ncclUniqueId) == CT_GROUP_TOKEN_SIZE);

void make_token(ct_device *device, char token[CT_GROUP_TOKEN_SIZE]) {
    ncclUniqueId id = {};
    CT_CALL(enter_plainly(device), ncclGetUniqueId, &id);
    memcpy(token, &id, sizeof id);
}

void join(ct_device *device, const char token[CT_GROUP_TOKEN_SIZE], int rank, int size) {
    Gpu &gpu = enter_plainly(device);
    close_group(gpu);
    if (failed(gpu) || !(gpu.peers = create<Group>(gpu)))
        return;
    Group &group = *gpu.peers;
    ncclUniqueId id;
    memcpy(&id, token, sizeof id);
    /* At the highest priority, a sum starts as soon as a multiprocessor is free. */
    int lowest = 0, highest = 0;
    if (CT_CALL(gpu, cudaDeviceGetStreamPriorityRange, &lowest, &highest) &&
        CT_CALL(gpu, cudaStreamCreateWithPriority, &group.stream, cudaStreamNonBlocking, highest) &&
        CT_CALL(gpu, cudaEventCreateWithFlags, &group.handover, cudaEventDisableTiming))
        CT_CALL(gpu, ncclCommInitRank, &group.communicator, size, id, rank);
}

bool has_joined(Gpu &gpu) {
    if (!gpu.peers || !gpu.peers->communicator)
        fail(gpu.error, CT_ERROR_USAGE, "cuda:%d: a sum across GPUs needs a group; join one first",
             gpu.index);
    return !failed(gpu);
}

bool hand_over(Gpu &gpu, cudaStream_t from, cudaStream_t to) {
    return CT_CALL(gpu, cudaEventRecord, gpu.peers->handover, from) &&
           CT_CALL(gpu, cudaStreamWaitEvent, to, gpu.peers->handover, 0);
}

void start_sum(ct_device *device, float *values, int64_t count) {
    Gpu &gpu = enter_plainly(device);
    if (has_joined(gpu) && count > 0 && hand_over(gpu, gpu.stream, gpu.peers->stream))
        CT_CALL(gpu, ncclAllReduce, values, values, size_t(count), ncclFloat32, ncclSum,
                gpu.peers->communicator, gpu.peers->stream);
}

void finish_sums(ct_device *device) {
    Gpu &gpu = enter_plainly(device);
    if (has_joined(gpu))
        gpu.peers->awaited = hand_over(gpu, gpu.peers->stream, gpu.stream);
}

} // namespace

const ct_group_calls group_calls = {make_token, join, start_sum, finish_sums};

/* A sum that has lost a peer never ends, so a blocking wait would never learn of the loss. After one,
 * `awaited` stays set, and nothing computed from half a sum can be downloaded. */
void await_sums(Gpu &gpu) {
    while (gpu.peers && gpu.peers->awaited && !failed(gpu)) {
        cudaError_t progress = cudaStreamQuery(gpu.stream);
        ncclResult_t transport = ncclSuccess;
        if (progress == cudaErrorNotReady)
            sched_yield();
        else
            check(gpu, progress, "cudaStreamQuery");
        if (CT_CALL(gpu, ncclCommGetAsyncError, gpu.peers->communicator, &transport) &&
            check(gpu, transport, "a sum across GPUs"))
            gpu.peers->awaited = progress != cudaSuccess;
    }
}

void close_group(Gpu &gpu) {
    Group *group = gpu.peers;
    if (!group)
        return;
    if (group->communicator && !failed(gpu) && CT_CALL(gpu, cudaStreamSynchronize, group->stream))
        CT_CALL(gpu, ncclCommDestroy, group->communicator);
    else if (group->communicator)
        CT_CALL(gpu, ncclCommAbort, group->communicator);
    if (group->handover)
        CT_CALL(gpu, cudaEventDestroy, group->handover);
    if (group->stream)
        CT_CALL(gpu, cudaStreamDestroy, group->stream);
    delete group;
    gpu.peers = nullptr;
}

} // namespace ct_cuda
