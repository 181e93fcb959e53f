#include "layers/zipformer.h"

/* In training, this share of the frames has only the unmasked channels, all the way up the stacks. */
#define NARROWED_SHARE 0.15

typedef struct {
    ct_context *context;
    const ct_zipformer *zipformer;
    const int32_t *lengths;
    ct_attention_span span;
    ct_zipformer_stream *stream;
    int32_t batch, frames;
    uint64_t narrowing_seed;
} pass;

static int32_t divide_up(int32_t count, int32_t size) {
    return (count + size - 1) / size;
}

static int32_t length_of(const pass *p, int32_t sequence) {
    return p->lengths ? p->lengths[sequence] : p->frames;
}

/* From `first` to `last`, in a straight line between two points that count in warm-ups. */
static double warming(const pass *p, double begin, double end, double first, double last) {
    int steps = p->zipformer->warmup_steps;
    double progress = steps > 0 ? ((double)p->context->step / steps - begin) / (end - begin) : 1;
    return first + (last - first) * CT_MAX(0, CT_MIN(progress, 1));
}

/* ---- Changing the rate ---- */

/* (B, groups, factor, C). A last group that is not full repeats its sequence's last frame. */
static ct_tensor in_groups(const pass *p, ct_tensor x, int32_t factor) {
    ct_context *context = p->context;
    int32_t groups = divide_up(p->frames, factor), padded = groups * factor;
    if (!p->lengths && padded == p->frames)
        return ct_reshape(context, x, CT_SHAPE(p->batch, groups, factor, ct_size(x, 2)));
    int32_t *rows = ct_staging(context, (size_t)p->batch * (size_t)padded, sizeof *rows);
    for (int32_t b = 0; rows && b < p->batch; b++)
        for (int32_t t = 0; t < padded; t++)
            rows[b * padded + t] = b * p->frames + CT_MIN(t, length_of(p, b) - 1);
    return ct_gather(context, x, ct_upload_integers(context, CT_SHAPE(p->batch, groups, factor), rows));
}

static ct_tensor downsample(const pass *p, const ct_downsampler *downsampler, ct_tensor x) {
    ct_context *context = p->context;
    ct_scope scope = ct_scope_open(context);
    ct_tensor grouped = in_groups(p, x, downsampler->factor);
    int64_t groups = ct_size(grouped, 1), factor = downsampler->factor, width = ct_size(x, 2);
    ct_tensor scores = ct_affine(context, grouped, *downsampler->query, CT_NONE, (ct_epilogue){0});
    ct_tensor weights =
        ct_softmax(context, ct_reshape(context, scores, CT_SHAPE(p->batch, groups, 1, factor)));
    ct_tensor y =
        ct_reshape(context, ct_matmul(context, weights, grouped), CT_SHAPE(p->batch, groups, width));
    if (downsampler->widening.weight) {
        ct_tensor joined = ct_reshape(context, grouped, CT_SHAPE(p->batch, groups, factor * width));
        y = ct_concatenate(context, y, ct_linear(context, downsampler->widening, joined), 2);
    }
    return ct_scope_keep(context, scope, y);
}

static ct_tensor upsample(const pass *p, ct_tensor bias, ct_tensor x) {
    ct_context *context = p->context;
    int64_t groups = ct_size(x, 1), width = ct_size(x, 2);
    x = ct_add(context, ct_reshape(context, x, CT_SHAPE(p->batch, groups, 1, width)), bias);
    x = ct_reshape(context, x, CT_SHAPE(p->batch, groups * ct_size(bias, 0), width));
    return ct_slice(context, x, 1, 0, p->frames);
}

/* `earlier` may be the narrower, and then counts as zero in the channels that it lacks. */
static ct_tensor combine(ct_context *context, ct_tensor earlier, ct_tensor x, const ct_tensor *share) {
    int64_t lacking = ct_size(x, 2) - ct_size(earlier, 2);
    if (lacking > 0)
        earlier =
            ct_concatenate(context, earlier, ct_full(context, ct_shape_with(x.shape, 2, lacking), 0), 2);
    return ct_blend(context, earlier, x, ct_sometimes_clamp(context, *share, 0, 0.75f, 0.25));
}

