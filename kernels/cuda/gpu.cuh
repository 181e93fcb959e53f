/* The host's side of one GPU: its streams, its memory and its libraries. */
#ifndef CT_KERNELS_CUDA_GPU_CUH
#define CT_KERNELS_CUDA_GPU_CUH

extern "C" {
#include "kernels/plugin.h"
}

#include <cuda_runtime.h>

#include <algorithm>
#include <new>

namespace ct_cuda {

/* Each is known only to the file that makes it, on first use. */
struct Block;
struct Staging;
struct Products;
struct Convolutions;
struct Transforms;
struct Group;
struct Graphs;

struct Gpu : ct_device {
    int index, multiprocessors;
    ct_precision precision;
    cudaStream_t stream; /* of every kernel, so that released memory may be reused at once */
    Block *blocks;
    Staging *staging;
    Products *products;
    Convolutions *convolutions;
    Transforms *transforms;
    Group *peers;
    Graphs *graphs;
};

void fail(ct_error *error, ct_status status, const char *format, ...) CT_PRINTF(3);
/* Stores the failure of a call to one of NVIDIA's libraries, and returns false. */
bool fail_call(Gpu &gpu, const char *call, const char *cause, bool out_of_memory);
bool check(Gpu &gpu, cudaError_t status, const char *call);

/* Calls a function of any of the libraries, and is false if it fails. */
#define CT_CALL(gpu, function, ...) check((gpu), function(__VA_ARGS__), #function)

/* Within a marked step, work is captured for a graph. It must be launched before anything waits for it, or
 * another stream does. */
void mark_step(ct_device *device, bool begins);
void capture_next(Gpu &gpu);
void launch_captured(Gpu &gpu);

/* Every entry starts here, as one thread may use several GPUs. */
inline Gpu &enter(ct_device *device) {
    Gpu &gpu = *static_cast<Gpu *>(device);
    if (CT_CALL(gpu, cudaSetDevice, gpu.index) && gpu.graphs)
        capture_next(gpu);
    return gpu;
}

/* The same for an entry whose work no graph can hold. */
inline Gpu &enter_plainly(ct_device *device) {
    Gpu &gpu = *static_cast<Gpu *>(device);
    CT_CALL(gpu, cudaSetDevice, gpu.index);
    launch_captured(gpu);
    return gpu;
}

inline bool failed(const Gpu &gpu) {
    return ct_failed(gpu.error);
}

/* A zeroed structure on the host. */
template <typename Type> Type *create(Gpu &gpu) {
    Type *made = new (std::nothrow) Type();
    if (!made)
        fail(gpu.error, CT_ERROR_MEMORY, "out of memory: cannot allocate %zu bytes", sizeof(Type));
    return made;
}

__host__ __device__ inline int64_t divide_up(int64_t count, int64_t size) {
    return (count + size - 1) / size;
}

inline bool is_aligned(const void *address, size_t bytes) {
    return reinterpret_cast<uintptr_t>(address) % bytes == 0;
}

/* ---- Memory ---- */

void *allocate(ct_device *device, size_t bytes);
void release(ct_device *device, void *memory);
void *borrow(Gpu &gpu, size_t bytes);
void upload(ct_device *device, void *to, const void *host, size_t bytes);
void download(ct_device *device, void *host, const void *from, size_t bytes);
void copy(Gpu &gpu, float *to, const float *from, int64_t count);

/* Device memory for the work that is queued during its life. NULL for a count of 0, and after a failure. */
template <typename Element> class Scratch {
  public:
    Scratch(Gpu &gpu, int64_t count)
        : owner(gpu), data(count ? static_cast<Element *>(borrow(gpu, count * sizeof(Element))) : nullptr) {
    }
    Scratch(const Scratch &) = delete;
    Scratch &operator=(const Scratch &) = delete;
    ~Scratch() {
        release(&owner, data);
    }
    Element *get() const {
        return data;
    }

  private:
    Gpu &owner;
    Element *data;
};

void close_memory(Gpu &gpu);
void close_staging(Gpu &gpu);
void close_products(Gpu &gpu);
void close_convolutions(Gpu &gpu);
void close_transforms(Gpu &gpu);
void close_graphs(Gpu &gpu);
void close_group(Gpu &gpu);

extern const ct_group_calls group_calls;
/* Waits for the queued work if it needs sums, and reports a failure of the transport between GPUs. */
void await_sums(Gpu &gpu);

/* ---- Launching ---- */

enum { WARP = 32, BLOCK = 256, BLOCK_WARPS = BLOCK / WARP };

struct Grid {
    int64_t blocks;
    int threads = BLOCK;
    size_t shared_bytes = 0; /* at most 64 KB, which is all that sm_75 has */
};

template <typename... Parameters, typename... Arguments>
void launch(Gpu &gpu, void (*kernel)(Parameters...), Grid grid, Arguments... arguments) {
    if (grid.blocks > INT32_MAX)
        fail(gpu.error, CT_ERROR_LIMIT, "cuda:%d: a tensor is too large for one kernel launch", gpu.index);
    if (failed(gpu) || grid.blocks == 0)
        return;
    if (grid.shared_bytes > 48 * 1024 &&
        !CT_CALL(gpu, cudaFuncSetAttribute, kernel, cudaFuncAttributeMaxDynamicSharedMemorySize,
                 int(grid.shared_bytes)))
        return;
    cudaLaunchConfig_t config = {};
    config.gridDim = dim3(unsigned(grid.blocks));
    config.blockDim = dim3(unsigned(grid.threads));
    config.dynamicSmemBytes = grid.shared_bytes;
    config.stream = gpu.stream;
    CT_CALL(gpu, cudaLaunchKernelEx, &config, kernel, arguments...);
}

inline Grid thread_each(int64_t count) {
    return {divide_up(count, BLOCK)};
}

inline Grid warp_each(int64_t count) {
    return {divide_up(count, BLOCK_WARPS)};
}

} // namespace ct_cuda

#endif
