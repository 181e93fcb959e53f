#include "layers/dual_path.h"

#define SIGN_BALANCE ((ct_balance_limits){0.45f, 0.55f, 0.2f, 100})

static int read_even(ct_config *config, const char *key, int fallback, int maximum) {
    int value = ct_config_int(config, key, fallback, 2, maximum);
    if (value % 2 != 0)
        ct_config_reject(config, key, "must be even, as it is cut in halves");
    return value;
}

static ct_dual_path_layer declare_layer(ct_parameters *parameters, const char *name, int width) {
    ct_dual_path_layer layer;
    layer.forward =
        ct_declare_scaled_lstm(parameters, ct_name(parameters, "%s.forward", name), width, width / 2, false);
    layer.backward =
        ct_declare_scaled_lstm(parameters, ct_name(parameters, "%s.backward", name), width, width / 2, false);
    layer.within_norm = ct_declare_basic_norm(parameters, ct_name(parameters, "%s.within_norm", name));
    /* It has to remember whose voice each channel carries. */
    layer.across =
        ct_declare_scaled_lstm(parameters, ct_name(parameters, "%s.across", name), width, width, true);
    layer.across_norm = ct_declare_basic_norm(parameters, ct_name(parameters, "%s.across_norm", name));
    return layer;
}

void ct_declare_dual_path(ct_dual_path *network, ct_parameters *parameters, ct_config *config, int inputs,
                          int outputs, float dropout) {
    network->layer_count = ct_config_int(config, "model.mask.layers", 4, 1, CT_MAX_DUAL_PATH_LAYERS);
    network->width = read_even(config, "model.mask.width", 256, 8192);
    network->hop = read_even(config, "model.mask.segment_frames", 32, 1024) / 2;
    network->random_segments = ct_config_flag(config, "model.mask.random_segments", true);
    network->dropout = dropout;

    network->input = ct_declare_scaled_linear(parameters, "mask.input", inputs, network->width, 1);
    network->input_norm = ct_declare_basic_norm(parameters, "mask.input_norm");
    for (int i = 0; i < network->layer_count; i++)
        network->layers[i] =
            declare_layer(parameters, ct_name(parameters, "mask.layers.%d", i), network->width);
    /* Masks that start near 1 let a recogniser that is already trained go on working. */
    network->output = ct_declare_projection(parameters, "mask.output", network->width, outputs, 0.25f);
    network->output.bias =
        ct_declare(parameters, "mask.output", "bias", CT_SHAPE(outputs), (ct_initializer){.centre = 1});
    network->output_norm = ct_declare_basic_norm(parameters, "mask.output_norm");
}

void ct_dual_path_stream_open(ct_dual_path_stream *stream, ct_context *context, const ct_dual_path *network) {
    for (int i = 0; i < network->layer_count; i++) {
        stream->layers[i].forward = ct_lstm_stream_open(context, &network->layers[i].forward, 0);
        stream->layers[i].backward = ct_lstm_stream_open(context, &network->layers[i].backward, 0);
        stream->layers[i].across = ct_lstm_stream_open(context, &network->layers[i].across, 2 * network->hop);
    }
    stream->overhang = ct_empty(context, CT_SHAPE(1, 1, network->hop, network->width));
    stream->started = false;
}

void ct_dual_path_stream_clear(ct_dual_path_stream *stream, ct_context *context,
                               const ct_dual_path *network) {
    for (int i = 0; i < network->layer_count; i++)
        ct_clear(context, stream->layers[i].across.state);
    stream->started = false;
}

/* B sequences, each cut into N segments of S frames. The tensors hold rows for ct_gather. */
typedef struct {
    int32_t batch, count, size;
    ct_tensor reversed;   /* (B N, S): each segment back to front */
    ct_tensor by_place;   /* (B S, N), from the order (B N, S) */
    ct_tensor by_segment; /* and back */
} segments;

/* The rows (B outer, inner) that swap the axes of (B, inner, outer). */
static ct_tensor swapped_rows(ct_context *context, int32_t batch, int32_t outer, int32_t inner) {
    int32_t *rows = ct_staging(context, (size_t)batch * outer * inner, sizeof *rows), *next = rows;
    for (int32_t b = 0; rows && b < batch; b++)
        for (int32_t i = 0; i < outer; i++)
            for (int32_t j = 0; j < inner; j++)
                *next++ = (b * inner + j) * outer + i;
    return ct_upload_integers(context, CT_SHAPE((int64_t)batch * outer, inner), rows);
}

static segments lay_out(ct_context *context, int32_t batch, int32_t count, int32_t size) {
    segments cut = {batch, count, size, .by_place = swapped_rows(context, batch, size, count)};
    cut.by_segment = swapped_rows(context, batch, count, size);
    int32_t total = batch * count * size, *rows = ct_staging(context, (size_t)total, sizeof *rows);
    for (int32_t i = 0; rows && i < total; i++)
        rows[i] = i + size - 1 - 2 * (i % size);
    cut.reversed = ct_upload_integers(context, cut.by_segment.shape, rows);
    return cut;
}

