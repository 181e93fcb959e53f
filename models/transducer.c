#include "models/transducer.h"

#include "models/vocabulary.h"

enum { UNLIMITED = 1 << 24 }; /* frames; a multiple of every factor */

static const ct_zipformer_defaults word_encoder = {
    (const int[]){2, 0}, (const int[]){1, 2, 4, 8, 2, 0}, {256, 192, 8, 4, 768, 31}};
static const ct_zipformer_defaults speaker_encoder = {
    (const int[]){2, 0}, (const int[]){1, 2, 4, 0}, {256, 128, 8, 4, 512, 31}};

/* ---- Declaring ---- */

static ct_tying declare_tying(ct_model *model, ct_config *config, const char *name, int width,
                              bool remembers) {
    ct_parameters *parameters = &model->parameters;
    ct_tying tying = {.kind = ct_config_choice(config, ct_name(parameters, "model.%s", name),
                                               (const char *[]){"lstm", "linear", "none", NULL})};
    width *= ((const ct_transducer *)model->network)->channels;
    if (tying.kind == CT_TIE_BY_LSTM)
        tying.lstm = ct_declare_scaled_lstm(parameters, name, width, width, remembers);
    if (tying.kind == CT_TIE_BY_LINEAR)
        tying.linear = ct_declare_scaled_linear(parameters, name, width, width, 1);
    return tying;
}

static void check_chunk(const ct_transducer *network, const ct_zipformer *encoder, ct_config *config) {
    if (network->span.chunk % encoder->largest_factor != 0)
        ct_config_reject(config, "model.chunk_frames",
                         "must be a multiple of %d, twice the largest downsampling",
                         2 * encoder->largest_factor);
}

static void read_chunks(ct_transducer *network, ct_config *config) {
    int frames = ct_config_int(config, "model.chunk_frames", 32, 4, 4096);
    network->span.chunk = frames % 2 == 0 ? frames / 2 : 1;
    network->span.left = network->span.chunk * ct_config_int(config, "model.left_chunks", 4, 0, 1024);
    network->random_chunks = ct_config_flag(config, "model.random_chunks", true);
    check_chunk(network, &network->encoder, config);
}

static void declare_heads(ct_model *model, ct_config *config) {
    ct_transducer *network = model->network;
    ct_parameters *parameters = &model->parameters;
    int tokens = model->tokenizer->size, width = ct_zipformer_width(&network->encoder);
    network->predictor = ct_declare_predictor(parameters, config, tokens);
    network->simple_encoded = ct_declare_scaled_linear(parameters, "simple.encoded", width, tokens, 1);
    network->simple_predicted =
        ct_declare_scaled_linear(parameters, "simple.predicted", network->predictor.width, tokens, 1);
    network->joiner = ct_declare_joiner(parameters, "joiner", width, network->predictor.width,
                                        ct_config_int(config, "model.joiner.width", 512, 1, 8192), tokens);
    network->hat = ct_config_flag(config, "model.joiner.hat", false);
    if (ct_config_flag(config, "model.ctc", true))
        network->ctc = ct_declare_scaled_linear(parameters, "ctc", width, tokens, 1);
}

static void declare_transducer(ct_model *model, ct_config *config) {
    ct_transducer *network = model->network;
    ct_parameters *parameters = &model->parameters;
    int bins = ct_feature_width(&model->features);
    network->frame_rate = (double)model->features.sample_rate / model->features.frame_shift;
    network->has_masks = model->kind == &ct_surt_kind;
    network->channels =
        network->has_masks ? ct_config_int(config, "model.channels", 2, 1, CT_MAX_SURT_CHANNELS) : 1;
    ct_zipformer_read(&network->encoder, config, "encoder", &word_encoder);
    read_chunks(network, config);
    if (!ct_declare_tokenizer(model, config))
        return;
    if (model->tokenizer->blank != 0)
        ct_config_reject(config, "tokenizer", "a transducer's blank must be its first token");

    float dropout = network->encoder.dropout;
    if (network->has_masks)
        ct_declare_dual_path(&network->masks, parameters, config, bins, network->channels * bins, dropout);
    ct_declare_subsampler(&network->subsampler, parameters, config, bins,
                          network->encoder.stacks[0].sizes.width, dropout);
    ct_declare_zipformer(&network->encoder, parameters, "encoder");
    network->tying = network->has_masks
                         ? declare_tying(model, config, "tying", ct_zipformer_width(&network->encoder), false)
                         : (ct_tying){.kind = CT_TIE_NOTHING};
    declare_heads(model, config);
}

