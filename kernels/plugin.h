/* The CUDA back end is a plug-in, libcrosstalk-cuda.so, loaded only when a GPU is asked for. It is looked for
 * at the path in CROSSTALK_CUDA_PLUGIN, or else beside the program and in ../lib. */
#ifndef CT_KERNELS_PLUGIN_H
#define CT_KERNELS_PLUGIN_H

#include "kernels/device.h"

/* Opens GPU number `index`. Its `calls->close` ends it and frees it. */
ct_device *ct_plugin_open_cuda(int index, ct_precision precision, ct_error *error);

/* How many GPUs this process may use. With none, the result is 0 and `error` says why. */
int ct_plugin_count_gpus(ct_error *error);

/* Raise it with any change to a structure in kernels.h, in device.h or here. */
enum { CT_PLUGIN_VERSION = 3 };

/* What the plug-in exports, under the name `ct_cuda_plugin`. */
typedef struct {
    int version;
    size_t table_size; /* sizeof(ct_kernels) */
    int (*count_gpus)(ct_error *error);
    ct_device *(*open)(int index, ct_precision precision, ct_error *error);
} ct_plugin;

#endif
