#include "layers/wav2vec.h"

#include "autograd/checkpoint.h"
#include "layers/time_norm.h"

/* ---- Settings and parameters ---- */

static void read_regularization(ct_wav2vec *encoder, ct_config *config) {
    encoder->dropout = (float)ct_config_number(config, "model.wav2vec.dropout", 0.1, 0, 0.95);
    encoder->feed_forward_dropout =
        (float)ct_config_number(config, "model.wav2vec.feed_forward_dropout", 0.1, 0, 0.95);
    encoder->layer_drop = (float)ct_config_number(config, "model.wav2vec.layer_drop", 0.1, 0, 0.95);
    encoder->time_masks.share = ct_config_number(config, "model.wav2vec.time_mask_share", 0.05, 0, 1);
    encoder->time_masks.length = ct_config_int(config, "model.wav2vec.time_mask_frames", 10, 1, 1000);
    encoder->channel_masks.share = ct_config_number(config, "model.wav2vec.channel_mask_share", 0, 0, 1);
    encoder->channel_masks.length = ct_config_int(config, "model.wav2vec.channel_mask_width", 64, 1, 8192);
    encoder->checkpointing = ct_config_flag(config, "model.wav2vec.checkpointing", false);
}

static ct_wav2vec_block declare_block(const ct_wav2vec *encoder, ct_parameters *parameters, int layer,
                                      int hidden) {
    const char *name = ct_name(parameters, "wav2vec.layer.%d", layer);
    int width = encoder->width;
    ct_wav2vec_block block = {.encoder = encoder};
    block.qkv = ct_declare_linear(parameters, ct_name(parameters, "%s.qkv", name), width, 3 * width);
    block.output = ct_declare_linear(parameters, ct_name(parameters, "%s.output", name), width, width);
    block.attention_norm = ct_declare_norm(parameters, ct_name(parameters, "%s.attention_norm", name), width);
    block.expand = ct_declare_linear(parameters, ct_name(parameters, "%s.expand", name), width, hidden);
    block.contract = ct_declare_linear(parameters, ct_name(parameters, "%s.contract", name), hidden, width);
    block.feed_forward_norm =
        ct_declare_norm(parameters, ct_name(parameters, "%s.feed_forward_norm", name), width);
    return block;
}

static void declare_layer_zero(ct_wav2vec *encoder, ct_parameters *parameters, int position_kernel) {
    int features = encoder->extractor.width, width = encoder->width;
    encoder->feature_norm = ct_declare_norm(parameters, "wav2vec.layer.0.feature_norm", features);
    encoder->projection = ct_declare_linear(parameters, "wav2vec.layer.0.projection", features, width);
    encoder->mask_embedding = ct_declare(parameters, "wav2vec.layer.0", "mask_embedding", CT_SHAPE(width),
                                         (ct_initializer){.centre = 0.5f, .spread = 0.5f});
    encoder->positions =
        ct_declare_convolution(parameters, "wav2vec.layer.0.positions", width / encoder->position_groups,
                               width, position_kernel, (ct_stepping){1, position_kernel / 2, 1});
    if (!encoder->pre_norm)
        encoder->norm = ct_declare_norm(parameters, "wav2vec.layer.0.norm", width);
}

void ct_declare_wav2vec(ct_wav2vec *encoder, ct_parameters *parameters, ct_config *config) {
    static const char *const layouts[] = {"base", "large", NULL};
    bool large = ct_config_choice(config, "model.wav2vec.layout", layouts) == 1;
    int width = encoder->width = ct_config_int(config, "model.wav2vec.width", large ? 1024 : 768, 1, 8192);
    encoder->layer_count =
        ct_config_int(config, "model.wav2vec.layers", large ? 24 : 12, 1, CT_MAX_WAV2VEC_LAYERS);
    encoder->heads = ct_config_int(config, "model.wav2vec.heads", large ? 16 : 12, 1, 256);
    int hidden = ct_config_int(config, "model.wav2vec.feed_forward", 4 * width, 1, 65536);
    encoder->pre_norm = ct_config_flag(config, "model.wav2vec.pre_norm", large);
    int position_kernel = ct_config_int(config, "model.wav2vec.position_kernel", 128, 1, 1024);
    encoder->position_groups = ct_config_int(config, "model.wav2vec.position_groups", 16, 1, 256);
    read_regularization(encoder, config);
    if (width % encoder->heads || width / encoder->heads > CT_MAX_HEAD_SIZE)
        ct_config_reject(config, "model.wav2vec.heads",
                         "%d heads must divide the width, %d, into parts of %d at most", encoder->heads,
                         width, CT_MAX_HEAD_SIZE);
    if (width % encoder->position_groups)
        ct_config_reject(config, "model.wav2vec.position_groups", "must divide the width, %d", width);

    ct_declare_waveform_extractor(&encoder->extractor, parameters, config, large);
    declare_layer_zero(encoder, parameters, position_kernel);
    size_t first_of_blocks = parameters->list.count;
    for (int i = 0; i < encoder->layer_count; i++)
        encoder->blocks[i] = declare_block(encoder, parameters, i + 1, hidden);
    for (size_t i = first_of_blocks; i < parameters->list.count; i++)
        parameters->list.items[i]->only_multiplied = parameters->list.items[i]->shape.rank == 2;
    if (encoder->pre_norm)
        encoder->norm = ct_declare_norm(parameters, "wav2vec.norm", width);
}