static void read_groups(ct_model *model, ct_config *config) {
    ct_transducer *network = model->network;
    ct_speaker_branch *branch = &network->speakers;
    double rate = network->frame_rate;
    branch->prefix_frames = ct_config_int(config, "model.speaker.prefix_frames", 128, 0, 4096);
    branch->pause_frames =
        (int)(rate * ct_config_number(config, "model.speaker.pause_seconds", 1.5, 0.5, 600));
    branch->group_frames = (int)(rate * ct_config_number(config, "model.speaker.group_seconds", 30, 2, 600));
    if (branch->prefix_frames % (2 * network->span.chunk) != 0)
        ct_config_reject(config, "model.speaker.prefix_frames", "must be a multiple of model.chunk_frames");
}

static void declare_speaker_branch(ct_model *model, ct_config *config) {
    ct_transducer *network = model->network;
    ct_speaker_branch *branch = &network->speakers;
    ct_parameters *parameters = &model->parameters;
    if (!network->hat)
        ct_config_reject(
            config, "model.speakers",
            "the speaker branch shares the blank's probability, so it needs model.joiner.hat: true");
    branch->block = ct_config_int(config, "model.speaker.block", 1, 0, network->encoder.stack_count);
    ct_zipformer_read(&branch->encoder, config, "speaker.encoder", &speaker_encoder);
    check_chunk(network, &branch->encoder, config);
    read_groups(model, config);
    if (ct_failed(parameters->error))
        return;
    int width = ct_zipformer_width(&branch->encoder);
    branch->input = ct_declare_scaled_linear(
        parameters, "speaker.input", network->encoder.stacks[CT_MAX(branch->block - 1, 0)].sizes.width,
        branch->encoder.stacks[0].sizes.width, 1);
    ct_declare_zipformer(&branch->encoder, parameters, "speaker.encoder");
    branch->tying = declare_tying(model, config, "speaker.tying", width, true);
    branch->joiner =
        ct_declare_joiner(parameters, "speaker.joiner", width, network->predictor.width,
                          ct_config_int(config, "model.speaker.joiner_width", 512, 1, 8192), branch->count);
}

static void declare_surt(ct_model *model, ct_config *config) {
    ct_transducer *network = model->network;
    declare_transducer(model, config);
    network->speakers.count = ct_config_int(config, "model.speakers", 0, 0, CT_MAX_SURT_SPEAKERS);
    if (network->speakers.count > 0 && !ct_failed(model->parameters.error))
        declare_speaker_branch(model, config);
}

const ct_model_kind ct_transducer_kind = {"transducer", sizeof(ct_transducer), .declare = declare_transducer};
const ct_model_kind ct_surt_kind = {"surt", sizeof(ct_transducer), .declare = declare_surt};

/* ---- Forward ---- */

ct_tensor ct_mask_features(ct_context *context, const ct_transducer *network, ct_tensor features,
                           ct_tensor frames) {
    int64_t batch = ct_size(features, 0), count = ct_size(features, 1), bins = ct_size(features, 2);
    ct_scope scope = ct_scope_open(context);
    ct_tensor masks = ct_dual_path_output(context, &network->masks, frames);
    masks = ct_transpose(context, ct_reshape(context, masks, CT_SHAPE(batch, count, network->channels, bins)),
                         1, 2);
    ct_tensor masked =
        ct_multiply(context, masks, ct_reshape(context, features, CT_SHAPE(batch, 1, count, bins)));
    return ct_scope_keep(context, scope,
                         ct_reshape(context, masked, CT_SHAPE(batch * network->channels, count, bins)));
}

