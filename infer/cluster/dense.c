#include "infer/cluster/dense.h"

#include <cblas.h>
#include <dlfcn.h>
#include <lapacke.h>
#include <math.h>
#include <pthread.h>
#include <string.h>

#define LIBRARY "liblapacke.so.3"

static struct {
    __typeof__(cblas_dgemm) *multiply;
    __typeof__(LAPACKE_dsyevd) *eigen;
    __typeof__(LAPACKE_dgesvd) *decompose;
} lapack;

static void find(void *library, const char *name, void *function) {
    void *address = dlsym(library, name);
    memcpy(function, &address, sizeof address);
}

static void load(void) {
    void *library = dlopen(LIBRARY, RTLD_LAZY | RTLD_LOCAL);
    if (!library)
        return;
    void (*set_threads)(int);
    find(library, "openblas_set_num_threads", (void *)&set_threads);
    if (set_threads)
        set_threads(1);
    find(library, "cblas_dgemm", (void *)&lapack.multiply);
    find(library, "LAPACKE_dsyevd", (void *)&lapack.eigen);
    find(library, "LAPACKE_dgesvd", (void *)&lapack.decompose);
}

static bool is_ready(ct_workspace *space) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, load);
    if (!lapack.multiply || !lapack.eigen || !lapack.decompose)
        ct_error_set(space->error, CT_ERROR_IO,
                     "clustering needs " LIBRARY " and OpenBLAS; install liblapacke and libopenblas0");
    return !ct_failed(space->error);
}

void *ct_workspace_take(ct_workspace *space, size_t count, size_t size) {
    return ct_failed(space->error) ? NULL : ct_arena_allocate(&space->arena, count, size, space->error);
}

bool ct_workspace_free(ct_workspace *space) {
    ct_arena_free(&space->arena);
    return !ct_failed(space->error);
}

double ct_dot(const double *a, const double *b, int count) {
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (int i = 0; i < count; i++)
        sum += a[i] * b[i];
    return sum;
}

void ct_add_scaled(double *y, const double *x, double scale, int count) {
#pragma omp simd
    for (int i = 0; i < count; i++)
        y[i] += scale * x[i];
}

int ct_largest(const double *values, int count, int except) {
    int best = -1;
    for (int i = 0; i < count; i++)
        if (i != except && (best < 0 || values[i] > values[best]))
            best = i;
    return best;
}

ct_dense ct_dense_new(ct_workspace *space, int rows, int columns) {
    double *values = ct_workspace_take(space, (size_t)rows * (size_t)columns, sizeof *values);
    return values ? (ct_dense){values, rows, .columns = columns} : (ct_dense){0};
}

ct_dense ct_dense_from_floats(ct_workspace *space, const float *values, int rows, int columns) {
    ct_dense matrix = ct_dense_new(space, rows, columns);
    for (size_t i = 0; i < (size_t)matrix.rows * (size_t)matrix.columns; i++)
        matrix.values[i] = values[i];
    return matrix;
}

ct_dense ct_dense_pick(ct_workspace *space, ct_dense matrix, const int *rows, int count) {
    ct_dense picked = ct_dense_new(space, count, matrix.columns);
    for (int i = 0; i < picked.rows; i++)
        memcpy(ct_row(picked, i), ct_row(matrix, rows[i]), (size_t)matrix.columns * sizeof(double));
    return picked;
}

ct_dense ct_dense_mean(ct_workspace *space, ct_dense matrix) {
    ct_dense mean = ct_dense_new(space, 1, matrix.columns);
    for (int i = 0; i < matrix.rows; i++)
        ct_add_scaled(mean.values, ct_row(matrix, i), 1.0 / matrix.rows, mean.columns);
    return mean;
}

void ct_dense_scale(ct_dense matrix, double factor) {
    for (size_t i = 0; i < (size_t)matrix.rows * (size_t)matrix.columns; i++)
        matrix.values[i] *= factor;
}

void ct_dense_subtract(ct_dense matrix, ct_dense row) {
    for (int i = 0; i < matrix.rows; i++)
        ct_add_scaled(ct_row(matrix, i), row.values, -1, row.columns);
}

void ct_dense_normalize(ct_dense matrix) {
    for (int i = 0; i < matrix.rows; i++) {
        double *row = ct_row(matrix, i), length = sqrt(ct_dot(row, row, matrix.columns));
        for (int j = 0; length > 0 && j < matrix.columns; j++)
            row[j] /= length;
    }
}

static enum CBLAS_TRANSPOSE orientation(ct_dense matrix) {
    return matrix.transposed ? CblasTrans : CblasNoTrans;
}

void ct_dense_multiply(ct_workspace *space, ct_dense result, ct_dense a, ct_dense b) {
    if (is_ready(space) && result.rows > 0 && result.columns > 0)
        lapack.multiply(CblasRowMajor, orientation(a), orientation(b), result.rows, result.columns,
                        a.transposed ? a.rows : a.columns, 1, a.values, CT_MAX(a.columns, 1), b.values,
                        CT_MAX(b.columns, 1), 0, result.values, result.columns);
}

ct_dense ct_dense_product(ct_workspace *space, ct_dense a, ct_dense b) {
    ct_dense result =
        ct_dense_new(space, a.transposed ? a.columns : a.rows, b.transposed ? b.rows : b.columns);
    ct_dense_multiply(space, result, a, b);
    return ct_failed(space->error) ? (ct_dense){0} : result;
}

static bool check(ct_workspace *space, lapack_int status) {
    if (status == LAPACK_WORK_MEMORY_ERROR)
        return ct_fail(space->error, CT_ERROR_MEMORY, "out of memory in LAPACK");
    return status == 0 ||
           ct_fail(space->error, CT_ERROR_INPUT, "LAPACK cannot decompose a matrix of these vectors");
}

ct_dense ct_dense_eigen(ct_workspace *space, ct_dense matrix, bool wants_vectors) {
    ct_dense values = ct_dense_new(space, 1, matrix.rows);
    bool ok = is_ready(space) &&
              check(space, lapack.eigen(LAPACK_COL_MAJOR, wants_vectors ? 'V' : 'N', 'L', matrix.rows,
                                        matrix.values, CT_MAX(matrix.rows, 1), values.values));
    return ok ? values : (ct_dense){0};
}

/* LAPACK reads columns, so it sees V S U^T; and its factors, read by rows, are V^T and U. */
ct_dense ct_dense_nearest_rotation(ct_workspace *space, ct_dense matrix) {
    int size = matrix.rows;
    ct_dense left = ct_dense_new(space, size, size), right = ct_dense_new(space, size, size);
    ct_dense work = ct_dense_new(space, 2, size);
    if (is_ready(space))
        check(space, lapack.decompose(LAPACK_COL_MAJOR, 'A', 'A', size, size, matrix.values, size,
                                      work.values, right.values, size, left.values, size, ct_row(work, 1)));
    return ct_dense_product(space, left, right);
}
