/* A transducer's stateless predictor (Ghodsi et al., 2020), and its joiner. */
#ifndef CT_LAYERS_PREDICTOR_H
#define CT_LAYERS_PREDICTOR_H

#include "base/config.h"
#include "layers/scaled.h"

enum { CT_MAX_TOKEN_CONTEXT = 8, CT_PREDICTOR_GROUP = 4 };

/* It embeds the last few tokens, and mixes them within groups of channels. */
typedef struct {
    int width, context_size;
    const ct_tensor *embeddings;
    const ct_tensor *mixing; /* (groups, context * 4, 4); NULL for a context of one token */
} ct_predictor;

/* From the keys under `model.predictor.`. */
ct_predictor ct_declare_predictor(ct_parameters *parameters, ct_config *config, int token_count);

/* From integers (B, U, context), the oldest token first, to (B, U, width). Before a transcript stands one
 * blank, and before that -1. */
ct_tensor ct_predict(ct_context *context, const ct_predictor *predictor, ct_tensor contexts);

/* logits = output(tanh(encoded(f) + predicted(g))) */
typedef struct {
    ct_linear_layer encoded, predicted, output;
} ct_joiner;

ct_joiner ct_declare_joiner(ct_parameters *parameters, const char *name, int encoder_width,
                            int predictor_width, int width, int outputs);
/* The logits, from the sum of the two projections. */
ct_tensor ct_join(ct_context *context, const ct_joiner *joiner, ct_tensor sum);

#endif
