/* icefall's streaming zipformer transducers (pruned_transducer_stateless7_streaming) and SURT
 * (dprnn_zipformer).
 *
 * Tensors give every size. The chunk, the left context and the mask network's segment leave no trace in them:
 * those come from the training settings that a checkpoint holds, or else are icefall's defaults. */
#include "checkpoints/import/importers.h"

#include "base/log.h"
#include "models/transducer.h"

enum { POSITION_SIZE = 4 }; /* of each head; icefall's recipes never change it */

static const char *join(ct_import *import, const char *prefix, const char *name) {
    return ct_import_name(import, "%s.%s", prefix, name);
}

static const char *stack_name(ct_import *import, int stack) {
    return ct_import_name(import, "encoder.encoders.%d", stack);
}

static bool is_downsampled(ct_import *import, int stack) {
    return ct_import_has(import, join(import, stack_name(import, stack), "upsample.bias"));
}

/* Up to the number of a layer. */
static const char *layers_name(ct_import *import, int stack) {
    return join(import, stack_name(import, stack),
                is_downsampled(import, stack) ? "encoder.layers." : "layers.");
}

static int layer_count(ct_import *import, int stack) {
    return ct_import_count(import, layers_name(import, stack), ".bypass_scale");
}

static bool has_masks(const ct_import *import) {
    return ct_import_has(import, "mask_encoder.input_embed.0.weight");
}

static bool recognises(ct_import *import) {
    return ct_import_has(import, "encoder.encoder_embed.out.weight") &&
           ct_import_has(import, "joiner.output_linear.weight") &&
           ct_import_has(import, join(import, ct_import_name(import, "%s0", layers_name(import, 0)),
                                      "pooling.proj.weight"));
}

/* ---- Settings ---- */

static int layer_size(ct_import *import, int stack, const char *tensor, int axis) {
    return ct_import_size(import, ct_import_name(import, "%s0.%s", layers_name(import, stack), tensor), axis);
}

static void configure_stacks(ct_import *import) {
    static const char *const keys[] = {"downsampling", "layers",       "width", "attention_width",
                                       "heads",        "feed_forward", "kernel"};
    const char *lists[CT_COUNT(keys)] = {0};
    for (int i = 0; layer_count(import, i) > 0; i++) {
        const char *bias = join(import, stack_name(import, i), "upsample.bias");
        int sizes[CT_COUNT(keys)] = {is_downsampled(import, i) ? ct_import_size(import, bias, 0) : 1,
                                     layer_count(import, i),
                                     layer_size(import, i, "pooling.proj.weight", 0),
                                     2 * layer_size(import, i, "self_attn.in_proj2.weight", 0),
                                     layer_size(import, i, "self_attn.linear_pos.weight", 0) / POSITION_SIZE,
                                     layer_size(import, i, "feed_forward1.in_proj.weight", 0),
                                     layer_size(import, i, "conv_module1.depthwise_conv.weight", 2)};
        for (size_t k = 0; k < CT_COUNT(keys); k++)
            lists[k] = ct_import_name(import, "%s%s%d", i > 0 ? lists[k] : "", i > 0 ? ", " : "", sizes[k]);
    }
    for (size_t k = 0; k < CT_COUNT(keys) && lists[k]; k++)
        ct_import_set(import, join(import, "model.encoder", keys[k]), "[%s]", lists[k]);
}

static void set_from_fact(ct_import *import, const char *key, const char *fact) {
    const char *value = ct_import_fact(import, fact);
    if (value)
        ct_import_set(import, key, "%s", value);
}

static void configure_masks(ct_import *import, int bins) {
    const char *tying = ct_import_has(import, "joint_encoder_layer.1.weight_ih_l0") ? "lstm"
                        : ct_import_has(import, "joint_encoder_layer.1.weight")     ? "linear"
                                                                                    : "none";
    ct_import_set(import, "model.tying", "%s", tying);
    ct_import_set(import, "model.channels", "%d",
                  ct_import_size(import, "mask_encoder.out_embed.0.weight", 0) / CT_MAX(bins, 1));
    ct_import_set(import, "model.mask.width", "%d",
                  ct_import_size(import, "mask_encoder.input_embed.0.weight", 0));
    ct_import_set(import, "model.mask.layers", "%d",
                  ct_import_count(import, "mask_encoder.row_rnn.", ".norm_final.eps"));
    set_from_fact(import, "model.mask.segment_frames", "mask_encoder_segment_size");
}

/* The first `count` tokens of a list, which goes on with symbols that only icefall's graphs use; or numbers.
 */