/* The first segment begins at the frame `start`. What lies outside a sequence is zero. */
static ct_tensor cut_up(ct_context *context, ct_tensor x, const int32_t *lengths, segments cut,
                        int32_t start) {
    int32_t frames = (int32_t)ct_size(x, 1);
    int32_t *rows = ct_staging(context, (size_t)ct_count(cut.reversed), sizeof *rows), *next = rows;
    for (int32_t b = 0; rows && b < cut.batch; b++)
        for (int32_t n = 0; n < cut.count; n++)
            for (int32_t s = 0; s < cut.size; s++) {
                int32_t t = start + n * cut.size / 2 + s;
                *next++ = t >= 0 && t < (lengths ? lengths[b] : frames) ? b * frames + t : -1;
            }
    return ct_gather(context, x, ct_upload_integers(context, cut.reversed.shape, rows));
}

static ct_tensor add_and_norm(ct_context *context, const ct_dual_path *network, const ct_tensor *norm,
                              ct_tensor x, ct_tensor change) {
    x = ct_add(context, x, ct_dropout(context, change, network->dropout));
    return ct_apply_basic_norm(context, norm, ct_balance(context, x, CT_CENTRED_BALANCE));
}

static ct_tensor run_layer(ct_context *context, const ct_dual_path *network, int index, ct_tensor x,
                           segments cut, const ct_dual_path_stream *stream) {
    const ct_dual_path_layer *layer = &network->layers[index];
    ct_scope scope = ct_scope_open(context);
    ct_tensor forward =
        ct_scaled_lstm(context, &layer->forward, x, stream ? &stream->layers[index].forward : NULL);
    ct_tensor backward = ct_scaled_lstm(context, &layer->backward, ct_gather(context, x, cut.reversed),
                                        stream ? &stream->layers[index].backward : NULL);
    ct_tensor within = ct_concatenate(context, forward, ct_gather(context, backward, cut.reversed), 2);
    x = add_and_norm(context, network, layer->within_norm, x, within);

    x = ct_scope_keep(context, scope, ct_gather(context, x, cut.by_place));
    ct_tensor across =
        ct_scaled_lstm(context, &layer->across, x, stream ? &stream->layers[index].across : NULL);
    return ct_gather(context, add_and_norm(context, network, layer->across_norm, x, across), cut.by_segment);
}

/* Adds the second half of each segment to the first half of the next. */
static ct_tensor overlap(ct_context *context, ct_tensor x, segments cut, ct_dual_path_stream *stream) {
    int64_t hop = cut.size / 2, width = ct_size(x, -1);
    x = ct_reshape(context, x, CT_SHAPE(cut.batch, cut.count, cut.size, width));
    ct_tensor firsts = ct_slice(context, x, 2, 0, hop), seconds = ct_slice(context, x, 2, hop, hop);
    if (stream && stream->started)
        seconds = ct_concatenate(context, stream->overhang, seconds, 1);
    int64_t hops = ct_size(seconds, 1) - 1;
    firsts = ct_slice(context, firsts, 1, cut.count - hops, hops);
    ct_tensor y = ct_add(context, firsts, ct_slice(context, seconds, 1, 0, hops));
    if (stream) {
        ct_store(context, stream->overhang, ct_slice(context, seconds, 1, hops, 1), CT_NONE, 1, false);
        stream->started = true;
    }
    return ct_reshape(context, y, CT_SHAPE(cut.batch, hops * hop, width));
}

ct_tensor ct_dual_path_encode(ct_context *context, const ct_dual_path *network, ct_tensor x,
                              const int32_t *lengths, int count, ct_dual_path_stream *stream) {
    int hop = network->hop, opening = stream && stream->started ? 0 : 1;
    if (context->training && network->random_segments)
        hop -= (int)ct_random_below(&context->random, (size_t)hop / 2 + 1);
    ct_scope outer = ct_scope_open(context);
    segments cut = lay_out(context, (int32_t)ct_size(x, 0), (count + hop - 1) / hop + opening, 2 * hop);

    ct_scope scope = ct_scope_open(context);
    x = ct_apply_basic_norm(context, network->input_norm, ct_linear(context, network->input, x));
    x = cut_up(context, ct_balance(context, x, SIGN_BALANCE), lengths, cut, -opening * hop);
    for (int i = 0; i < network->layer_count; i++)
        x = ct_scope_keep(context, scope, run_layer(context, network, i, x, cut, stream));
    return ct_scope_keep(context, outer, ct_slice(context, overlap(context, x, cut, stream), 1, 0, count));
}

ct_tensor ct_dual_path_output(ct_context *context, const ct_dual_path *network, ct_tensor frames) {
    ct_scope scope = ct_scope_open(context);
    ct_tensor x =
        ct_apply_basic_norm(context, network->output_norm, ct_linear(context, network->output, frames));
    return ct_scope_keep(context, scope, ct_activate(context, ct_balance(context, x, SIGN_BALANCE), CT_RELU));
}
