/* The kernels for microphone arrays. The rules of kernels.h hold.
 *
 * Each treats every frequency bin alone, and y_t stands for the M channels of one bin at frame t. A matrix
 * that must be inverted may be singular, as with two equal channels: a back end adds to its diagonal what its
 * own precision needs, so that finite input gives finite output. */
#ifndef CT_KERNELS_ARRAY_H
#define CT_KERNELS_ARRAY_H

#include <stdbool.h>
#include <stdint.h>

typedef struct {
    float *values; /* (M, T, F, 2): real and imaginary parts */
    int channels, frames, bins;
} ct_spectra;

#define CT_WPE_POWER_FLOOR 1e-10f

/* Weighted prediction error (Nakatani et al., 2010), in place. With p_t the frames t - delay back to
 * t - delay - taps + 1 in one vector (zero before the first), and x = y at first, each iteration sets
 *
 *     w_t = 1 / max(|x_t|^2, CT_WPE_POWER_FLOOR * the largest |x|^2), or 0 where y_t is 0
 *     G = (sum of w_t p_t p_t^H)^-1 (sum of w_t p_t y_t^H)
 *     x_t = y_t - G^H p_t */
typedef struct {
    ct_spectra spectra;
    int taps, delay, iterations; /* each 1 or more */
} ct_wpe_args;

/* A mixture of complex angular central Gaussians (Ito et al., 2016), fitted by EM under the guide of who may
 * be speaking (Boeddeker et al., 2018). At first q_tk = |y_t|^2, and the classes that are active at a frame
 * share it equally. Each iteration then sets
 *
 *     pi_k = sum of g_tk                B_k = sum of g_tk y_t y_t^H / q_tk
 *     q_tk = y_t^H B_k^-1 y_t           g_tk = activity_tk pi_k / (det B_k q_tk^M), over its sum for all k
 *
 * g_t is 0 where y_t is 0 or no class is active. The masks are the last g. */
typedef struct {
    ct_spectra spectra;
    const int32_t *activity; /* (T, K): 0 or 1 */
    float *masks;            /* (K, T, F) */
    int classes, iterations; /* each 1 or more */
    bool guided_masks;       /* or else the last iteration takes every class to be active */
} ct_cacgmm_args;

/* The MVDR filter of Souden et al. (2010) for each reference channel r. S is the mean of y_t y_t^H over the
 * chosen frames, weighted by the mask. N is the same over a run of them, weighted by 1 - mask + noise_floor.
 *
 *     h_r = N^-1 S e_r / trace(N^-1 S), or 0 where S is 0
 *
 * Blind analytic normalisation (Warsitz and Haeb-Umbach, 2007) then scales it by
 * |N h| / (sqrt(M) h^H N h). */
typedef struct {
    ct_spectra spectra;
    const float *mask;     /* (T, F), from 0 to 1 */
    const int32_t *chosen; /* (chosen_count): numbers of frames */
    int chosen_count;
    int noise_first, noise_count; /* places in `chosen` */
    float noise_floor;
    bool normalize;
    float *filters; /* (M, M, F, 2): for each reference, the weight of each channel */
    float *powers;  /* (M, F, 2): h^H S h and h^H N h, before normalisation */
} ct_mvdr_args;

/* x_t = mask_t * h^H y_t, for `count` frames from the frame `first`. */
typedef struct {
    ct_spectra spectra;
    const float *filter; /* (M, F, 2) */
    const float *mask;   /* (T, F), or NULL for 1 */
    int first, count;
    float *output; /* (count, F, 2) */
} ct_beamform_args;

#endif