static ct_tokenizer *listed_tokens(ct_import *import, const char *path, int count) {
    ct_tokenizer *list = path ? ct_tokenizer_read(path, CT_TOKENIZER_SENTENCEPIECE, import->error) : NULL;
    count = list ? CT_MIN(count, list->size) : count;
    const char **names = ct_arena_allocate(&import->arena, (size_t)count, sizeof *names, import->error);
    for (int i = 0; names && i < count; i++)
        names[i] = list ? ct_token_name(list, i) : i == 0 ? "<blk>" : ct_import_name(import, "%d", i);
    ct_tokenizer *tokenizer = ct_failed(import->error)
                                  ? NULL
                                  : ct_tokenizer_new(list ? list->kind : CT_TOKENIZER_WORDS, names,
                                                     (size_t)count, 0, import->error);
    ct_tokenizer_free(list);
    return tokenizer;
}

static void attach_vocabulary(ct_import *import) {
    int count = ct_import_size(import, "joiner.output_linear.weight", 0);
    const char *pieces = ct_import_side_file(import, "bpe.model"),
               *list = ct_import_side_file(import, "tokens.txt");
    if (ct_failed(import->error))
        return;
    if (!pieces && !list)
        ct_warn(
            "%s: has no bpe.model or tokens.txt beside it, so the model will print the numbers of its tokens",
            import->path);
    ct_tokenizer *tokenizer = pieces ? ct_tokenizer_read(pieces, CT_TOKENIZER_SENTENCEPIECE, import->error)
                                     : listed_tokens(import, list, count);
    if (tokenizer && tokenizer->size != count)
        ct_import_refuse(import,
                         "has %d tokens, but %s has %d; put the vocabulary that it was trained with there",
                         count, pieces ? pieces : list, tokenizer->size);
    else if (tokenizer)
        ct_tokenizer_attach(tokenizer, &import->attachments, import->error);
    ct_tokenizer_free(tokenizer);
}

static void configure(ct_import *import) {
    int channels[CT_SUBSAMPLER_CONVOLUTIONS];
    for (int i = 0; i < CT_SUBSAMPLER_CONVOLUTIONS; i++)
        channels[i] =
            ct_import_size(import, ct_import_name(import, "encoder.encoder_embed.conv.%d.weight", 3 * i), 0);
    int bins =
        has_masks(import)
            ? ct_import_size(import, "mask_encoder.input_embed.0.weight", 1)
            : 4 * (ct_import_size(import, "encoder.encoder_embed.out.weight", 1) / CT_MAX(channels[2], 1) +
                   1);
    /* Lhotse's filterbank. */
    ct_import_set(import, "features.bins", "%d", bins);
    ct_import_set(import, "features.sample_scale", "1");
    ct_import_set(import, "features.high_frequency", "-400");

    ct_import_set(import, "model.kind", has_masks(import) ? "surt" : "transducer");
    ct_import_set(import, "model.subsampler_channels", "[%d, %d, %d]", channels[0], channels[1], channels[2]);
    configure_stacks(import);
    set_from_fact(import, "model.chunk_frames", "decode_chunk_len");
    set_from_fact(import, "model.left_chunks", "num_left_chunks");
    if (has_masks(import))
        configure_masks(import, bins);
    ct_import_set(import, "model.predictor.width", "%d",
                  ct_import_size(import, "decoder.embedding.weight", 1));
    ct_import_set(
        import, "model.predictor.context", "%d",
        ct_import_has(import, "decoder.conv.weight") ? ct_import_size(import, "decoder.conv.weight", 2) : 1);
    ct_import_set(import, "model.joiner.width", "%d",
                  ct_import_size(import, "joiner.output_linear.weight", 1));
    ct_import_set(import, "model.ctc", ct_import_has(import, "ctc_output.1.weight") ? "true" : "false");
    attach_vocabulary(import);
}

/* ---- Values ---- */

/* A part of the network, under both its names. */
typedef struct {
    ct_import *import;
    const char *ours, *theirs;
} part;

static part below(part at, const char *ours, const char *theirs) {
    return (part){at.import, *ours ? join(at.import, at.ours, ours) : at.ours,
                  *theirs ? join(at.import, at.theirs, theirs) : at.theirs};
}

static part numbered(part at, const char *ours, const char *theirs, int number) {
    return below(at, ct_import_name(at.import, "%s.%d", ours, number),
                 ct_import_name(at.import, "%s.%d", theirs, number));
}

static void copy(part at, const char *ours, const char *theirs) {
    ct_import_copy(at.import, join(at.import, at.ours, ours), join(at.import, at.theirs, theirs));
}

