/* Small symmetric, positive definite systems, for inner loops that solve many. */
#ifndef CT_BASE_CHOLESKY_H
#define CT_BASE_CHOLESKY_H

/* Replaces the lower triangle of a (size, size) by L, where a = L L^T. The upper one is not read. */
void ct_cholesky_factor(double *a, int size);
/* Replaces b (size) by the x for which L L^T x = b. */
void ct_cholesky_solve(const double *factor, int size, double *b);

#endif
