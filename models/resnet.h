/* The frame-level layers of a speaker ResNet (Zeinali et al., 2019), laid out as WeSpeaker's. It reads a
 * spectrogram as an image (time, frequency). Each stage after the first halves both axes and doubles the
 * channels. */
#ifndef CT_MODELS_RESNET_H
#define CT_MODELS_RESNET_H

#include "base/config.h"
#include "layers/image_convolution.h"
#include "models/trunk.h"

enum { CT_MAX_RESNET_STAGES = 6, CT_MAX_RESNET_BLOCKS = 128 };

/* Two 3 x 3 convolutions; or a bottleneck of 1 x 1, 3 x 3 and 1 x 1, with four times the channels outside. */
typedef struct {
    ct_image_layer layers[3];
    int layer_count;
    bool has_shortcut; /* where the shape changes */
    ct_image_layer shortcut;
} ct_resnet_block;

typedef struct {
    ct_image_layer stem;
    ct_resnet_block blocks[CT_MAX_RESNET_BLOCKS];
    int block_count;
} ct_resnet;

ct_trunk_shape ct_declare_resnet(ct_resnet *resnet, ct_parameters *parameters, ct_config *config, int inputs);
/* From (B, T, F) to (B, T', F' * C). `lengths` are on the host, or NULL. */
ct_tensor ct_resnet_frames(ct_context *context, const ct_resnet *resnet, ct_tensor x, const int32_t *lengths);

#endif