static void copy_linear(part at, const char *ours, const char *theirs) {
    at = below(at, ours, theirs);
    copy(at, "weight", "weight");
    copy(at, "bias", "bias");
}

static void copy_feed_forward(part at) {
    copy_linear(at, "expand", "in_proj");
    copy_linear(at, "contract", "out_proj");
}

static void copy_convolution(part at) {
    ct_import *import = at.import;
    ct_tensor taps = ct_import_take(import, join(import, at.theirs, "depthwise_conv.weight"));
    ct_import_put(import, join(import, at.ours, "taps"), ct_transpose(import->context, taps, 0, 2));
    copy(at, "taps_bias", "depthwise_conv.bias");
    copy_linear(at, "gates", "pointwise_conv1");
    copy_linear(at, "convolved", "pointwise_conv2");
}

/* Their one projection holds four of ours. */
static void split_projection(part layer, ct_zipformer_sizes sizes, const char *kind) {
    static const char *const names[] = {"queries", "keys", "first.values", "position_queries"};
    ct_import *import = layer.import;
    int rows[] = {sizes.attention_width, sizes.attention_width, sizes.attention_width / 2,
                  sizes.heads * sizes.position_size};
    ct_tensor whole =
        ct_import_take(import, ct_import_name(import, "%s.self_attn.in_proj.%s", layer.theirs, kind));
    for (int i = 0, first = 0; i < (int)CT_COUNT(names); first += rows[i++])
        ct_import_put(import, ct_import_name(import, "%s.%s.%s", layer.ours, names[i], kind),
                      ct_slice(import->context, whole, 0, first, rows[i]));
}

static void copy_layer(part layer, ct_zipformer_sizes sizes) {
    copy_feed_forward(below(layer, "", "feed_forward1"));
    copy(layer, "pooling.weight", "pooling.proj.weight");
    split_projection(layer, sizes, "weight");
    split_projection(layer, sizes, "bias");
    copy(layer, "positions.weight", "self_attn.linear_pos.weight");
    copy_linear(layer, "first.attended", "self_attn.out_proj");
    copy_convolution(below(layer, "first", "conv_module1"));
    copy_feed_forward(below(layer, "first", "feed_forward2"));
    copy(layer, "second.values.weight", "self_attn.in_proj2.weight");
    copy_linear(layer, "second.attended", "self_attn.out_proj2");
    copy_convolution(below(layer, "second", "conv_module2"));
    copy_feed_forward(below(layer, "second", "feed_forward3"));
    copy(layer, "norm.log_epsilon", "norm_final.eps");
    copy(layer, "bypass", "bypass_scale");
}

static void copy_encoder(ct_import *import, const ct_zipformer *zipformer) {
    part encoder = {import, "encoder", "encoder"};
    for (int i = 0; i < zipformer->stack_count; i++) {
        const ct_zipformer_stack *stack = &zipformer->stacks[i];
        part at = numbered(encoder, "stacks", "encoders", i);
        for (int j = 0; j < stack->layer_count; j++)
            copy_layer(numbered(at, "layers", stack->input_share ? "encoder.layers" : "layers", j),
                       stack->sizes);
        if (stack->skip_share)
            copy(numbered(encoder, "stacks", "skip_modules", i), "skip_share", "weight1");
        if (stack->downsampler.widening.weight)
            copy(at, "widening.weight", "downsample.extra_proj.weight");
        if (!stack->input_share)
            continue;
        copy(at, "query", "downsample.query");
        copy(at, "upsampling_bias", "upsample.bias");
        copy(at, "input_share", "out_combiner.weight1");
    }
    copy(encoder, "output.query", "downsample_output.query");
}

/* Along `axis`, x counts through (outer, inner). The result counts through (inner, outer). */
static ct_tensor interleave(ct_import *import, ct_tensor x, int axis, int64_t outer) {
    int64_t before = axis == 0 ? 1 : ct_size(x, 0), size = CT_MAX(ct_size(x, axis), 1);
    ct_shape parts = CT_SHAPE(before, outer, size / outer, ct_count(x) / CT_MAX(before * size, 1));
    return ct_reshape(import->context,
                      ct_transpose(import->context, ct_reshape(import->context, x, parts), 1, 2), x.shape);
}

