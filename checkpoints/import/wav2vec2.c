/* wav2vec 2.0 as the transformers library saves it: with a CTC head, from pre-training, or the bare encoder.
 * Sizes come from the tensors, and what those cannot tell from config.json. */
#include "models/wav2vec2.h"
#include "autograd/statistics.h"
#include "checkpoints/import/importers.h"

#include <jansson.h>
#include <string.h>

#define FIRST_FILTERS "feature_extractor.conv_layers.0.conv.weight"

/* The full name of a tensor or layer of the encoder. */
static const char *theirs(ct_import *import, const char *name) {
    return ct_import_has(import, FIRST_FILTERS) ? name : ct_import_name(import, "wav2vec2.%s", name);
}

static bool has(ct_import *import, const char *name) {
    return ct_import_has(import, theirs(import, name));
}

static int size_of(ct_import *import, const char *name, int axis) {
    return ct_import_size(import, theirs(import, name), axis);
}

static const json_t *setting(ct_import *import, const char *file, const char *key) {
    return json_object_get(ct_import_document(import, file), key);
}

static bool recognises(ct_import *import) {
    return has(import, FIRST_FILTERS) && has(import, "feature_projection.projection.weight");
}

/* PyTorch has had two spellings for the parts of a normalised weight. */
static const char *position_weight(ct_import *import, const char *old_name, const char *new_name) {
    const char *name = ct_import_name(import, "encoder.pos_conv_embed.conv.%s", old_name);
    return has(import, name)
               ? name
               : ct_import_name(import, "encoder.pos_conv_embed.conv.parametrizations.weight.%s", new_name);
}

/* ---- Settings ---- */

static void refuse_variants(ct_import *import) {
    static const char *const required[][2] = {
        {"model_type", "wav2vec2"}, {"hidden_act", "gelu"}, {"feat_extract_activation", "gelu"}};
    if (!ct_import_document(import, "config.json"))
        ct_import_refuse(import, "wav2vec 2.0 needs its config.json beside it");
    for (size_t i = 0; i < CT_COUNT(required); i++) {
        const char *value = json_string_value(setting(import, "config.json", required[i][0]));
        if (value && strcmp(value, required[i][1]) != 0)
            ct_import_refuse(import, "config.json gives %s as %s, and only %s can be imported",
                             required[i][0], value, required[i][1]);
    }
    const json_t *epsilon = setting(import, "config.json", "layer_norm_eps");
    if (epsilon && fabs(json_number_value(epsilon) - 1e-5) > 1e-9)
        ct_import_refuse(import,
                         "config.json's layer_norm_eps is not 1e-5, which is all that can be imported");
    if (json_is_true(setting(import, "config.json", "add_adapter")) ||
        json_is_integer(setting(import, "config.json", "adapter_attn_dim")))
        ct_import_refuse(import, "has adapter layers, which cannot be imported");
}

/* Where config.json is silent, the library's defaults are ours. */
static void carry_over(ct_import *import, const char *key, const json_t *value) {
    char *text = value ? json_dumps(value, JSON_ENCODE_ANY) : NULL;
    if (text)
        ct_import_set(import, key, "%s", text);
    free(text);
}

static void configure_extractor(ct_import *import) {
    bool layer_norms = has(import, "feature_extractor.conv_layers.1.layer_norm.weight");
    ct_import_set(import, "model.wav2vec.extractor.width", "%d", size_of(import, FIRST_FILTERS, 0));
    ct_import_set(import, "model.wav2vec.extractor.layer_norms", "%s", layer_norms ? "true" : "false");
    ct_import_set(import, "model.wav2vec.extractor.bias", "%s",
                  has(import, "feature_extractor.conv_layers.0.conv.bias") ? "true" : "false");
    carry_over(import, "model.wav2vec.extractor.kernels", setting(import, "config.json", "conv_kernel"));
    carry_over(import, "model.wav2vec.extractor.strides", setting(import, "config.json", "conv_stride"));
    carry_over(import, "model.wav2vec.extractor.standardize",
               setting(import, "preprocessor_config.json", "do_normalize"));
    carry_over(import, "features.sample_rate", setting(import, "preprocessor_config.json", "sampling_rate"));
}

