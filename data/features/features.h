/* Log-mel filterbanks and MFCCs, equal to Kaldi's, and not normalised.
 *
 * Samples come in with full scale at 1 and are multiplied by `sample_scale`. Its default is 32768, the scale
 * on which Kaldi reads a WAV file; Lhotse and icefall use 1. Digital silence gives log(FLT_EPSILON) = -15.9.
 *
 * Frame i is centred on (i + 0.5) * shift, the signal is mirrored at its ends, and there are
 * round(samples / shift) frames. With `snip_edges`, frame i starts at i * shift and only whole frames count.
 *
 * The kind `waveform` is for networks that learn their own filters: each sample, with full scale at 1, is a
 * frame of width 1. Its one setting is the sample rate. */
#ifndef CT_DATA_FEATURES_FEATURES_H
#define CT_DATA_FEATURES_FEATURES_H

#include "base/config.h"
#include "base/time.h"

typedef enum { CT_FEATURES_FBANK, CT_FEATURES_MFCC, CT_FEATURES_WAVEFORM } ct_feature_kind;

typedef enum {
    CT_WINDOW_POVEY,
    CT_WINDOW_HANNING,
    CT_WINDOW_HAMMING,
    CT_WINDOW_RECTANGULAR,
    CT_WINDOW_BLACKMAN,
    CT_WINDOW_SINE,
} ct_window_kind;

typedef struct {
    ct_feature_kind kind;
    int sample_rate;
    int frame_length, frame_shift; /* in samples; the config gives milliseconds */
    bool snip_edges;

    double sample_scale;
    double dither; /* the deviation of noise added after scaling; the same noise on every run */
    bool remove_dc_offset;
    double preemphasis;
    ct_window_kind window;

    int bins;                             /* mel filters */
    double low_frequency, high_frequency; /* in hertz */
    bool use_power, use_log;              /* both true for MFCCs */

    bool use_energy; /* the log energy comes before a filterbank, and replaces the first cepstrum */
    bool raw_energy; /* measured before pre-emphasis and the window */
    double energy_floor;

    int cepstra;
    double cepstral_lifter;
} ct_feature_options;

/* From the keys under `features.`. A failure sticks to the config. */
ct_feature_options ct_feature_options_read(ct_config *config);

/* As YAML that reads back to the same options, one key to a line, for the caller to free. */
char *ct_feature_options_describe(const ct_feature_options *options, ct_error *error);

/* The numbers in one frame: `bins` for a plain filterbank. */
int ct_feature_width(const ct_feature_options *options);
int64_t ct_feature_frame_count(const ct_feature_options *options, int64_t sample_count);
/* The index of its first sample, which is negative where the frame reaches into the mirror. */
int64_t ct_feature_frame_start(const ct_feature_options *options, int64_t frame);

/* One thread uses an extractor at a time. It runs on that thread alone. */
typedef struct ct_extractor ct_extractor;

ct_extractor *ct_extractor_new(const ct_feature_options *options, ct_error *error);
void ct_extractor_free(ct_extractor *extractor);

/* A whole signal, into `features` (ct_feature_frame_count, width). It leaves a stream in progress alone. */
bool ct_extract(ct_extractor *extractor, const float *samples, int64_t sample_count, float *features,
                ct_error *error);

/* A signal in blocks of any size, with the same bytes as a result. Returns the frames (*frame_count, width)
 * that this block completes, valid until the next call, or NULL on failure. `last` ends the signal, and the
 * next call starts another. */
const float *ct_extract_block(ct_extractor *extractor, const float *samples, int64_t sample_count, bool last,
                              int64_t *frame_count, ct_error *error);

#endif