static void copy_subsampler(ct_import *import) {
    for (int i = 0; i < CT_SUBSAMPLER_CONVOLUTIONS; i++)
        ct_import_convolution(import, ct_import_name(import, "subsampler.convolutions.%d", i),
                              ct_import_name(import, "encoder.encoder_embed.conv.%d", 3 * i));
    int channels = ct_import_size(import, "encoder.encoder_embed.conv.6.weight", 0);
    ct_tensor weight = ct_import_take(import, "encoder.encoder_embed.out.weight");
    ct_import_put(import, "subsampler.output.weight", interleave(import, weight, 1, CT_MAX(channels, 1)));
    ct_import_copy(import, "subsampler.output.bias", "encoder.encoder_embed.out.bias");
}

static void copy_lstm(part at, const char *suffix) {
    static const char *const names[][2] = {{"input", "weight_ih"},
                                           {"recurrent", "weight_hh"},
                                           {"input_bias", "bias_ih"},
                                           {"recurrent_bias", "bias_hh"}};
    for (size_t i = 0; i < CT_COUNT(names); i++) {
        copy(at, names[i][0], ct_import_name(at.import, "%s_%s", names[i][1], suffix));
        copy(at, ct_import_name(at.import, "%s_log_scale", names[i][0]),
             ct_import_name(at.import, "%s_%s_scale", names[i][1], suffix));
    }
}

static void copy_masks(ct_import *import, const ct_dual_path *network) {
    part mask = {import, "mask", "mask_encoder"};
    copy_linear(mask, "input", "input_embed.0");
    copy(mask, "input_norm.log_epsilon", "input_embed.1.eps");
    for (int i = 0; i < network->layer_count; i++) {
        part within = numbered(mask, "layers", "row_rnn", i), across = numbered(mask, "layers", "col_rnn", i);
        copy_lstm(below(within, "forward", "lstm"), "l0");
        copy_lstm(below(within, "backward", "lstm"), "l0_reverse");
        copy(within, "within_norm.log_epsilon", "norm_final.eps");
        copy_lstm(below(across, "across", "lstm"), "l0");
        copy(across, "across_norm.log_epsilon", "norm_final.eps");
    }
    int bins = ct_feature_width(&import->model->features);
    ct_import_put(import, "mask.output.weight",
                  interleave(import, ct_import_take(import, "mask_encoder.out_embed.0.weight"), 0, bins));
    ct_import_put(import, "mask.output.bias",
                  interleave(import, ct_import_take(import, "mask_encoder.out_embed.0.bias"), 0, bins));
    copy(mask, "output_norm.log_epsilon", "out_embed.1.eps");
}

static void copy_predictor(ct_import *import, const ct_predictor *predictor) {
    ct_import_copy(import, "predictor.embeddings", "decoder.embedding.weight");
    if (!predictor->mixing)
        return;
    int groups = predictor->width / CT_PREDICTOR_GROUP, size = predictor->context_size;
    ct_tensor weight = ct_reshape(import->context, ct_import_take(import, "decoder.conv.weight"),
                                  CT_SHAPE(groups, CT_PREDICTOR_GROUP, CT_PREDICTOR_GROUP, size));
    ct_import_put(import, "predictor.mixing",
                  ct_reshape(import->context, ct_transpose(import->context, weight, 1, 3),
                             CT_SHAPE(groups, size * CT_PREDICTOR_GROUP, CT_PREDICTOR_GROUP)));
}

static void fill(ct_import *import) {
    const ct_transducer *network = ct_model_network(
        import->model, has_masks(import) ? &ct_surt_kind : &ct_transducer_kind, import->error);
    if (!network)
        return;
    if (network->has_masks)
        copy_masks(import, &network->masks);
    copy_subsampler(import);
    copy_encoder(import, &network->encoder);
    if (network->tying.kind == CT_TIE_BY_LSTM)
        copy_lstm((part){import, "tying", "joint_encoder_layer.1"}, "l0");
    if (network->tying.kind == CT_TIE_BY_LINEAR)
        ct_import_linear(import, "tying", "joint_encoder_layer.1");
    copy_predictor(import, &network->predictor);
    ct_import_linear(import, "joiner.encoded", "joiner.encoder_proj");
    ct_import_linear(import, "joiner.predicted", "joiner.decoder_proj");
    ct_import_linear(import, "joiner.output", "joiner.output_linear");
    ct_import_linear(import, "simple.encoded", "simple_am_proj");
    ct_import_linear(import, "simple.predicted", "simple_lm_proj");
    if (network->ctc.weight)
        ct_import_linear(import, "ctc", "ctc_output.1");
    ct_import_ignore(import, "*.count"); /* of each balancer's calls */
}

const ct_importer ct_icefall_importer = {"icefall's streaming zipformer or SURT", recognises, configure,
                                         fill};
