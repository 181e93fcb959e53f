/* A model's i-vector extractor: the one that it carries, or else one that is trained on data.train.
 *
 *     model.ivectors.size        0 for none
 *     model.ivectors.gaussians   of the UBM (512)
 *     model.ivectors.hours       the most audio to train on (5)
 */
#ifndef CT_MODELS_IVECTOR_INPUT_H
#define CT_MODELS_IVECTOR_INPUT_H

#include "data/features/ivectors.h"
#include "models/model.h"

/* For a kind's `declare`. Its shape stays zero if there is none. A failure sticks to the config. */
void ct_declare_ivectors(ct_ivector_extractor *extractor, ct_model *model, ct_config *config);

/* (B, T, R), for `features` (B, T, D) and their `lengths` (B) on the host. */
ct_tensor ct_upload_ivectors(ct_context *context, const ct_ivector_extractor *extractor,
                             const float *features, int batch, int frames, const int32_t *lengths);

#endif