ct_tensor ct_unmix(ct_context *context, const ct_transducer *network, ct_tensor features,
                   const int32_t *lengths, int count, ct_dual_path_stream *stream) {
    ct_tensor mixture = ct_slice(context, features, 1, 0, count);
    if (!network->has_masks)
        return mixture;
    ct_scope scope = ct_scope_open(context);
    ct_tensor frames = ct_dual_path_encode(context, &network->masks, features, lengths, count, stream);
    return ct_scope_keep(context, scope, ct_mask_features(context, network, mixture, frames));
}

ct_tensor ct_tie(ct_context *context, const ct_tying *tying, int channels, ct_tensor x,
                 const ct_lstm_stream *stream) {
    if (tying->kind == CT_TIE_NOTHING)
        return x;
    int64_t batch = ct_size(x, 0) / channels, frames = ct_size(x, 1), width = ct_size(x, 2);
    ct_scope scope = ct_scope_open(context);
    ct_tensor y =
        ct_transpose(context, ct_reshape(context, x, CT_SHAPE(batch, channels, frames, width)), 1, 2);
    y = ct_reshape(context, y, CT_SHAPE(batch, frames, channels * width));
    y = tying->kind == CT_TIE_BY_LSTM ? ct_scaled_lstm(context, &tying->lstm, y, stream)
                                      : ct_linear(context, tying->linear, y);
    y = ct_reshape(context, ct_activate(context, y, CT_RELU), CT_SHAPE(batch, frames, channels, width));
    return ct_scope_keep(context, scope, ct_reshape(context, ct_transpose(context, y, 1, 2), x.shape));
}

ct_attention_span ct_draw_span(ct_context *context, const ct_transducer *network) {
    if (!context->training || !network->random_chunks)
        return network->span;
    if (ct_happens(context, 0.25))
        return (ct_attention_span){UNLIMITED, 0};
    int unit = CT_MAX(network->encoder.largest_factor, network->speakers.encoder.largest_factor);
    int chunk = unit * (1 + (int)ct_random_below(&context->random, (size_t)(3 * network->span.chunk / unit)));
    return (ct_attention_span){chunk, network->span.left / network->span.chunk * chunk};
}

static ct_zipformer_outputs run_encoder(ct_context *context, const ct_zipformer *encoder, ct_tensor x,
                                        ct_encoder_pass pass) {
    return pass.stream ? ct_zipformer_continue(context, encoder, x, &pass.stream->zipformer)
                       : ct_zipformer_forward(context, encoder, x, pass.lengths, pass.span);
}

ct_encoding ct_encode_words(ct_context *context, const ct_transducer *network, ct_tensor masked,
                            ct_encoder_pass pass) {
    ct_tensor embedded = ct_subsample(context, &network->subsampler, masked);
    ct_zipformer_outputs outputs = run_encoder(context, &network->encoder, embedded, pass);
    int block = network->speakers.block;
    return (ct_encoding){ct_tie(context, &network->tying, network->channels, outputs.output,
                                pass.stream ? &pass.stream->tying : NULL),
                         block > 0 ? outputs.stacks[block - 1] : embedded};
}

ct_tensor ct_encode_speakers(ct_context *context, const ct_transducer *network, ct_tensor block,
                             ct_encoder_pass pass, ct_tensor *untied) {
    const ct_speaker_branch *branch = &network->speakers;
    pass.span.left = UNLIMITED;
    ct_tensor x =
        run_encoder(context, &branch->encoder, ct_linear(context, branch->input, block), pass).output;
    if (untied)
        *untied = x;
    return ct_tie(context, &branch->tying, network->channels, x, pass.stream ? &pass.stream->tying : NULL);
}
