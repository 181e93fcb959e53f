/* The caching allocator. cudaMalloc is slow and cudaFree waits for the GPU, so a released block is kept for
 * the next request, and goes back to the driver only when the driver has nothing else left. */
#include "kernels/cuda/gpu.cuh"

#include <bit>
#include <stdio.h>

namespace ct_cuda {

struct Block {
    void *memory;
    size_t bytes;
    bool in_use;
    Block *next;
};

namespace {

constexpr size_t MEGABYTE = 1 << 20;

Block *smallest_idle(const Gpu &gpu, size_t least, size_t most) {
    Block *best = nullptr;
    for (Block *block = gpu.blocks; block; block = block->next)
        if (!block->in_use && block->bytes >= least && block->bytes <= most &&
            (!best || block->bytes < best->bytes))
            best = block;
    return best;
}

void free_idle(Gpu &gpu) {
    launch_captured(gpu);
    for (Block **link = &gpu.blocks; *link;) {
        Block *block = *link;
        if (block->in_use) {
            link = &block->next;
            continue;
        }
        *link = block->next;
        CT_CALL(gpu, cudaFree, block->memory);
        delete block;
    }
}

void report_exhaustion(Gpu &gpu, size_t wanted) {
    size_t held = 0, available = 0, total = 0;
    for (const Block *block = gpu.blocks; block; block = block->next)
        held += block->bytes;
    if (!CT_CALL(gpu, cudaMemGetInfo, &available, &total))
        return;
    char sizes[160];
    snprintf(sizes, sizeof sizes,
             "%.1f MB more is needed, %.1f MB of %.1f MB is free, and this run holds %.1f MB",
             double(wanted) / MEGABYTE, double(available) / MEGABYTE, double(total) / MEGABYTE,
             double(held) / MEGABYTE);
    fail_call(gpu, "cudaMalloc", sizes, true);
}

bool ask_driver(Gpu &gpu, void **memory, size_t bytes) {
    cudaError_t status = cudaMalloc(memory, bytes);
    if (status == cudaErrorMemoryAllocation) {
        free_idle(gpu);
        status = cudaMalloc(memory, bytes);
        cudaGetLastError(); /* or a library would take the refusal for a failure of its own */
    }
    if (status == cudaErrorMemoryAllocation)
        report_exhaustion(gpu, bytes);
    return check(gpu, status, "cudaMalloc");
}

Block *add_block(Gpu &gpu, size_t bytes) {
    Block *block = create<Block>(gpu);
    if (!block || !ask_driver(gpu, &block->memory, bytes)) {
        delete block;
        return nullptr;
    }
    block->bytes = bytes;
    block->next = gpu.blocks;
    return gpu.blocks = block;
}

/* An idle block of `least` to `most` bytes, or else a new one of `fresh` bytes. */
void *take(Gpu &gpu, size_t least, size_t most, size_t fresh) {
    if (failed(gpu))
        return nullptr;
    Block *block = smallest_idle(gpu, least, most);
    if (!block && !(block = add_block(gpu, fresh)))
        return nullptr;
    block->in_use = true;
    return block->memory;
}

} // namespace

/* The caller keeps this for long, so it gets a close fit. */
void *allocate(ct_device *device, size_t bytes) {
    bytes = std::max<size_t>(bytes, 1);
    return take(enter_plainly(device), bytes, bytes + bytes / 8, bytes);
}

/* Scratch comes back at once, so any idle block will do; a new one has room for a somewhat larger batch. */
void *borrow(Gpu &gpu, size_t bytes) {
    return take(gpu, bytes, SIZE_MAX, bytes < MEGABYTE ? bytes : std::bit_ceil(bytes));
}

void release(ct_device *device, void *memory) {
    Block *block = memory ? static_cast<Gpu *>(device)->blocks : nullptr;
    while (block && block->memory != memory)
        block = block->next;
    if (block)
        block->in_use = false;
}

void close_memory(Gpu &gpu) {
    for (Block *block = gpu.blocks; block; block = block->next)
        block->in_use = false;
    free_idle(gpu);
}

} // namespace ct_cuda
