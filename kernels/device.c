#include "kernels/device.h"

#include "kernels/cpu/cpu.h"
#include "kernels/plugin.h"
#include "kernels/profile/profile.h"

#include <stdlib.h>
#include <string.h>

/* The N of "cuda:N", 0 for "cuda", and -1 for any other name. */
static int cuda_index(const char *name) {
    if (strcmp(name, "cuda") == 0)
        return 0;
    if (strncmp(name, "cuda:", 5) != 0)
        return -1;
    const char *number = name + 5;
    size_t digits = strspn(number, "0123456789");
    return digits >= 1 && digits <= 4 && number[digits] == '\0' ? (int)strtol(number, NULL, 10) : -1;
}

static ct_device *open_back_end(const ct_device_options *options, ct_error *error) {
    if (!options->name || strcmp(options->name, "cpu") == 0)
        return ct_cpu_open(options, error);
    int index = cuda_index(options->name);
    if (index < 0) {
        ct_error_set(error, CT_ERROR_USAGE, "there is no device \"%s\"; use cpu, cuda or cuda:N",
                     options->name);
        return NULL;
    }
    bool is_int8 = options->precision == CT_PRECISION_INT8;
    return ct_plugin_open_cuda(index, is_int8 ? CT_PRECISION_FP32 : options->precision, error);
}

ct_device *ct_device_open(const ct_device_options *options, ct_error *error) {
    ct_device *device = open_back_end(options, error);
    return device && ct_profile_is_running() ? ct_profile_watch(device) : device;
}

void ct_device_close(ct_device *device) {
    if (device)
        device->calls->close(device);
}
