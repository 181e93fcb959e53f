/* The CPU device, and what it gives to its kernels: threads, scratch memory and cached tables. */
#ifndef CT_KERNELS_CPU_CPU_H
#define CT_KERNELS_CPU_CPU_H

#include "kernels/device.h"

enum {
    CT_CPU_MAX_THREADS = 1024,
    CT_CPU_LINE = 16,           /* floats in a cache line */
    CT_CPU_HUGE_PAGE = 2 << 20, /* bytes */
    CT_CPU_FFT_SIZES = 21,
};

/* Memory that only grows. */
typedef struct {
    float *values;
    int64_t capacity;
} ct_cpu_buffer;

/* For a real FFT of `size` samples. */
typedef struct {
    float *twiddles;   /* (size, 2): exp(-2 pi i k / size) */
    int32_t *reversed; /* (size / 2 + 1): each index with its bits reversed; the last is its own */
} ct_fft_table;

/* xPos at one position is `x * cosines + swap_pairs(x) * sines`. */
typedef struct {
    float *rows; /* (positions, 2, 2, D): for queries, then keys; cosines, then sines. A line of padding
                    follows. */
    int positions, head_size;
    size_t capacity; /* in bytes; it only grows */
} ct_xpos_table;

typedef struct ct_cpu_tiles ct_cpu_tiles;

typedef struct {
    ct_device device;
    const ct_cpu_tiles *int8, *bf16; /* NULL where such products stay in fp32 */
    double (*spin)(int64_t rounds);  /* as theirs, for fp32 */
    ct_cpu_buffer scratch, shared;
    ct_fft_table fft[CT_CPU_FFT_SIZES]; /* by the size's logarithm */
    ct_xpos_table xpos;
} ct_cpu;

ct_device *ct_cpu_open(const ct_device_options *options, ct_error *error);

/* kernels/cpu/vector/table.c, once for each instruction set of the architecture. */
extern const ct_kernels ct_cpu_portable, ct_cpu_avx2, ct_cpu_avx512, ct_cpu_neon;
double ct_portable_spin(int64_t rounds), ct_avx2_spin(int64_t rounds), ct_avx512_spin(int64_t rounds),
    ct_neon_spin(int64_t rounds);

/* ---- Threads ---- */

/* The items from `begin` up to `end` of a job. */
typedef struct {
    int64_t index, begin, end;
    float *scratch; /* the running thread's own, aligned to a cache line */
} ct_cpu_part;

typedef struct {
    void (*work)(const void *context, ct_cpu_part part);
    const void *context;
    int64_t count;
    int64_t grain;   /* parts begin at multiples of this; 0 for 1 */
    int64_t cycles;  /* roughly, for one item: a small job stays on one thread */
    int64_t scratch; /* floats for each thread */
    bool uneven;     /* each item is a part, for the next free thread; otherwise each thread has one part */
} ct_cpu_job;

/* How many threads the job will run on. */
int ct_cpu_threads_for(const ct_device *device, const ct_cpu_job *job);

/* Runs all parts with denormal numbers flushed to zero. How a job is cut never depends on timing. */
void ct_cpu_run(ct_device *device, const ct_cpu_job *job);

/* Scratch memory that all threads see, valid until the next call. NULL on failure. */
float *ct_cpu_shared(ct_device *device, int64_t floats);

static inline int64_t ct_divide_up(int64_t value, int64_t divisor) {
    return (value + divisor - 1) / divisor;
}

static inline int64_t ct_round_up(int64_t value, int64_t multiple) {
    return ct_divide_up(value, multiple) * multiple;
}

/* Cuts the next array from scratch memory. Each starts on a cache line. */
static inline float *ct_cpu_take(float **scratch, int64_t floats) {
    float *taken = *scratch;
    *scratch += ct_round_up(floats, CT_CPU_LINE);
    return taken;
}

/* ---- Tables, computed at first use. NULL on failure. ---- */

const ct_fft_table *ct_cpu_fft_table(ct_device *device, int size);
const ct_xpos_table *ct_cpu_xpos_table(ct_device *device, int positions, int head_size);
void ct_cpu_free_tables(ct_cpu *cpu);

#endif