static void configure_encoder(ct_import *import) {
    const char *positions = position_weight(import, "weight_v", "original1");
    int width = size_of(import, positions, 0), group_width = size_of(import, positions, 1);
    bool pre_norm = json_is_true(setting(import, "config.json", "do_stable_layer_norm"));
    const json_t *heads = setting(import, "config.json", "num_attention_heads");
    ct_import_set(import, "model.wav2vec.layout", "%s", pre_norm ? "large" : "base");
    ct_import_set(import, "model.wav2vec.width", "%d", width);
    ct_import_set(import, "model.wav2vec.heads", "%g", heads ? json_number_value(heads) : 12);
    ct_import_set(import, "model.wav2vec.layers", "%d",
                  ct_import_count(import, theirs(import, "encoder.layers."), ".layer_norm.weight"));
    ct_import_set(import, "model.wav2vec.feed_forward", "%d",
                  size_of(import, "encoder.layers.0.feed_forward.intermediate_dense.weight", 0));
    ct_import_set(import, "model.wav2vec.position_kernel", "%d", size_of(import, positions, 2));
    ct_import_set(import, "model.wav2vec.position_groups", "%d", width / CT_MAX(group_width, 1));
}

static void name_tokens(ct_import *import, const char *file, const char **names, int count) {
    const char *separator =
        json_string_value(setting(import, "tokenizer_config.json", "word_delimiter_token"));
    const char *name;
    json_t *number;
    json_object_foreach((json_t *)ct_import_document(import, file), name, number) {
        if (!json_is_integer(number) || json_integer_value(number) < 0)
            ct_import_refuse(import, "%s gives %s no token number", file, name);
        else if (json_integer_value(number) < count)
            names[json_integer_value(number)] = separator && strcmp(name, separator) == 0 ? "|" : name;
    }
}

static void attach_vocabulary(ct_import *import) {
    int count = ct_import_size(import, "lm_head.weight", 0);
    json_int_t blank = json_integer_value(setting(import, "config.json", "pad_token_id"));
    if (!ct_import_document(import, "vocab.json"))
        ct_import_refuse(import, "has a CTC head, and needs the vocab.json that names its tokens beside it");
    if (blank < 0 || blank >= count)
        ct_import_refuse(import, "config.json's pad_token_id, the blank, is not one of its %d tokens", count);
    const char **names = ct_arena_allocate(&import->arena, (size_t)count, sizeof *names, import->error);
    if (ct_failed(import->error))
        return;
    name_tokens(import, "vocab.json", names, count);
    name_tokens(import, "added_tokens.json", names, count);
    for (int i = 0; i < count; i++)
        names[i] = names[i] ? names[i] : ct_import_name(import, "<%d>", i);
    ct_tokenizer *tokenizer =
        ct_tokenizer_new(CT_TOKENIZER_CHARACTERS, names, (size_t)count, (int)blank, import->error);
    if (tokenizer)
        ct_tokenizer_attach(tokenizer, &import->attachments, import->error);
    ct_tokenizer_free(tokenizer);
}

static void configure(ct_import *import) {
    refuse_variants(import);
    ct_import_set(import, "model.kind", "wav2vec2");
    ct_import_set(import, "features.kind", "waveform");
    configure_extractor(import);
    configure_encoder(import);
    if (ct_import_has(import, "lm_head.weight"))
        attach_vocabulary(import);
    else
        ct_import_set(import, "model.ctc.head", "false");
}

/* ---- Weights ---- */

