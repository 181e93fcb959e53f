/* Laying matrices out as the micro-kernel reads them. */
#include "kernels/cpu/vector/matrix.h"

/* A square of LANES by LANES at most. */
INLINE void transpose_square(float *to, int64_t to_stride, const float *from, int64_t from_stride,
                             int64_t rows, int64_t columns) {
    vec square[LANES];
    UNROLLED
    for (int i = 0; i < LANES; i++)
        square[i] = i < rows ? vec_load_upto(from + i * from_stride, columns) : vec_zero();
    vec_transpose(square);
    UNROLLED
    for (int j = 0; j < LANES; j++)
        if (j < columns)
            vec_store_upto(to + j * to_stride, rows, square[j]);
}

void ct_cpu_transpose(float *to, int64_t to_stride, const float *from, int64_t from_stride, int64_t rows,
                      int64_t columns) {
    for (int64_t i = 0; i < rows; i += LANES)
        for (int64_t j = 0; j < columns; j += LANES) {
            float *corner = to + j * to_stride + i;
            const float *source = from + i * from_stride + j;
            if (i + LANES <= rows && j + LANES <= columns)
                transpose_square(corner, to_stride, source, from_stride, LANES, LANES);
            else
                transpose_square(corner, to_stride, source, from_stride, rows - i, columns - j);
        }
}

/* A few rows at a time: the source is read in order, and each panel is written in runs. */
static void pack_rows(float *to, const float *from, int64_t stride, int64_t k, int64_t n) {
    enum { GROUP = 8 };
    for (int64_t first = 0; first < k; first += GROUP) {
        int64_t end = CT_MIN(first + GROUP, k);
        for (int64_t j = 0; j < n; j += PANEL)
            for (int64_t p = first; p < end; p++) {
                prefetch_floats(from + CT_MIN(p + GROUP, k - 1) * stride + j, PANEL);
                if (j + PANEL <= n)
                    copy_floats(to + j * k + p * PANEL, from + p * stride + j, PANEL);
                else
                    copy_padded(to + j * k + p * PANEL, from + p * stride + j, n - j, 1);
            }
    }
}

void ct_cpu_pack_panels(float *to, ct_matrix b, int64_t k, int64_t n) {
    if (!b.transposed) {
        pack_rows(to, b.data, b.row_stride, k, n);
        return;
    }
    for (int64_t j = 0; j < n; j += PANEL) {
        if (j + PANEL > n)
            zero_floats(to + j * k, k * PANEL);
        ct_cpu_transpose(to + j * k, PANEL, b.data + j * b.row_stride, b.row_stride, CT_MIN(PANEL, n - j), k);
    }
}

typedef struct {
    float *to;
    const ct_cpu_tiles *tiles;
    ct_matrix b;
    int64_t k;
} pack_job;

static void pack_part(const void *context, ct_cpu_part part) {
    const pack_job *job = context;
    ct_matrix columns = from_element(job->b, 0, part.begin);
    float *to = job->to + part.begin / PANEL * ct_cpu_panel_floats(job->tiles, job->k);
    if (job->tiles)
        ct_cpu_pack_narrow(job->tiles, to, columns, job->k, part.end - part.begin, part.scratch);
    else
        ct_cpu_pack_panels(to, columns, job->k, part.end - part.begin);
}

/* Returns the floats that it takes. */
static int64_t pack(ct_device *device, pack_job job, int64_t n) {
    if (job.to && job.k > 0)
        ct_cpu_run(device, &(ct_cpu_job){pack_part, &job, n, .grain = PANEL, .cycles = job.k,
                                         .scratch = job.tiles ? GEMM_SCRATCH : 0});
    return ct_divide_up(n, PANEL) * ct_cpu_panel_floats(job.tiles, job.k);
}

size_t ct_cpu_pack(ct_device *device, const ct_matrix *b, int64_t k, int64_t n, ct_precision precision,
                   void *packed) {
    pack_job job = {packed, ct_cpu_tiles_for(device, precision, k, n), *b, k};
    return (size_t)pack(device, job, n) * sizeof(float);
}

const float *ct_cpu_pack_shared(ct_device *device, const ct_cpu_tiles *tiles, ct_matrix b, int64_t k,
                                int64_t n) {
    pack_job job = {NULL, tiles, b, k};
    job.to = ct_cpu_shared(device, pack(device, job, n));
    pack(device, job, n);
    return job.to;
}
