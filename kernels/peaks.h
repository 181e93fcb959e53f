/* The limits of a CPU device, measured on all its threads in a few milliseconds. */
#ifndef CT_KERNELS_PEAKS_H
#define CT_KERNELS_PEAKS_H

#include "kernels/device.h"

/* Operations a second of its products' own instructions, on registers alone. 0 if it has none for this
 * precision. The device must have been opened outside a profile. */
double ct_cpu_peak(ct_device *device, ct_precision precision);

#endif
