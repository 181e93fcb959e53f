/* Opening the CPU: the choice of instruction set, and memory that is the host's own. */
#include "kernels/cpu/cpu.h"

#include "base/memory.h"
#include "kernels/cpu/narrow/tiles.h"

#include <pthread.h>
#include <sched.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

typedef struct {
    const char *name;
    bool (*runs_here)(void);
    const ct_kernels *kernels;
    double (*spin)(int64_t rounds);
    const ct_cpu_tiles *int8, *bf16;
} instruction_set;

static bool always(void) {
    return true;
}

#if defined(__x86_64__)
#include <cpuid.h>
#include <sys/syscall.h>

#ifdef CT_EMULATE_AVX512
static const bool is_emulated = true;
#else
static const bool is_emulated = false;
#endif

static bool has_avx2(void) {
    return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
}

/* Not every compiler has a name for this one. */
static bool has_avxvnni(void) {
    unsigned features = 0, b, c, d;
    return has_avx2() &&
           (is_emulated || (__get_cpuid_count(7, 1, &features, &b, &c, &d) && features >> 4 & 1));
}

static bool has_avx512(void) {
    return has_avx2() &&
           (is_emulated || (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512bw")));
}

static bool has_avx512vnni(void) {
    return has_avx512() && (is_emulated || __builtin_cpu_supports("avx512vnni"));
}

static bool has_avx512bf16(void) {
    return has_avx512vnni() && (is_emulated || __builtin_cpu_supports("avx512bf16"));
}

/* Linux lets a process use the tile registers only once it has asked. */
static bool has_amx(void) {
    enum { BF16_TILE_AND_INT8 = 1 << 22 | 1 << 24 | 1 << 25, REQUEST_PERMISSION = 0x1023, TILE_DATA = 18 };
    unsigned a, b, c, features = 0;
    return !is_emulated && has_avx512bf16() && __get_cpuid_count(7, 0, &a, &b, &c, &features) &&
           (features & BF16_TILE_AND_INT8) == BF16_TILE_AND_INT8 &&
           syscall(SYS_arch_prctl, REQUEST_PERMISSION, TILE_DATA) == 0;
}
#elif defined(__aarch64__)
#include <sys/auxv.h>

static bool has_neondot(void) {
    return getauxval(AT_HWCAP) & HWCAP_ASIMDDP;
}
#endif

/* Best first. */
static const instruction_set sets[] = {
#if defined(__x86_64__)
    {"amx", has_amx, &ct_cpu_avx512, ct_avx512_spin, &ct_int8_amx, &ct_bf16_amx},
    {"avx512bf16", has_avx512bf16, &ct_cpu_avx512, ct_avx512_spin, &ct_int8_avx512vnni, &ct_bf16_avx512bf16},
    {"avx512vnni", has_avx512vnni, &ct_cpu_avx512, ct_avx512_spin, &ct_int8_avx512vnni, NULL},
    {"avx512", has_avx512, &ct_cpu_avx512, ct_avx512_spin, &ct_int8_avx512, NULL},
    {"avxvnni", has_avxvnni, &ct_cpu_avx2, ct_avx2_spin, &ct_int8_avxvnni, NULL},
    {"avx2", has_avx2, &ct_cpu_avx2, ct_avx2_spin, &ct_int8_avx2, NULL},
#elif defined(__aarch64__)
    {"neondot", has_neondot, &ct_cpu_neon, ct_neon_spin, &ct_int8_neondot, NULL},
    {"neon", always, &ct_cpu_neon, ct_neon_spin, &ct_int8_neon, NULL},
#endif
    {"portable", always, &ct_cpu_portable, ct_portable_spin, &ct_int8_portable, &ct_bf16_portable},
};

static const char *offered_names[CT_COUNT(sets) + 1];

static void find_offered_names(void) {
    size_t count = 0;
    for (size_t i = 0; i < CT_COUNT(sets); i++)
        if (sets[i].runs_here())
            offered_names[count++] = sets[i].name;
}

const char *const *ct_cpu_instruction_sets(void) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, find_offered_names);
    return offered_names;
}

static const instruction_set *choose_set(const char *asked, ct_error *error) {
    const char *name = asked ? asked : getenv("CROSSTALK_ISA");
    for (size_t i = 0; i < CT_COUNT(sets); i++)
        if (sets[i].runs_here() && (!name || !*name || strcmp(name, sets[i].name) == 0))
            return &sets[i];

    char choices[96] = "";
    for (const char *const *offered = ct_cpu_instruction_sets(); *offered; offered++) {
        size_t used = strlen(choices);
        snprintf(choices + used, sizeof choices - used, "%s%s", used ? ", " : "", *offered);
    }
    ct_error_set(error, CT_ERROR_DEVICE, "%sthis CPU has no instruction set \"%s\"; use one of: %s",
                 asked ? "" : "CROSSTALK_ISA: ", name, choices);
    return NULL;
}

static int usable_cores(void) {
    cpu_set_t cores;
    long count =
        sched_getaffinity(0, sizeof cores, &cores) == 0 ? CPU_COUNT(&cores) : sysconf(_SC_NPROCESSORS_ONLN);
    return (int)CT_MAX(1, CT_MIN(count, CT_CPU_MAX_THREADS));
}

/* Large blocks ask for huge pages. Those spare the TLB, and they spread a packed matrix evenly over a cache
 * that is indexed by physical address. */
static void *allocate(ct_device *device, size_t bytes) {
    void *memory = NULL;
    if (bytes < CT_CPU_HUGE_PAGE || posix_memalign(&memory, CT_CPU_HUGE_PAGE, bytes) != 0)
        return ct_allocate_aligned(bytes, device->error);
    madvise(memory, bytes / CT_CPU_HUGE_PAGE * CT_CPU_HUGE_PAGE, MADV_HUGEPAGE); /* only a hint */
    return memory;
}

static void release(ct_device *device, void *memory) {
    (void)device;
    free(memory);
}

static void copy(ct_device *device, void *to, const void *from, size_t bytes) {
    (void)device;
    if (bytes > 0)
        memcpy(to, from, bytes);
}

static void close_cpu(ct_device *device) {
    ct_cpu *cpu = (ct_cpu *)device;
    ct_cpu_free_tables(cpu);
    free(cpu->scratch.values);
    free(cpu->shared.values);
    free(cpu);
}

static const ct_device_calls calls = {
    .allocate = allocate, .release = release, .upload = copy, .download = copy, .close = close_cpu};

ct_device *ct_cpu_open(const ct_device_options *options, ct_error *error) {
    if (options->threads < 0 || options->threads > CT_CPU_MAX_THREADS) {
        ct_error_set(error, CT_ERROR_USAGE, "cannot run on %d threads; ask for 1 to %d", options->threads,
                     CT_CPU_MAX_THREADS);
        return NULL;
    }
    const instruction_set *set = choose_set(options->isa, error);
    ct_cpu *cpu = set ? ct_allocate(1, sizeof *cpu, error) : NULL;
    if (!cpu)
        return NULL;
    int threads = options->threads ? options->threads : usable_cores();
    ct_device *device = &cpu->device;
    *device = (ct_device){.kernels = set->kernels,
                          .calls = &calls,
                          .error = error,
                          .is_host = true,
                          .rounds_to_bf16 = set->bf16 != NULL,
                          .rounds_to_int8 = true,
                          .threads = threads};
    cpu->int8 = set->int8;
    cpu->bf16 = set->bf16;
    cpu->spin = set->spin;
    snprintf(device->description, sizeof device->description, "cpu (%s, %d thread%s)", set->name, threads,
             threads == 1 ? "" : "s");
    return device;
}
