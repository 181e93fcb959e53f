/* Pulls each speaker out of an array recording, given who spoke when: guided source separation (Boeddeker et
 * al., 2018; Raj et al., 2023), and the simpler methods beside it.
 *
 * Neither dereverberation nor the mixture model depends on which speaker is wanted. So segments that lie
 * close together share one window of audio, with context on either side, and both are computed once for it.
 * Memory depends on the window alone, since a long segment is enhanced in pieces. */
#ifndef CT_INFER_ENHANCE_ENHANCE_H
#define CT_INFER_ENHANCE_ENHANCE_H

#include "infer/enhance/array.h"
#include "tensor/context.h"

typedef enum { CT_ENHANCE_GSS, CT_ENHANCE_DELAY_AND_SUM, CT_ENHANCE_WPE, CT_ENHANCE_NONE } ct_enhance_method;

/* In that order, ended by NULL. */
extern const char *const ct_enhance_method_names[];

enum { CT_ANY_REFERENCE = -1 };

typedef struct {
    ct_enhance_method method;
    int reference_channel; /* by its number in the recording, or CT_ANY_REFERENCE */
    int fft_size, hop;     /* samples; 0 for the power of two nearest to 64 ms, and a quarter of that */
    ct_time context;
    ct_time batch_duration; /* the most that the segments of one window span; 0 gives each its own */
    bool moving_speakers; /* a beamformer learns from its own segment alone, and not from its speaker's others
                           */

    bool wpe;
    int wpe_taps, wpe_delay, wpe_iterations;

    int iterations; /* of EM */
    bool noise_class;
    bool guided_masks;  /* the last masks, too, are zero where a speaker has no turn */
    double noise_floor; /* added to the mask of the noise, so that a speaker's own echoes are not cancelled so
                           hard */
    bool normalize;     /* blind analytic normalisation */
    bool post_filter;   /* multiply the beamformer's output by the mask */
} ct_enhance_options;

ct_enhance_options ct_enhance_defaults(ct_enhance_method method);

/* The channels of a result: one, but all for WPE without a reference channel. */
int ct_enhanced_channel_count(const ct_enhance_options *options, const ct_array *array);

typedef struct {
    size_t segment;
    bool is_first, is_last; /* of the segment's pieces, which come in order */
    int64_t start, count;   /* samples of the recording */
    const float *samples;   /* (count, channels), all finite */
    const char *fallback;   /* why these are a microphone's own samples; NULL if they are enhanced */
} ct_enhanced_piece;

typedef struct {
    ct_segments segments; /* by rising start. One without a sample in the recording gives no piece. */
    const bool *finished; /* segments that still guide the others, but are not wanted; or NULL */
    /* Gives false, with a failure in the context, to stop. */
    bool (*deliver)(void *user, const ct_enhanced_piece *piece);
    void *user;
    ct_progress *progress;
    double progress_from, progress_to;
} ct_enhance_job;

/* Fails if the options do not suit the array. */
bool ct_enhance_check(const ct_enhance_options *options, const ct_array *array, ct_error *error);

/* A segment's samples do not depend on which others are finished. */
bool ct_enhance(ct_context *context, ct_array *array, const ct_enhance_options *options,
                const ct_enhance_job *job);

#endif
