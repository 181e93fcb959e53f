/* Instance norm: each channel of each sequence is brought to mean 0 and variance 1 over its own frames. It is
 * also a group norm with one channel to a group. */
#ifndef CT_LAYERS_TIME_NORM_H
#define CT_LAYERS_TIME_NORM_H

#include "layers/basic.h"

/* `lengths` (B) is on the host, and NULL means T. In the results, the padding is zero. */

/* (x - mean) / sqrt(variance + 1e-5) for x (B, T, C), then the gain and bias of a layer from ct_declare_norm.
 */
ct_tensor ct_time_norm(ct_context *context, ct_norm_layer layer, ct_tensor x, const int32_t *lengths);
/* x (B, T, C) with zeros past each length. It is x itself if nothing is padded. */
ct_tensor ct_zero_padding(ct_context *context, ct_tensor x, const int32_t *lengths);

#endif