/* ---- A stack ---- */

/* (B, T, C) of ones and zeros; absent if there would be no zeros. */
static ct_tensor narrowing_mask(const pass *p, const ct_zipformer_stack *stack) {
    ct_context *context = p->context;
    int32_t width = stack->sizes.width, factor = stack->downsampler.factor;
    if (!context->training || stack->unmasked_width >= width)
        return CT_NONE;
    int32_t frames = divide_up(p->frames, factor), repeats = p->zipformer->largest_factor / factor;
    int32_t *kinds = ct_staging(context, (size_t)p->batch * (size_t)frames, sizeof *kinds);
    for (int32_t b = 0; kinds && b < p->batch; b++) {
        ct_random random = {ct_seed_branch(p->narrowing_seed, (uint64_t)b)};
        for (int32_t t = b * frames; t < (b + 1) * frames; t++)
            kinds[t] =
                (t - b * frames) % repeats ? kinds[t - 1] : ct_random_uniform(&random, 0, 1) < NARROWED_SHARE;
    }
    ct_tensor whole_and_narrow = ct_full(context, CT_SHAPE(2, width), 0);
    CT_LAUNCH(context, fill, whole_and_narrow.data, width + stack->unmasked_width, 1);
    return ct_gather(context, whole_and_narrow,
                     ct_upload_integers(context, CT_SHAPE(p->batch, frames), kinds));
}

static ct_tensor lengths_at(const pass *p, int32_t factor) {
    if (!p->lengths)
        return CT_NONE;
    int32_t *lengths = ct_staging(p->context, (size_t)p->batch, sizeof *lengths);
    for (int32_t b = 0; lengths && b < p->batch; b++)
        lengths[b] = divide_up(p->lengths[b], factor);
    return ct_upload_integers(p->context, CT_SHAPE(p->batch), lengths);
}

static ct_zipformer_step prepare_step(const pass *p, const ct_zipformer_stack *stack) {
    int32_t factor = stack->downsampler.factor, frames = divide_up(p->frames, factor);
    int32_t chunk = p->stream ? p->span.chunk / factor : CT_MIN(p->span.chunk / factor, frames);
    int64_t seen = p->stream ? p->stream->seen / factor : 0;
    /* No row of weights is made wider than the last chunk can fill. */
    int left = (int)CT_MIN(p->span.left / factor, seen + (frames - 1) / chunk * chunk);
    ct_zipformer_step step = {
        .chunks = {stack->sizes.heads, chunk, left, lengths_at(p, factor)},
        .seen = seen,
        .dropout = p->zipformer->dropout,
        .skip_probability = warming(p, 0, 0.5, 0.2, 0),
        .least_bypass = (float)warming(p, 0, 5, 0.75, 0.25),
    };
    if (!p->stream)
        step.distances = ct_dropout(
            p->context, ct_encode_distances(p->context, left, chunk, stack->sizes.width), step.dropout);
    return step;
}

/* The front has the first share of the warm-up to itself. Then the layers take turns to come into full use.
 */
static double drop_probability(const pass *p, int stack, int layer) {
    double share = 1.0 / (p->zipformer->stack_count + 1),
           own = share / p->zipformer->stacks[stack].layer_count;
    double begin = share * (stack + 1) + own * layer;
    return warming(p, begin, begin + own, 0.5, 0.05);
}

static ct_tensor narrowed(ct_context *context, ct_tensor x, ct_tensor mask) {
    return ct_exists(mask) ? ct_multiply(context, x, mask) : x;
}

