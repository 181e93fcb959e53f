/* A network for LF-MMI on filterbanks or MFCCs: TDNN layers, which also lower the frame rate, then TDNN-F
 * layers, then a head for each language. It recognises words, and it detects speech. */
#ifndef CT_MODELS_TDNNF_H
#define CT_MODELS_TDNNF_H

#include "layers/front_end.h"
#include "layers/tdnn.h"
#include "layers/tdnnf.h"
#include "models/chain_heads.h"
#include "models/detection.h"
#include "models/ivector_input.h"

enum { CT_MAX_TDNN_LAYERS = 32 };

typedef enum { CT_FUSE_VOTE, CT_FUSE_SINGLE, CT_FUSE_LOGISTIC } ct_fusion_kind;

extern const char *const ct_fusion_kinds[];

/* How the languages' decisions on a frame become one probability of speech. */
typedef struct {
    ct_fusion_kind kind;
    int language;                         /* the single one */
    bool is_fitted;                       /* whether there are weights */
    double weights[CT_MAX_LANGUAGES + 1]; /* logistic: of each language, then the bias */
} ct_fusion;

typedef struct {
    ct_front_end normalizer;       /* without layers */
    ct_ivector_extractor ivectors; /* optional: they join each frame's features */
    int subsampling, frame_samples;
    int tdnn_count;
    ct_tdnn_layer tdnn[CT_MAX_TDNN_LAYERS];
    ct_tdnnf_stack tdnnf;
    ct_chain_heads heads;
    ct_detect_settings detect;
    ct_fusion fusion;
} ct_tdnnf_network;

extern const ct_model_kind ct_tdnnf_kind;

/* From `features` (B, T, F) and their `lengths` (B), both on the host, to what the heads take:
 * (B, ceil(T / subsampling), width). */
ct_tensor ct_tdnnf_encode(ct_context *context, const ct_tdnnf_network *network, const float *features,
                          int batch, int frames, const int32_t *lengths);

/* Fails unless the model is of this kind and can fuse in that way. */
bool ct_tdnnf_set_fusion(ct_model *model, ct_fusion_kind kind, ct_error *error);

#endif
