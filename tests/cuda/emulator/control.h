/* What a test may set in the emulated machine, and read from it.
 *
 * For a command that loads the emulated plug-in, the environment does the same:
 *     CROSSTALK_EMULATED_GPUS=N, CROSSTALK_EMULATED_MEGABYTES=N
 *     CROSSTALK_EMULATED_TRACE=FILE    gets a line "ALLOCATIONS LAUNCHES" each time the host waits */
#ifndef CT_TESTS_CUDA_CONTROL_H
#define CT_TESTS_CUDA_CONTROL_H

#include <stdbool.h>
#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Of the blocks of a grid, the warps of a block and the lanes of a warp. Going forward, a stream's work runs
 * as late as it may; in the other orders it runs as early as it may, ahead of the stream that is waited for.
 */
typedef enum { CT_ORDER_FORWARD, CT_ORDER_BACKWARD, CT_ORDER_SHUFFLED, CT_ORDER_COUNT } ct_thread_order;

typedef struct {
    ct_thread_order order;
    int gpus, architecture;
    size_t memory_bytes;
    long failing_call; /* the call that brings `calls` to this number fails; 0 for none */

    long calls;       /* to any library, but for those that destroy something */
    long allocations; /* of device memory, pinned memory and FFT plans */
    long waits;       /* of the host for the device */
    long launches;    /* of kernels, the libraries' included; a graph counts once */
    long graphs_built;
    long live;       /* allocations and handles that are not yet freed */
    long violations; /* of a documented rule; each is printed too */
    bool faulted;    /* a kernel failed, and so does every later wait */
    bool stalled;    /* a sum has lost a peer, and will not end until it is aborted */
} ct_emulation;

extern ct_emulation ct_emulated;

#ifdef __cplusplus
}
#endif

#endif