static void fill_extractor(ct_import *import, const ct_waveform_extractor *extractor) {
    for (int i = 0; i < extractor->layer_count; i++) {
        const char *to = ct_import_name(import, "wav2vec.extractor.%d", i);
        const char *from = theirs(import, ct_import_name(import, "feature_extractor.conv_layers.%d", i));
        ct_import_convolution(import, to, ct_import_name(import, "%s.conv", from));
        if (i == 0 || extractor->layer_norms)
            ct_import_norm(import, ct_import_name(import, "%s.norm", to),
                           ct_import_name(import, "%s.layer_norm", from));
    }
}

/* The source keeps a direction (out, in, kernel) and a length for each tap. We keep their product. */
static void fill_positions(ct_import *import) {
    ct_context *context = import->context;
    ct_tensor lengths =
        ct_import_take(import, theirs(import, position_weight(import, "weight_g", "original0")));
    ct_tensor directions =
        ct_import_take(import, theirs(import, position_weight(import, "weight_v", "original1")));
    ct_tensor squares = ct_sum(context, ct_sum(context, ct_multiply(context, directions, directions), 1), 0);
    ct_tensor factors = ct_multiply(context, lengths, ct_power(context, squares, -0.5f));
    ct_import_put(import, "wav2vec.layer.0.positions.weight",
                  ct_import_channels_last(import, ct_multiply(context, directions, factors)));
    ct_import_copy(import, "wav2vec.layer.0.positions.bias",
                   theirs(import, "encoder.pos_conv_embed.conv.bias"));
}

static void fill_block(ct_import *import, int index) {
    static const struct {
        void (*copy)(ct_import *, const char *, const char *);
        const char *to, *from;
    } parts[] = {{ct_import_linear, "output", "attention.out_proj"},
                 {ct_import_norm, "attention_norm", "layer_norm"},
                 {ct_import_linear, "expand", "feed_forward.intermediate_dense"},
                 {ct_import_linear, "contract", "feed_forward.output_dense"},
                 {ct_import_norm, "feed_forward_norm", "final_layer_norm"}};
    static const char *const kinds[] = {"weight", "bias"};
    const char *to = ct_import_name(import, "wav2vec.layer.%d", index + 1);
    const char *from = theirs(import, ct_import_name(import, "encoder.layers.%d", index));
    for (size_t i = 0; i < CT_COUNT(parts); i++)
        parts[i].copy(import, ct_import_name(import, "%s.%s", to, parts[i].to),
                      ct_import_name(import, "%s.%s", from, parts[i].from));
    for (size_t i = 0; i < CT_COUNT(kinds); i++) {
        const char *projections[4] = {0};
        for (int j = 0; j < 3; j++)
            projections[j] = ct_import_name(import, "%s.attention.%c_proj.%s", from, "qkv"[j], kinds[i]);
        ct_import_join(import, ct_import_name(import, "%s.qkv.%s", to, kinds[i]), projections, 0);
    }
}

static void fill(ct_import *import) {
    const ct_wav2vec2 *network = import->model->network;
    const ct_wav2vec *encoder = &network->encoder;
    fill_extractor(import, &encoder->extractor);
    ct_import_norm(import, "wav2vec.layer.0.feature_norm", theirs(import, "feature_projection.layer_norm"));
    ct_import_linear(import, "wav2vec.layer.0.projection", theirs(import, "feature_projection.projection"));
    if (has(import, "masked_spec_embed"))
        ct_import_copy(import, "wav2vec.layer.0.mask_embedding", theirs(import, "masked_spec_embed"));
    else
        ct_import_leave_fresh(import, "wav2vec.layer.0.mask_embedding");
    fill_positions(import);
    ct_import_norm(import, encoder->pre_norm ? "wav2vec.norm" : "wav2vec.layer.0.norm",
                   theirs(import, "encoder.layer_norm"));
    for (int i = 0; i < encoder->layer_count; i++)
        fill_block(import, i);
    if (network->ctc_layer > 0)
        ct_import_linear(import, "ctc", "lm_head");
    /* These serve pre-training alone. */
    ct_import_ignore(import, "quantizer.*");
    ct_import_ignore(import, "project_*");
}

const ct_importer ct_wav2vec2_importer = {"wav2vec 2.0", recognises, configure, fill};