/* ---- Layer 0 ---- */

/* Ones in the spans and zeros elsewhere, for each row of (B, size), in the given shape. */
static ct_tensor draw_spans(ct_context *context, ct_span_masks masks, ct_shape shape,
                            const int32_t *lengths) {
    int64_t batch = shape.sizes[0], size = shape.sizes[1] * shape.sizes[2];
    float *marks = ct_staging(context, (size_t)(batch * size), sizeof *marks);
    for (int64_t row = 0; marks && row < batch; row++) {
        int64_t length = lengths ? lengths[row] : size;
        int count =
            (int)(masks.share * (double)length / masks.length + ct_random_uniform(&context->random, 0, 1));
        for (int span = 0; length > masks.length && span < count; span++) {
            size_t start = ct_random_below(&context->random, (size_t)(length - masks.length + 1));
            for (int i = 0; i < masks.length; i++)
                marks[row * size + (int64_t)start + i] = 1;
        }
    }
    return ct_upload(context, shape, marks);
}

static ct_tensor zero_marked(ct_context *context, ct_tensor x, ct_tensor marks) {
    ct_tensor kept = ct_full(context, marks.shape, 1);
    ct_store(context, kept, marks, CT_NONE, -1, true);
    return ct_multiply(context, x, kept);
}

/* Masked frames become a learned vector, and masked channels zero. */
static ct_tensor mask(ct_context *context, const ct_wav2vec *encoder, ct_tensor x, const int32_t *lengths) {
    int64_t batch = ct_size(x, 0);
    if (encoder->time_masks.share > 0) {
        ct_tensor marks =
            draw_spans(context, encoder->time_masks, CT_SHAPE(batch, ct_size(x, 1), 1), lengths);
        x = ct_add(context, zero_marked(context, x, marks),
                   ct_multiply(context, marks, *encoder->mask_embedding));
    }
    if (encoder->channel_masks.share > 0)
        x = zero_marked(
            context, x,
            draw_spans(context, encoder->channel_masks, CT_SHAPE(batch, 1, encoder->width), NULL));
    return x;
}

/* A grouped convolution. An even kernel gives one frame too many, which is dropped. */
static ct_tensor convolve_positions(ct_context *context, const ct_wav2vec *encoder, ct_tensor x) {
    ct_convolution_layer layer = encoder->positions;
    int64_t size = encoder->width / encoder->position_groups;
    ct_scope scope = ct_scope_open(context);
    ct_tensor y = CT_NONE;
    for (int64_t first = 0; first < encoder->width; first += size) {
        ct_tensor group = ct_convolve_1d(context, ct_slice(context, x, 2, first, size),
                                         ct_slice(context, *layer.weight, 0, first, size),
                                         ct_slice(context, *layer.bias, 0, first, size), layer.stepping);
        y = ct_scope_keep(context, scope, ct_concatenate(context, y, group, 2));
    }
    return ct_activate(context, ct_slice(context, y, 1, 0, ct_size(x, 1)), CT_GELU);
}

static ct_tensor run_layer_zero(ct_context *context, const ct_wav2vec *encoder, ct_tensor features,
                                const int32_t *lengths) {
    ct_tensor x =
        ct_linear_then(context, encoder->projection, ct_norm(context, encoder->feature_norm, features),
                       (ct_epilogue){.dropout = encoder->dropout});
    if (context->training)
        x = mask(context, encoder, x, lengths);
    x = ct_zero_padding(context, x, lengths);
    x = ct_add(context, x, convolve_positions(context, encoder, x));
    return ct_dropout(context, encoder->pre_norm ? x : ct_norm(context, encoder->norm, x), encoder->dropout);
}

/* ---- Blocks ---- */

/* Subtracts the first frame's key from all keys, which changes neither a softmax nor its gradient. Published
 * models have keys that share so much that scores reach 10^4, where single precision leaves three decimals.
 */
