#include "layers/zipformer_layer.h"

#include <math.h>

#define HIDDEN_BALANCE ((ct_balance_limits){0.05f, 0.95f, 0.2f, 10})
#define GATE_BALANCE ((ct_balance_limits){0.05f, 0.9999f, 0.2f, 10})
#define CONVOLVED_BALANCE ((ct_balance_limits){0.05f, 0.9999f, 0.2f, 20})

/* ---- Declaring. What adds to x starts small, so that a new layer is nearly the identity. ---- */

typedef struct {
    ct_parameters *parameters;
    const char *name;
} prefix;

static const char *under(prefix at, const char *name) {
    return ct_name(at.parameters, "%s.%s", at.name, name);
}

static ct_linear_layer linear(prefix at, const char *name, int inputs, int outputs, float scale) {
    return ct_declare_scaled_linear(at.parameters, under(at, name), inputs, outputs, scale);
}

static ct_linear_layer projection(prefix at, const char *name, int inputs, int outputs, float scale) {
    return ct_declare_projection(at.parameters, under(at, name), inputs, outputs, scale);
}

static ct_feed_forward declare_feed_forward(prefix at, ct_zipformer_sizes sizes) {
    ct_feed_forward block;
    block.expand = linear(at, "expand", sizes.width, sizes.feed_forward_width, 1);
    block.contract = linear(at, "contract", sizes.feed_forward_width, sizes.width, 0.01f);
    return block;
}

static void declare_half(ct_zipformer_half *half, prefix at, ct_zipformer_sizes sizes) {
    ct_initializer taps = {.spread = 1 / sqrtf((float)sizes.kernel)};
    half->attended = linear(at, "attended", sizes.attention_width / 2, sizes.width, 0.05f);
    half->gates = linear(at, "gates", sizes.width, 2 * sizes.width, 1);
    half->taps = ct_declare(at.parameters, at.name, "taps", CT_SHAPE(sizes.kernel, sizes.width), taps);
    half->taps_bias = ct_declare(at.parameters, at.name, "taps_bias", CT_SHAPE(sizes.width), taps);
    half->convolved = linear(at, "convolved", sizes.width, sizes.width, 0.05f);
    half->feed_forward = declare_feed_forward(at, sizes);
}

void ct_declare_zipformer_layer(ct_zipformer_layer *layer, ct_parameters *parameters, const char *name,
                                ct_zipformer_sizes sizes) {
    prefix at = {parameters, name};
    prefix first = {parameters, under(at, "first")}, second = {parameters, under(at, "second")};
    int width = sizes.width, position_width = sizes.heads * sizes.position_size;
    /* Scores are not divided by the root of a head's size. Queries and keys each start with half of that. */
    float scale = powf((float)sizes.attention_width / (float)sizes.heads, -0.25f);
    layer->feed_forward = declare_feed_forward(at, sizes);
    layer->pooling = projection(at, "pooling", width, width, 0.1f);
    layer->queries = linear(at, "queries", width, sizes.attention_width, scale);
    layer->keys = linear(at, "keys", width, sizes.attention_width, scale);
    layer->position_queries = linear(at, "position_queries", width, position_width, scale);
    layer->positions = projection(at, "positions", width, position_width, 0.05f);
    layer->halves[0].values = linear(first, "values", width, sizes.attention_width / 2, scale);
    declare_half(&layer->halves[0], first, sizes);
    layer->halves[1].values = projection(second, "values", width, sizes.attention_width / 2, 1);
    declare_half(&layer->halves[1], second, sizes);
    layer->norm = ct_declare_basic_norm(parameters, under(at, "norm"));
    layer->bypass = ct_declare(parameters, name, "bypass", CT_SHAPE(1), (ct_initializer){.centre = 0.5f});
}

/* ---- Streams ---- */

ct_zipformer_cache ct_zipformer_cache_open(ct_context *context, const ct_zipformer_layer *layer, int batch,
                                           int left, ct_tensor distances) {
    ct_tensor taps = *layer->halves[0].taps;
    int64_t width = ct_size(taps, 1), attention_width = ct_size(*layer->keys.weight, 0);
    ct_zipformer_cache cache = {.positions = ct_linear(context, layer->positions, distances)};
    cache.sums = ct_full(context, CT_SHAPE(batch, width), 0);
    cache.keys = ct_empty(context, CT_SHAPE(batch, left, attention_width));
    for (int i = 0; i < 2; i++) {
        cache.values[i] = ct_empty(context, CT_SHAPE(batch, left, attention_width / 2));
        cache.histories[i] = ct_full(context, CT_SHAPE(batch, ct_size(taps, 0) - 1, width), 0);
    }
    return cache;
}

void ct_zipformer_cache_clear(ct_context *context, const ct_zipformer_cache *cache) {
    ct_clear(context, cache->sums);
    ct_clear(context, cache->histories[0]);
    ct_clear(context, cache->histories[1]);
}

/* Each frequency turns its phase back one distance at a time, which spares a sine for each element. */
ct_tensor ct_encode_distances(ct_context *context, int left, int chunk, int width) {
    int64_t rows = left + 2 * chunk - 1, longest = left + chunk - 1;
    float *table = ct_staging(context, (size_t)(rows * width), sizeof *table);
    for (int i = 0; table && i < width; i += 2) {
        double frequency = pow(10000, -(double)i / width), step_sine = sin(frequency),
               step_cosine = cos(frequency);
        double sine = sin(frequency * (double)longest), cosine = cos(frequency * (double)longest);
        for (int64_t row = 0; row < rows; row++) {
            table[row * width + i] = (float)sine;
            table[row * width + i + 1] = (float)cosine;
            double next_sine = sine * step_cosine - cosine * step_sine;
            cosine = cosine * step_cosine + sine * step_sine;
            sine = next_sine;
        }
    }
    return ct_upload(context, CT_SHAPE(rows, width), table);
}

