/* PyanNet (Bredin and Laurent, 2021), the network of pyannote's segmentation-3.0: SincNet on raw samples,
 * bidirectional LSTMs and linear layers. For each frame of a short window, it says which of a few local
 * speakers talk, as one class of their powerset (Plaquet and Bredin, 2023).
 *
 * SincNet's band-pass filters are stored as their taps, so they are an ordinary convolution. */
#ifndef CT_MODELS_PYANNET_H
#define CT_MODELS_PYANNET_H

#include "layers/blstm.h"
#include "layers/sincnet.h"
#include "losses/powerset.h"
#include "models/detection.h"
#include "models/model.h"

enum { CT_MAX_PYANNET_LAYERS = 16 };

/* How `diarize` links the windows' speakers. */
typedef struct {
    double step_seconds;        /* from one window to the next */
    double min_cluster_seconds; /* a speaker's windows must add up to so many steps' time */
} ct_pyannet_linking;

typedef struct {
    ct_sincnet sincnet;
    int blstm_count, linear_count;
    ct_blstm_layer blstms[CT_MAX_PYANNET_LAYERS];
    float dropout; /* between them */
    ct_linear_layer linears[CT_MAX_PYANNET_LAYERS], classifier;
    ct_powerset powerset;
    ct_detect_settings detect;
    ct_pyannet_linking linking;
} ct_pyannet;

extern const ct_model_kind ct_pyannet_kind;

/* From samples (B, N, 1) to log probabilities (B, T, classes), with T as ct_sincnet_frames gives it for N,
 * which must be at least 1. `lengths` (B) count samples, on the host; NULL means N. */
ct_tensor ct_pyannet_forward(ct_context *context, const ct_pyannet *network, ct_tensor samples,
                             const int32_t *lengths);

#endif
