/* A device: a kernel table, its memory and its queue of work. One thread uses a device at a time; another
 * thread opens its own. */
#ifndef CT_KERNELS_DEVICE_H
#define CT_KERNELS_DEVICE_H

#include "base/error.h"
#include "kernels/kernels.h"

typedef struct {
    const char *name; /* "cpu", "cuda" or "cuda:N"; NULL for "cpu" */
    int threads;      /* of the CPU; 0 for one per core that the process may use */
    const char *isa;  /* one of ct_cpu_instruction_sets; NULL for CROSSTALK_ISA or the best */
    /* Of all products on a GPU, and of the layers that train on a CPU. */
    ct_precision precision;
    bool overrides_models; /* a loaded model runs in that precision too, and not in the one that it is stored
                              in */
} ct_device_options;

typedef struct {
    /* Aligned to 64 bytes at least. Slow: tensor/allocator.h keeps and reuses what this gives. */
    void *(*allocate)(ct_device *device, size_t bytes);
    void (*release)(ct_device *device, void *memory);
    /* Queues a copy, after the work queued so far. The host's bytes may be reused at once. */
    void (*upload)(ct_device *device, void *to, const void *host, size_t bytes);
    /* Waits for all queued work, then copies. The only call of a warm step that waits. */
    void (*download)(ct_device *device, void *host, const void *from, size_t bytes);
    void (*close)(ct_device *device);
    /* Before and after work that repeats in the same shape, which a GPU may launch as graphs. Or NULL. */
    void (*mark_step)(ct_device *device, bool begins);
} ct_device_calls;

enum { CT_GROUP_TOKEN_SIZE = 128 };

/* Sums across the devices of several processes, for a back end with a transport of its own. */
typedef struct {
    /* One process makes the token and sends it to the others; then all join. */
    void (*make_token)(ct_device *device, char token[CT_GROUP_TOKEN_SIZE]);
    void (*join)(ct_device *device, const char token[CT_GROUP_TOKEN_SIZE], int rank, int size);
    /* Starts a sum in place, after the work queued so far and beside the work queued next. */
    void (*start_sum)(ct_device *device, float *values, int64_t count);
    /* Work queued from here on sees every sum that was started. The host does not wait. */
    void (*finish_sums)(ct_device *device);
} ct_group_calls;

/* A back end's own state follows this in memory. */
struct ct_device {
    const ct_kernels *kernels;
    const ct_device_calls *calls;
    const ct_group_calls *group; /* NULL on the CPU */
    ct_error *error;
    bool is_host; /* its memory is ordinary memory, and its kernels are done when they return */
    bool rounds_to_bf16, rounds_to_int8; /* or else its products in that precision are those of fp32 */
    int threads;
    char description[128]; /* "cpu (avx2, 2 threads)" */
};

/* `error` must outlive the device. */
ct_device *ct_device_open(const ct_device_options *options, ct_error *error);
void ct_device_close(ct_device *device);

/* The instruction sets that this build has and this CPU runs, best first, ended by NULL. */
const char *const *ct_cpu_instruction_sets(void);

#endif
