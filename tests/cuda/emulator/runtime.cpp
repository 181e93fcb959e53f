/* The CUDA runtime's devices, streams, events and launches. Work is queued and runs only when the host waits,
 * so a missing wait between streams, or a buffer that is reused too soon, gives a wrong result. */
#include "tests/cuda/emulator/emulator.hpp"

#include <deque>
#include <map>
#include <memory>
#include <stdio.h>
#include <utility>
#include <vector>

#define REFUSAL cudaErrorInvalidValue

namespace {

struct Queue;

/* The moment when a queue has done `count` tasks. */
struct Mark {
    std::shared_ptr<Queue> queue;
    size_t count;
};

struct Task {
    std::function<void()> work;
    Mark after;
};

struct Queue {
    std::deque<Task> tasks;
    size_t done = 0;
    bool collective = false;
};

long from_environment(const char *name, long usual) {
    const char *text = getenv(name);
    return text ? strtol(text, nullptr, 10) : usual;
}

} // namespace

struct EmulatedGraph {
    std::vector<std::function<void()>> nodes;
};

struct EmulatedExecutable : EmulatedGraph {};

struct EmulatedStream {
    std::shared_ptr<Queue> queue = std::make_shared<Queue>();
    int device;
    cudaGraph_t captured = nullptr;

    /* Nothing may wait for, or depend on, a stream whose work is only being captured. */
    Mark end() const {
        if (captured)
            emulator::violate("a wait or an event", "the stream is not being captured");
        return {queue, queue->done + queue->tasks.size()};
    }
};

struct EmulatedEvent {
    Mark mark;
};

ct_emulation ct_emulated = {.order = CT_ORDER_SHUFFLED,
                            .gpus = int(from_environment("CROSSTALK_EMULATED_GPUS", 4)),
                            .architecture = 80,
                            .memory_bytes = size_t(from_environment("CROSSTALK_EMULATED_MEGABYTES", 2048))
                                            << 20};

namespace {

std::recursive_mutex machine;
std::vector<cudaStream_t> streams;
std::map<const void *, size_t> shared_limits;
thread_local int current_device;

bool reached(const Mark &mark) {
    return !mark.queue || mark.queue->done >= mark.count;
}

void run_next(Queue &queue) {
    if (queue.tasks.front().work && !ct_emulated.faulted)
        queue.tasks.front().work();
    queue.tasks.pop_front();
    queue.done++;
}

void run_others_ahead(const Queue &awaited) {
    for (cudaStream_t stream : streams)
        for (Queue &other = *stream->queue;
             &other != &awaited && !other.tasks.empty() && reached(other.tasks.front().after);)
            run_next(other);
}

void run_until(Mark mark) {
    while (!reached(mark)) {
        if (ct_emulated.order != CT_ORDER_FORWARD)
            run_others_ahead(*mark.queue);
        if (const Mark &needed = mark.queue->tasks.front().after; !reached(needed))
            run_until(needed);
        else
            run_next(*mark.queue);
    }
}

void run_on_device(const Mark &mark) {
    emulator::open_memory(true);
    run_until(mark);
    emulator::open_memory(false);
}

void count_wait() {
    ct_emulated.waits++;
    const char *path = getenv("CROSSTALK_EMULATED_TRACE");
    if (FILE *trace = path ? fopen(path, "a") : nullptr) {
        fprintf(trace, "%ld %ld\n", ct_emulated.allocations, ct_emulated.launches);
        fclose(trace);
    }
}

cudaError_t wait_for(const Mark &mark) {
    REQUIRE(!ct_emulated.stalled, "the host does not block behind a sum that will never end");
    if (!reached(mark)) {
        count_wait();
        run_on_device(mark);
    }
    return ct_emulated.faulted ? cudaErrorLaunchFailure : cudaSuccess;
}

} // namespace

emulator::Lock::Lock() : scoped_lock(machine) {
}

bool emulator::fails_on_purpose() {
    return ++ct_emulated.calls == ct_emulated.failing_call;
}

void emulator::violate(const char *call, const char *rule) {
    ct_emulated.violations++;
    fprintf(stderr, "emulated CUDA: %s broke a rule: %s\n", call, rule);
}

int emulator::device_in_use() {
    return current_device;
}

