/* A zipformer's settings and parameters. */
#include "layers/zipformer.h"

#include <math.h>
#include <stdio.h>

typedef struct {
    ct_config *config;
    const char *name;
    int stack_count;
    char key[96];
} reader;

static const char *key_of(reader *in, const char *setting) {
    snprintf(in->key, sizeof in->key, "model.%s.%s", in->name, setting);
    return in->key;
}

typedef struct {
    int of[CT_MAX_STACKS];
} per_stack;

/* One number stands for all stacks. */
static per_stack read_list(reader *in, const char *setting, const int *fallback, int maximum) {
    per_stack values = {{0}};
    int count = ct_config_sizes(in->config, key_of(in, setting), fallback, values.of, CT_MAX_STACKS, maximum);
    if (count != 1 && count != in->stack_count)
        ct_config_reject(in->config, in->key,
                         "has %d numbers; give one for all, or one for each of the %d stacks that "
                         "model.%s.downsampling lists",
                         count, in->stack_count, in->name);
    for (int i = CT_MAX(count, 1); i < CT_MAX_STACKS; i++)
        values.of[i] = values.of[0];
    return values;
}

static per_stack read_size(reader *in, const char *setting, int fallback, int maximum) {
    return read_list(in, setting, (const int[]){fallback, 0}, maximum);
}

static void check_stack(reader *in, const ct_zipformer_stack *stack, int input_width) {
    ct_zipformer_sizes sizes = stack->sizes;
    int factor = stack->downsampler.factor;
    if ((factor & (factor - 1)) != 0)
        ct_config_reject(in->config, key_of(in, "downsampling"), "takes powers of two, not %d", factor);
    if (sizes.width % 2 != 0 || sizes.width < input_width || (factor == 1 && sizes.width != input_width))
        ct_config_reject(in->config, key_of(in, "width"),
                         "must be even, never fall from one stack to the next, and rise only at a stack that "
                         "is downsampled");
    if (sizes.attention_width % (2 * sizes.heads) != 0)
        ct_config_reject(in->config, key_of(in, "attention_width"), "%d is no multiple of twice the %d heads",
                         sizes.attention_width, sizes.heads);
}

/* The last stack before the one before, that is at least as fast as this one. */
static int find_skip_source(const int *factors, int index) {
    if (index < 2 || factors[index - 1] <= factors[index])
        return -1;
    int source = index - 2;
    while (source > 0 && factors[source] > factors[index])
        source--;
    return source;
}

void ct_zipformer_read(ct_zipformer *zipformer, ct_config *config, const char *name,
                       const ct_zipformer_defaults *defaults) {
    reader in = {config, name, .stack_count = 0};
    int factors[CT_MAX_STACKS];
    in.stack_count = ct_config_sizes(config, key_of(&in, "downsampling"), defaults->downsampling, factors,
                                     CT_MAX_STACKS, 64);
    per_stack layers = read_list(&in, "layers", defaults->layers, CT_MAX_STACK_LAYERS);
    per_stack widths = read_size(&in, "width", defaults->sizes.width, 8192);
    per_stack attention_widths = read_size(&in, "attention_width", defaults->sizes.attention_width, 8192);
    per_stack heads = read_size(&in, "heads", defaults->sizes.heads, 256);
    per_stack position_sizes = read_size(&in, "position_size", defaults->sizes.position_size, 64);
    per_stack feed_forward = read_size(&in, "feed_forward", defaults->sizes.feed_forward_width, 65536);
    per_stack kernels = read_size(&in, "kernel", defaults->sizes.kernel, 1023);
    per_stack unmasked = read_size(&in, "unmasked_width", CT_MAX(widths.of[0] * 3 / 4, 1), 8192);
    zipformer->dropout = (float)ct_config_number(config, "model.dropout", 0.1, 0, 0.9);
    zipformer->warmup_steps = ct_config_int(config, "model.warmup_steps", 4000, 0, 100000000);
    zipformer->stack_count = CT_MAX(in.stack_count, 1);
    zipformer->largest_factor = zipformer->output.factor = 2;
    for (int i = 0; i < in.stack_count && !ct_failed(ct_config_error(config)); i++) {
        ct_zipformer_stack *stack = &zipformer->stacks[i];
        stack->sizes = (ct_zipformer_sizes){widths.of[i],         attention_widths.of[i], heads.of[i],
                                            position_sizes.of[i], feed_forward.of[i],     kernels.of[i]};
        stack->layer_count = layers.of[i];
        stack->unmasked_width = unmasked.of[i];
        stack->downsampler.factor = factors[i];
        stack->skip_source = find_skip_source(factors, i);
        check_stack(&in, stack, widths.of[CT_MAX(i - 1, 0)]);
        zipformer->largest_factor = CT_MAX(zipformer->largest_factor, factors[i]);
    }
}

static void declare_downsampler(ct_downsampler *downsampler, ct_parameters *parameters, const char *name,
                                int inputs, int outputs) {
    downsampler->query = ct_declare(parameters, name, "query", CT_SHAPE(1, inputs),
                                    (ct_initializer){.spread = sqrtf(3 / (float)inputs)});
    if (outputs > inputs)
        downsampler->widening = ct_declare_projection(parameters, ct_name(parameters, "%s.widening", name),
                                                      downsampler->factor * inputs, outputs - inputs, 1);
}

static void declare_stack(ct_zipformer_stack *stack, ct_parameters *parameters, const char *name,
                          int inputs) {
    int factor = stack->downsampler.factor, width = stack->sizes.width;
    if (stack->skip_source >= 0)
        stack->skip_share = ct_declare(parameters, name, "skip_share", CT_SHAPE(1), (ct_initializer){0});
    if (factor > 1)
        declare_downsampler(&stack->downsampler, parameters, name, inputs, width);
    for (int i = 0; i < stack->layer_count; i++)
        ct_declare_zipformer_layer(&stack->layers[i], parameters,
                                   ct_name(parameters, "%s.layers.%d", name, i), stack->sizes);
    if (factor == 1)
        return;
    stack->upsampling_bias = ct_declare(parameters, name, "upsampling_bias", CT_SHAPE(factor, width),
                                        (ct_initializer){.spread = 0.02f});
    stack->input_share = ct_declare(parameters, name, "input_share", CT_SHAPE(1), (ct_initializer){0});
}

void ct_declare_zipformer(ct_zipformer *zipformer, ct_parameters *parameters, const char *name) {
    for (int i = 0; i < zipformer->stack_count; i++)
        declare_stack(&zipformer->stacks[i], parameters, ct_name(parameters, "%s.stacks.%d", name, i),
                      zipformer->stacks[CT_MAX(i - 1, 0)].sizes.width);
    int width = ct_zipformer_width(zipformer);
    declare_downsampler(&zipformer->output, parameters, ct_name(parameters, "%s.output", name), width, width);
}