static ct_tensor with_centred_keys(ct_context *context, ct_tensor qkv) {
    int64_t width = ct_size(qkv, 2) / 3;
    ct_tensor keys = ct_view_slice(context, qkv, 2, width, width);
    ct_store(context, keys, ct_clone(context, ct_view_slice(context, keys, 1, 0, 1)), CT_NONE, -1, true);
    return qkv;
}

/* residual + attention(x) */
static ct_tensor attend(ct_context *context, const ct_wav2vec_block *block, ct_tensor x, ct_tensor residual,
                        ct_tensor lengths) {
    ct_tensor qkv = with_centred_keys(context, ct_linear(context, block->qkv, x));
    ct_tensor mixed = ct_attend(context, qkv, block->encoder->heads, lengths, (ct_attention_pattern){0});
    return ct_linear_then(context, block->output, mixed,
                          (ct_epilogue){.dropout = block->encoder->dropout, .residual = residual});
}

static ct_tensor feed_forward(ct_context *context, const ct_wav2vec_block *block, ct_tensor x,
                              ct_tensor residual) {
    ct_tensor hidden =
        ct_linear_then(context, block->expand, x,
                       (ct_epilogue){.activation = CT_GELU, .dropout = block->encoder->feed_forward_dropout});
    return ct_linear_then(context, block->contract, hidden,
                          (ct_epilogue){.dropout = block->encoder->dropout, .residual = residual});
}

static ct_tensor run_block(ct_context *context, const void *user, ct_tensor x, ct_tensor lengths) {
    const ct_wav2vec_block *block = user;
    ct_scope scope = ct_scope_open(context);
    if (block->encoder->pre_norm) {
        x = attend(context, block, ct_norm(context, block->attention_norm, x), x, lengths);
        x = ct_scope_keep(context, scope, x);
        return feed_forward(context, block, ct_norm(context, block->feed_forward_norm, x), x);
    }
    x = ct_norm(context, block->attention_norm, attend(context, block, x, x, lengths));
    x = ct_scope_keep(context, scope, x);
    return ct_norm(context, block->feed_forward_norm, feed_forward(context, block, x, x));
}

static ct_tensor run_layer(ct_context *context, const ct_wav2vec *encoder, int layer,
                           ct_wav2vec_state state) {
    if (layer == 0)
        return run_layer_zero(context, encoder, state.x, state.lengths);
    if (context->training && ct_random_uniform(&context->random, 0, 1) < encoder->layer_drop)
        return state.x;
    ct_tensor lengths =
        state.lengths ? ct_upload_integers(context, CT_SHAPE(ct_size(state.x, 0)), state.lengths) : CT_NONE;
    const ct_wav2vec_block *block = &encoder->blocks[layer - 1];
    return encoder->checkpointing ? ct_run_checkpointed(context, run_block, block, state.x, lengths)
                                  : run_block(context, block, state.x, lengths);
}

ct_wav2vec_state ct_wav2vec_advance(ct_context *context, const ct_wav2vec *encoder, ct_wav2vec_state state,
                                    int layer) {
    if (layer < state.layer || layer > encoder->layer_count)
        ct_error_set(context->error, CT_ERROR_SHAPE, "wav2vec 2.0 of %d layers cannot go from layer %d to %d",
                     encoder->layer_count, state.layer, layer);
    ct_scope scope = ct_scope_open(context);
    for (; state.layer < layer && !ct_failed(context->error); state.layer++)
        state.x = ct_scope_keep(context, scope, run_layer(context, encoder, state.layer + 1, state));
    return state;
}

ct_tensor ct_wav2vec_output(ct_context *context, const ct_wav2vec *encoder, ct_wav2vec_state state) {
    bool closes = encoder->pre_norm && state.layer == encoder->layer_count;
    return closes ? ct_norm(context, encoder->norm, state.x) : state.x;
}

ct_tensor ct_wav2vec_encode(ct_context *context, const ct_wav2vec *encoder, const float *const *waveforms,
                            int count, int64_t sample_count, int layer) {
    ct_scope scope = ct_scope_open(context);
    ct_wav2vec_state state = {.layer = CT_WAV2VEC_FEATURES};
    for (int i = 0; i < count; i++) {
        ct_tensor features = ct_extract_waveform(context, &encoder->extractor, waveforms[i], sample_count);
        state.x = ct_scope_keep(context, scope, ct_concatenate(context, state.x, features, 0));
    }
    state = ct_wav2vec_advance(context, encoder, state, layer);
    return ct_scope_keep(context, scope, ct_wav2vec_output(context, encoder, state));
}