static ct_tensor run_layers(const pass *p, int index, ct_tensor x) {
    ct_context *context = p->context;
    const ct_zipformer_stack *stack = &p->zipformer->stacks[index];
    ct_zipformer_step step = prepare_step(p, stack);
    ct_tensor mask = narrowing_mask(p, stack);
    ct_scope scope = ct_scope_open(context);
    x = narrowed(context, x, mask);
    for (int i = 0; i < stack->layer_count; i++) {
        if (ct_happens(context, drop_probability(p, index, i)))
            continue;
        const ct_zipformer_cache *cache = p->stream ? &p->stream->caches[index][i] : NULL;
        x = ct_zipformer_layer_forward(context, &stack->layers[i], x, &step, cache);
        x = ct_scope_keep(context, scope, narrowed(context, x, mask));
    }
    return x;
}

static ct_tensor run_stack(const pass *p, int index, ct_tensor x, const ct_tensor *earlier) {
    ct_context *context = p->context;
    const ct_zipformer_stack *stack = &p->zipformer->stacks[index];
    if (stack->skip_source >= 0 && !ct_happens(context, warming(p, 0, 1, 0.5, 0.025)))
        x = combine(context, earlier[stack->skip_source], x, stack->skip_share);
    if (stack->downsampler.factor == 1)
        return run_layers(p, index, x);
    ct_tensor y = run_layers(p, index, downsample(p, &stack->downsampler, x));
    return combine(context, x, upsample(p, *stack->upsampling_bias, y), stack->input_share);
}

static ct_zipformer_outputs run(pass *p, ct_tensor x) {
    ct_context *context = p->context;
    ct_zipformer_outputs outputs = {0};
    if (!ct_expect(context, x.shape.rank == 3 && ct_count(x) > 0, "zipformer", x.shape, x.shape))
        return outputs;
    p->batch = (int32_t)ct_size(x, 0);
    p->frames = (int32_t)ct_size(x, 1);
    p->narrowing_seed = context->training ? ct_random_bits(&context->random) : 0;
    for (int i = 0; i < p->zipformer->stack_count; i++) {
        ct_scope scope = ct_scope_open(context);
        x = outputs.stacks[i] = ct_scope_keep(context, scope, run_stack(p, i, x, outputs.stacks));
    }
    outputs.output = downsample(p, &p->zipformer->output, x);
    return outputs;
}

ct_zipformer_outputs ct_zipformer_forward(ct_context *context, const ct_zipformer *zipformer, ct_tensor x,
                                          const int32_t *lengths, ct_attention_span span) {
    return run(&(pass){context, zipformer, lengths, .span = span}, x);
}

/* ---- Streams ---- */

ct_zipformer_outputs ct_zipformer_continue(ct_context *context, const ct_zipformer *zipformer, ct_tensor x,
                                           ct_zipformer_stream *stream) {
    ct_zipformer_outputs outputs =
        run(&(pass){context, zipformer, .span = stream->span, .stream = stream}, x);
    stream->seen += ct_size(x, 1);
    return outputs;
}

void ct_zipformer_stream_open(ct_zipformer_stream *stream, ct_context *context, const ct_zipformer *zipformer,
                              int batch, ct_attention_span span) {
    stream->span = span;
    stream->seen = 0;
    for (int i = 0; i < zipformer->stack_count; i++) {
        const ct_zipformer_stack *stack = &zipformer->stacks[i];
        int factor = stack->downsampler.factor, left = span.left / factor;
        ct_tensor distances = ct_encode_distances(context, left, span.chunk / factor, stack->sizes.width);
        for (int j = 0; j < stack->layer_count; j++)
            stream->caches[i][j] =
                ct_zipformer_cache_open(context, &stack->layers[j], batch, left, distances);
    }
}

void ct_zipformer_stream_clear(ct_zipformer_stream *stream, ct_context *context,
                               const ct_zipformer *zipformer) {
    stream->seen = 0;
    for (int i = 0; i < zipformer->stack_count; i++)
        for (int j = 0; j < zipformer->stacks[i].layer_count; j++)
            ct_zipformer_cache_clear(context, &stream->caches[i][j]);
}