/* x (B, T, C) after the frames that `kept` holds, which then holds the last of both. */
static ct_tensor after_past(ct_context *context, ct_tensor kept, int64_t seen, ct_tensor x) {
    if (!ct_exists(kept))
        return x;
    x = ct_concatenate(context, ct_slice(context, kept, 1, 0, CT_MIN(seen, ct_size(kept, 1))), x, 1);
    int64_t count = CT_MIN(ct_size(x, 1), ct_size(kept, 1));
    ct_store(context, ct_slice(context, kept, 1, 0, count),
             ct_slice(context, x, 1, ct_size(x, 1) - count, count), CT_NONE, 1, false);
    return x;
}

/* ---- The parts. Each returns x with its own result added. ---- */

static ct_tensor add_linear(ct_context *context, ct_linear_layer layer, ct_tensor input, ct_tensor x) {
    return ct_linear_then(context, layer, input, (ct_epilogue){.residual = x});
}

static ct_tensor feed_forward(ct_context *context, ct_feed_forward block, ct_tensor x, float dropout) {
    ct_tensor hidden = ct_balance(context, ct_linear(context, block.expand, x), HIDDEN_BALANCE);
    return add_linear(context, block.contract, ct_double_swish(context, hidden, dropout), x);
}

static ct_tensor whiten_heads(ct_context *context, ct_tensor x, const ct_zipformer_step *step) {
    return ct_whiten(context, x, step->chunks.heads, 2, 0.025f);
}

static ct_tensor attention_weights(ct_context *context, const ct_zipformer_layer *layer, ct_tensor x,
                                   const ct_zipformer_step *step, const ct_zipformer_cache *cache) {
    ct_scope scope = ct_scope_open(context);
    int64_t distance_count = step->chunks.left + 2 * step->chunks.chunk - 1;
    ct_tensor queries = ct_linear(context, layer->queries, x);
    ct_tensor keys = whiten_heads(context, ct_linear(context, layer->keys, x), step);
    ct_tensor position_queries = ct_linear(context, layer->position_queries, x);
    ct_tensor positions = ct_exists(cache->positions)
                              ? ct_slice(context, cache->positions, 0,
                                         ct_size(cache->positions, 0) - distance_count, distance_count)
                              : ct_linear(context, layer->positions, step->distances);
    keys = after_past(context, cache->keys, step->seen, keys);
    return ct_scope_keep(context, scope,
                         ct_chunk_weights(context, queries, keys, position_queries, positions, step->chunks));
}

static ct_tensor attend(ct_context *context, const ct_zipformer_half *half, ct_tensor x, ct_tensor weights,
                        const ct_zipformer_step *step, ct_tensor kept) {
    ct_tensor values = whiten_heads(context, ct_linear(context, half->values, x), step);
    values = after_past(context, kept, step->seen, values);
    return add_linear(context, half->attended, ct_chunk_mix(context, weights, values, step->chunks), x);
}

static ct_tensor convolve(ct_context *context, const ct_zipformer_half *half, ct_tensor x,
                          ct_tensor history) {
    ct_tensor y = ct_balance(context, ct_linear(context, half->gates, x), GATE_BALANCE);
    y = ct_gated_depthwise(context, y, *half->taps, *half->taps_bias, history);
    y = ct_double_swish(context, ct_balance(context, y, CONVOLVED_BALANCE), 0);
    return add_linear(context, half->convolved, y, x);
}

ct_tensor ct_zipformer_layer_forward(ct_context *context, const ct_zipformer_layer *layer, ct_tensor x,
                                     const ct_zipformer_step *step, const ct_zipformer_cache *cache) {
    static const ct_zipformer_cache no_cache;
    cache = cache ? cache : &no_cache;
    ct_tensor input = x, weights = CT_NONE;
    ct_scope whole = ct_scope_open(context);
    x = feed_forward(context, layer->feed_forward, x, step->dropout);
    if (!ct_happens(context, step->skip_probability))
        x = add_linear(context, layer->pooling, ct_running_mean(context, x, cache->sums, step->seen), x);
    x = ct_scope_keep(context, whole, x);
    if (!ct_happens(context, step->skip_probability))
        weights = attention_weights(context, layer, x, step, cache);

    ct_scope scope = ct_scope_open(context);
    for (int i = 0; i < 2; i++) {
        const ct_zipformer_half *half = &layer->halves[i];
        if (ct_exists(weights))
            x = ct_scope_keep(context, scope, attend(context, half, x, weights, step, cache->values[i]));
        if (!ct_happens(context, step->skip_probability))
            x = ct_scope_keep(context, scope, convolve(context, half, x, cache->histories[i]));
        x = ct_scope_keep(context, scope, feed_forward(context, half->feed_forward, x, step->dropout));
    }
    x = ct_apply_basic_norm(context, layer->norm, ct_balance(context, x, CT_CENTRED_BALANCE));
    x = ct_blend(context, x, input, ct_sometimes_clamp(context, *layer->bypass, step->least_bypass, 1, 0.9));
    return ct_scope_keep(context, whole, ct_whiten(context, x, 1, 5, 0.01f));
}
