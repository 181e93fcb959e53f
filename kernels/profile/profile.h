/* A profile: the time, arithmetic and bytes of every call to a kernel, on any device.
 *
 * One profile serves the process, since features and the loader's workers open devices of their own. A device
 * that is opened while it runs is wrapped in one whose table times each call. Other devices pay nothing. */
#ifndef CT_KERNELS_PROFILE_PROFILE_H
#define CT_KERNELS_PROFILE_PROFILE_H

#include "kernels/device.h"

#include <stdio.h>

/* A trace holds the first calls, which take 50 MB as text. The totals count all. */
enum { CT_PROFILE_MOST_EVENTS = 300000 };

/* Forgets any earlier profile. The calling thread is the main one. */
void ct_profile_start(bool traces);
/* Ends the profile and frees it. */
void ct_profile_stop(void);
bool ct_profile_has_calls(void);

/* A line for each kernel, the slowest first: those of the main thread, then those of all others. */
void ct_profile_write_table(FILE *stream);
/* Chrome's JSON trace format, which Perfetto opens, with the table's numbers under "totals". */
void ct_profile_write_trace(FILE *stream);

/* ---- For kernels/ itself ---- */

/* What a call must do at the least: padding counts, and an array counts once for each read or write. */
typedef struct {
    double flops; /* 0 where arithmetic is not what bounds the kernel */
    double bytes;
    int64_t sizes[4]; /* its shape, up to the first 0 */
} ct_kernel_cost;

bool ct_profile_is_running(void);
/* For a call that began at `start` on ct_clock and has just ended. `name` is a literal. */
void ct_profile_record(const char *name, double start, const ct_kernel_cost *cost);
/* Takes the device over, and closes it on failure. */
ct_device *ct_profile_watch(ct_device *device);

#endif
