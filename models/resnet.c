#include "models/resnet.h"

enum { BOTTLENECK_EXPANSION = 4 };

/* What declaring has come to so far. */
typedef struct {
    ct_parameters *parameters;
    bool bottleneck;
    int channels, bins;
    ct_trunk_shape shape;
} builder;

static void add_layer(builder *b, ct_resnet_block *block, const char *name, int outputs, int kernel,
                      int stride) {
    name = ct_name(b->parameters, "%s.%d", name, block->layer_count);
    block->layers[block->layer_count++] = ct_declare_image_layer(
        b->parameters, name, (ct_image_layer_shape){b->channels, outputs, kernel, stride});
    b->channels = outputs;
    b->bins = (b->bins + stride - 1) / stride;
    b->shape.reach += kernel / 2 * b->shape.stride;
    b->shape.stride *= stride;
}

static void declare_block(builder *b, ct_resnet_block *block, const char *name, int channels, int stride) {
    int inputs = b->channels;
    if (b->bottleneck) {
        add_layer(b, block, name, channels, 1, 1);
        add_layer(b, block, name, channels, 3, stride);
        add_layer(b, block, name, channels * BOTTLENECK_EXPANSION, 1, 1);
    } else {
        add_layer(b, block, name, channels, 3, stride);
        add_layer(b, block, name, channels, 3, 1);
    }
    block->has_shortcut = stride > 1 || inputs != b->channels;
    if (block->has_shortcut)
        block->shortcut = ct_declare_image_layer(b->parameters, ct_name(b->parameters, "%s.shortcut", name),
                                                 (ct_image_layer_shape){inputs, b->channels, 1, stride});
}

ct_trunk_shape ct_declare_resnet(ct_resnet *resnet, ct_parameters *parameters, ct_config *config,
                                 int inputs) {
    int blocks[CT_MAX_RESNET_STAGES], total = 0;
    int stages = ct_config_sizes(config, "model.blocks", (const int[]){3, 4, 6, 3, 0}, blocks,
                                 CT_MAX_RESNET_STAGES, CT_MAX_RESNET_BLOCKS);
    int channels = ct_config_int(config, "model.channels", 32, 1, 256);
    builder b = {parameters, ct_config_flag(config, "model.bottleneck", false), channels, inputs,
                 .shape = {.stride = 1, .reach = 1}};
    for (int stage = 0; stage < stages; stage++)
        total += blocks[stage];
    if (total > CT_MAX_RESNET_BLOCKS)
        ct_config_reject(config, "model.blocks", "adds up to %d; the limit is %d", total,
                         CT_MAX_RESNET_BLOCKS);

    resnet->stem = ct_declare_image_layer(parameters, "stem", (ct_image_layer_shape){1, channels, 3, 1});
    for (int stage = 0; stage < stages && !ct_failed(ct_config_error(config)); stage++)
        for (int i = 0; i < blocks[stage]; i++)
            declare_block(&b, &resnet->blocks[resnet->block_count++],
                          ct_name(parameters, "stages.%d.%d", stage, i), channels << stage,
                          stage > 0 && i == 0 ? 2 : 1);
    b.shape.width = b.bins * b.channels;
    return b.shape;
}

/* The padding of a batch, as strides shorten it. */
typedef struct {
    const int32_t *lengths;
    int stride;
} padding;

static ct_real_rows real_after(ct_context *context, padding *pad, ct_image_layer layer, ct_tensor x) {
    int stride = layer.stepping.stride;
    pad->stride *= stride;
    return ct_real_frames(context, pad->lengths, pad->stride, ct_size(x, 0),
                          (ct_size(x, 1) + stride - 1) / stride);
}

static ct_tensor run_block(ct_context *context, const ct_resnet_block *block, ct_tensor x, padding *pad) {
    ct_tensor y = x;
    for (int i = 0; i < block->layer_count; i++) {
        ct_real_rows real = real_after(context, pad, block->layers[i], y);
        ct_epilogue epilogue = {.activation = CT_RELU};
        if (i == block->layer_count - 1)
            epilogue.residual = block->has_shortcut ? ct_image_convolution(context, block->shortcut, x, real,
                                                                           (ct_epilogue){0})
                                                    : x;
        y = ct_image_convolution(context, block->layers[i], y, real, epilogue);
    }
    return y;
}

ct_tensor ct_resnet_frames(ct_context *context, const ct_resnet *resnet, ct_tensor x,
                           const int32_t *lengths) {
    ct_scope scope = ct_scope_open(context);
    padding pad = {lengths, 1};
    x = ct_reshape(context, x, CT_SHAPE(ct_size(x, 0), ct_size(x, 1), ct_size(x, 2), 1));
    x = ct_image_convolution(context, resnet->stem, x, real_after(context, &pad, resnet->stem, x),
                             (ct_epilogue){.activation = CT_RELU});
    for (int i = 0; i < resnet->block_count; i++)
        x = ct_scope_keep(context, scope, run_block(context, &resnet->blocks[i], x, &pad));
    return ct_reshape(context, x, CT_SHAPE(ct_size(x, 0), ct_size(x, 1), ct_size(x, 2) * ct_size(x, 3)));
}
