/* Matrices of doubles on the host, over BLAS and LAPACK. Those are loaded on first use, which spares every
 * other command their start-up, and run on one thread, so that results do not depend on the machine's size.
 *
 * A failure sticks to the workspace: later calls do nothing, and give a matrix without rows or columns. */
#ifndef CT_INFER_CLUSTER_DENSE_H
#define CT_INFER_CLUSTER_DENSE_H

#include "base/memory.h"

/* Start from {error}; ct_workspace_free ends all that was made in it. */
typedef struct {
    ct_error *error;
    ct_arena arena;
} ct_workspace;

/* Zeroed. NULL after any failure. */
void *ct_workspace_take(ct_workspace *space, size_t count, size_t size);
/* False after any failure. */
bool ct_workspace_free(ct_workspace *space);

typedef struct {
    double *values;
    int rows, columns;
    bool transposed; /* only as a factor of a product */
} ct_dense;

static inline double *ct_row(ct_dense matrix, int row) {
    return matrix.values + (size_t)row * (size_t)matrix.columns;
}

static inline ct_dense ct_rows(ct_dense matrix, int first, int count) {
    return (ct_dense){ct_row(matrix, first), count, .columns = matrix.columns};
}

static inline ct_dense ct_transposed(ct_dense matrix) {
    matrix.transposed = true;
    return matrix;
}

double ct_dot(const double *a, const double *b, int count);
/* y += scale * x */
void ct_add_scaled(double *y, const double *x, double scale, int count);
/* The first of the largest, apart from the index `except`, which may be -1. -1 if there is none. */
int ct_largest(const double *values, int count, int except);

/* Of zeros. */
ct_dense ct_dense_new(ct_workspace *space, int rows, int columns);
ct_dense ct_dense_from_floats(ct_workspace *space, const float *values, int rows, int columns);
/* The rows with these numbers. */
ct_dense ct_dense_pick(ct_workspace *space, ct_dense matrix, const int *rows, int count);
/* (1, columns) */
ct_dense ct_dense_mean(ct_workspace *space, ct_dense matrix);
void ct_dense_scale(ct_dense matrix, double factor);
/* From every row, in place. */
void ct_dense_subtract(ct_dense matrix, ct_dense row);
/* Gives each row the length 1, in place. A row of zeros stays. */
void ct_dense_normalize(ct_dense matrix);

void ct_dense_multiply(ct_workspace *space, ct_dense result, ct_dense a, ct_dense b);
ct_dense ct_dense_product(ct_workspace *space, ct_dense a, ct_dense b);

/* The eigenvalues (1, N) of a symmetric matrix, rising. The matrix is used up: with `wants_vectors`, its rows
 * become the eigenvectors. */
ct_dense ct_dense_eigen(ct_workspace *space, ct_dense matrix, bool wants_vectors);
/* U V^T, for the square matrix U S V^T, which is used up: the orthogonal matrix that is nearest to it. */
ct_dense ct_dense_nearest_rotation(ct_workspace *space, ct_dense matrix);

#endif