bool emulator::is_stream(cudaStream_t stream) {
    return std::count(streams.begin(), streams.end(), stream) && stream->device == current_device;
}

void emulator::enqueue(cudaStream_t stream, std::function<void()> work) {
    if (stream->captured) {
        stream->captured->nodes.push_back(std::move(work));
        return;
    }
    ct_emulated.launches++;
    stream->queue->tasks.push_back({std::move(work), {}});
}

void emulator::mark_collective(cudaStream_t stream) {
    stream->queue->collective = true;
}

void emulator::finish(cudaStream_t stream) {
    wait_for(stream->end());
}

void emulator::wait_for_device() {
    for (cudaStream_t stream : streams)
        finish(stream);
}

const char *cudaGetErrorString(cudaError_t status) {
    static const char *const texts[] = {"no error",
                                        "the emulated call was refused",
                                        "out of memory",
                                        "the emulated machine has none",
                                        "an emulated kernel failed",
                                        "not ready",
                                        "the graph has another shape"};
    return texts[status];
}

cudaError_t cudaGetLastError() {
    return cudaSuccess;
}

cudaError_t cudaGetDeviceCount(int *count) {
    BEGIN_CALL();
    *count = ct_emulated.gpus;
    return *count > 0 ? cudaSuccess : cudaErrorNoDevice;
}

cudaError_t cudaSetDevice(int index) {
    BEGIN_CALL();
    REQUIRE(index >= 0 && index < ct_emulated.gpus, "the device exists");
    current_device = index;
    return cudaSuccess;
}

/* With few multiprocessors, small cases reach the code that loops over a full GPU. */
cudaError_t cudaGetDeviceProperties(cudaDeviceProp *properties, int) {
    BEGIN_CALL();
    *properties = {"emulated", ct_emulated.memory_bytes, ct_emulated.architecture / 10,
                   ct_emulated.architecture % 10, 2};
    return cudaSuccess;
}

cudaError_t cudaDeviceGetStreamPriorityRange(int *lowest, int *highest) {
    BEGIN_CALL();
    *lowest = 0;
    *highest = -5;
    return cudaSuccess;
}

cudaError_t cudaStreamCreateWithPriority(cudaStream_t *stream, unsigned flags, int) {
    BEGIN_CALL();
    REQUIRE(flags == cudaStreamNonBlocking, "a stream does not wait for the default stream");
    *stream = emulator::adopt(new EmulatedStream{.device = current_device});
    streams.push_back(*stream);
    return cudaSuccess;
}

cudaError_t cudaStreamCreateWithFlags(cudaStream_t *stream, unsigned flags) {
    return cudaStreamCreateWithPriority(stream, flags, 0);
}

cudaError_t cudaStreamQuery(cudaStream_t stream) {
    BEGIN_CALL();
    run_on_device(stream->end());
    if (ct_emulated.stalled)
        return cudaErrorNotReady;
    return wait_for(stream->end());
}

cudaError_t cudaStreamSynchronize(cudaStream_t stream) {
    BEGIN_CALL();
    return wait_for(stream->end());
}

cudaError_t cudaStreamWaitEvent(cudaStream_t stream, cudaEvent_t event, unsigned) {
    BEGIN_CALL();
    REQUIRE(event->mark.queue, "an event is recorded before it is waited for");
    REQUIRE(!stream->captured, "a captured stream waits for no work outside its graph");
    stream->queue->tasks.push_back({nullptr, event->mark});
    if (event->mark.queue->collective)
        run_on_device(event->mark);
    return cudaSuccess;
}

cudaError_t cudaStreamDestroy(cudaStream_t stream) {
    emulator::Lock lock;
    run_on_device(stream->end());
    std::erase(streams, stream);
    emulator::dispose(stream);
    return cudaSuccess;
}

cudaError_t cudaEventCreateWithFlags(cudaEvent_t *event, unsigned) {
    BEGIN_CALL();
    *event = emulator::adopt(new EmulatedEvent());
    return cudaSuccess;
}

cudaError_t cudaEventRecord(cudaEvent_t event, cudaStream_t stream) {
    BEGIN_CALL();
    REQUIRE(emulator::is_stream(stream), "the stream is of the current device");
    event->mark = stream->end();
    return cudaSuccess;
}

