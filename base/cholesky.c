#include "base/cholesky.h"

#include <math.h>
#include <stddef.h>

static double dot(const double *a, const double *b, int count) {
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (int i = 0; i < count; i++)
        sum += a[i] * b[i];
    return sum;
}

void ct_cholesky_factor(double *a, int size) {
    for (int i = 0; i < size; i++) {
        double *row = a + (size_t)i * size;
        for (int j = 0; j < i; j++)
            row[j] = (row[j] - dot(row, a + (size_t)j * size, j)) / a[(size_t)j * size + j];
        row[i] = sqrt(row[i] - dot(row, row, i));
    }
}

void ct_cholesky_solve(const double *factor, int size, double *b) {
    for (int i = 0; i < size; i++)
        b[i] = (b[i] - dot(factor + (size_t)i * size, b, i)) / factor[(size_t)i * size + i];
    for (int i = size - 1; i >= 0; i--) {
        const double *row = factor + (size_t)i * size;
        double x = b[i] /= row[i];
#pragma omp simd
        for (int j = 0; j < i; j++)
            b[j] -= row[j] * x;
    }
}
