#include "kernels/peaks.h"

#include "base/time.h"
#include "kernels/cpu/narrow/tiles.h"

enum { ROUNDS = 200000 };

typedef struct {
    double (*spin)(int64_t rounds);
} spinning;

static void spin_part(const void *context, ct_cpu_part part) {
    (void)part;
    ((const spinning *)context)->spin(ROUNDS);
}

double ct_cpu_peak(ct_device *device, ct_precision precision) {
    const ct_cpu *cpu = (const ct_cpu *)device;
    const ct_cpu_tiles *tiles = precision == CT_PRECISION_INT8 ? cpu->int8 : cpu->bf16;
    bool is_narrow = precision == CT_PRECISION_INT8 || precision == CT_PRECISION_BF16;
    if (is_narrow && !tiles)
        return 0;
    spinning job = {is_narrow ? tiles->spin : cpu->spin};
    double operations = job.spin(ROUNDS), start = ct_clock(); /* the first run wakes the vector units */
    ct_cpu_run(device, &(ct_cpu_job){spin_part, &job, device->threads, .cycles = ROUNDS});
    return operations * device->threads / (ct_clock() - start);
}