cudaError_t cudaEventSynchronize(cudaEvent_t event) {
    BEGIN_CALL();
    return wait_for(event->mark);
}

cudaError_t cudaEventDestroy(cudaEvent_t event) {
    emulator::dispose(event);
    return cudaSuccess;
}

cudaError_t cudaStreamBeginCapture(cudaStream_t stream, cudaStreamCaptureMode) {
    BEGIN_CALL();
    REQUIRE(emulator::is_stream(stream) && !stream->captured, "the stream is not yet being captured");
    stream->captured = emulator::adopt(new EmulatedGraph());
    return cudaSuccess;
}

/* It ends the capture even if it fails. */
cudaError_t cudaStreamEndCapture(cudaStream_t stream, cudaGraph_t *graph) {
    emulator::Lock lock;
    REQUIRE(stream->captured, "the stream is being captured");
    *graph = std::exchange(stream->captured, nullptr);
    return emulator::fails_on_purpose() ? REFUSAL : cudaSuccess;
}

cudaError_t cudaGraphDestroy(cudaGraph_t graph) {
    emulator::dispose(graph);
    return cudaSuccess;
}

cudaError_t cudaGraphInstantiate(cudaGraphExec_t *executable, cudaGraph_t graph, unsigned long long) {
    BEGIN_CALL();
    ct_emulated.graphs_built++;
    *executable = emulator::adopt(new EmulatedExecutable{*graph});
    return cudaSuccess;
}

/* A stream's graph is a chain, so its shape is the kinds of its nodes. */
cudaError_t cudaGraphExecUpdate(cudaGraphExec_t executable, cudaGraph_t graph,
                                cudaGraphExecUpdateResultInfo *) {
    emulator::Lock lock;
    if (!std::equal(executable->nodes.begin(), executable->nodes.end(), graph->nodes.begin(),
                    graph->nodes.end(),
                    [](auto &old, auto &fresh) { return old.target_type() == fresh.target_type(); }))
        return cudaErrorGraphExecUpdateFailure;
    executable->nodes = graph->nodes;
    return cudaSuccess;
}

/* Later updates do not change a launch that is already queued. */
cudaError_t cudaGraphLaunch(cudaGraphExec_t executable, cudaStream_t stream) {
    BEGIN_CALL();
    REQUIRE(emulator::is_stream(stream) && !stream->captured, "the stream is not being captured");
    ct_emulated.launches++;
    for (const std::function<void()> &node : executable->nodes)
        stream->queue->tasks.push_back({node, {}});
    return cudaSuccess;
}

cudaError_t cudaGraphExecDestroy(cudaGraphExec_t executable) {
    emulator::dispose(executable);
    return cudaSuccess;
}

cudaError_t simt::allow_shared_memory(const void *kernel, int bytes) {
    BEGIN_CALL();
    REQUIRE(bytes <= 64 << 10, "a block has at most 64 KB of shared memory on sm_75");
    shared_limits[kernel] = size_t(bytes);
    return cudaSuccess;
}

cudaError_t simt::launch(const cudaLaunchConfig_t &config, const void *kernel, bool given_host_memory,
                         const std::function<void()> &thread) {
    BEGIN_CALL();
    const dim3 &grid = config.gridDim, &block = config.blockDim;
    REQUIRE(emulator::is_stream(config.stream), "the stream is of the current device");
    REQUIRE(grid.y * grid.z * block.y * block.z == 1, "the emulator has grids and blocks of one axis");
    REQUIRE(grid.x >= 1 && grid.x <= INT32_MAX, "a grid has 1 to 2^31 - 1 blocks");
    REQUIRE(block.x >= LANES && block.x <= 1024 && block.x % LANES == 0, "a block has 1 to 32 whole warps");
    REQUIRE(config.dynamicSmemBytes <= std::max<size_t>(48 << 10, shared_limits[kernel]),
            "a kernel asks before it takes over 48 KB of shared memory");
    REQUIRE(!given_host_memory, "a kernel is given no address of the host");
    emulator::enqueue(config.stream,
                      [config, thread] { ct_emulated.faulted = !emulator::run_grid(config, thread); });
    return cudaSuccess;
}
