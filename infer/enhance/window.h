/* Inside infer/enhance/: one window of a recording, and the stages that work on it. */
#ifndef CT_INFER_ENHANCE_WINDOW_H
#define CT_INFER_ENHANCE_WINDOW_H

#include "infer/enhance/plan.h"
#include "infer/enhance/stft.h"

enum { CT_DEAD_CHANNEL = -1 };

typedef struct {
    ct_context *context;
    const ct_enhance_options *options;
    const ct_array *array;
    const ct_stft *stft;
    ct_batch_of_pieces batch;
    const float *samples; /* (batch.end - batch.start, the array's channels) */

    /* A channel is live unless it is dead, or repeats another. Only the live ones have spectra. */
    int live_count;
    int live[CT_MAX_ARRAY_CHANNELS];    /* their columns among the samples */
    int live_as[CT_MAX_ARRAY_CHANNELS]; /* for each column, its place among the live ones; or CT_DEAD_CHANNEL
                                         */
    int reference;                      /* the place of the one that was asked for; or CT_ANY_REFERENCE */
    ct_spectra spectra;
} ct_array_window;

/* Sets all that is about live channels. */
void ct_find_live_channels(ct_array_window *window);
/* Makes the spectra in the innermost scope, dereverberated if the options say so. */
void ct_analyze_window(ct_array_window *window);
/* Those that hold a sample of the recording from `start` up to `end`. */
ct_frame_range ct_window_frames(const ct_array_window *window, int64_t start, int64_t end);

/* ---- Guided source separation ---- */

enum { CT_MAX_WINDOW_SPEAKERS = 63 };

typedef struct {
    int speakers[CT_MAX_WINDOW_SPEAKERS];
    int speaker_count;
    ct_tensor masks; /* (K, T, F): the speakers, then any noise class */
} ct_separation;

/* Fits the mixture model. False, which is no failure, if the window has too many speakers. */
bool ct_separate(const ct_array_window *window, ct_segments turns, ct_separation *separation);
/* The piece's speaker in these frames, (frames, F, 2). CT_ANY_REFERENCE is replaced by the best one. */
ct_tensor ct_extract_speaker(const ct_array_window *window, const ct_separation *separation,
                             const ct_segment_piece *piece, ct_frame_range frames, int *reference);

/* ---- Delay and sum ---- */

/* The mean of the channels in these frames, each delayed to meet the reference: (frames, F, 2). */
ct_tensor ct_delay_and_sum(const ct_array_window *window, ct_frame_range frames, int reference);

#endif
