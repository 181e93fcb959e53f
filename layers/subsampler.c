#include "layers/subsampler.h"

#include <math.h>

enum { KERNEL = 3, LEAST_BINS = 7 };

static const struct {
    ct_stepping time, frequency;
} steps[CT_SUBSAMPLER_CONVOLUTIONS] = {
    {{1, 0, 1}, {1, 1, 1}}, {{2, 0, 1}, {2, 0, 1}}, {{1, 0, 1}, {2, 0, 1}}};

void ct_declare_subsampler(ct_subsampler *subsampler, ct_parameters *parameters, ct_config *config, int bins,
                           int width, float dropout) {
    int channels[CT_SUBSAMPLER_CONVOLUTIONS + 1] = {1};
    if (ct_config_sizes(config, "model.subsampler_channels", (const int[]){8, 32, 128, 0}, channels + 1,
                        CT_SUBSAMPLER_CONVOLUTIONS, 4096) != CT_SUBSAMPLER_CONVOLUTIONS)
        ct_config_reject(config, "model.subsampler_channels", "takes three numbers, such as [8, 32, 128]");
    if (bins < LEAST_BINS)
        ct_config_reject(config, "features.bins", "a zipformer needs %d or more", LEAST_BINS);
    if (ct_failed(parameters->error))
        return;
    for (int i = 0; i < CT_SUBSAMPLER_CONVOLUTIONS; i++) {
        const char *name = ct_name(parameters, "subsampler.convolutions.%d", i);
        ct_initializer first = {.spread = 1 / sqrtf((float)(KERNEL * KERNEL * channels[i]))};
        subsampler->convolutions[i].weight = ct_declare(
            parameters, name, "weight", CT_SHAPE(channels[i + 1], KERNEL, KERNEL, channels[i]), first);
        subsampler->convolutions[i].bias =
            ct_declare(parameters, name, "bias", CT_SHAPE(channels[i + 1]), first);
        bins = (bins + 2 * steps[i].frequency.padding - KERNEL) / steps[i].frequency.stride + 1;
    }
    subsampler->output = ct_declare_scaled_linear(parameters, "subsampler.output",
                                                  bins * channels[CT_SUBSAMPLER_CONVOLUTIONS], width, 1);
    subsampler->dropout = dropout;
}

ct_tensor ct_subsample(ct_context *context, const ct_subsampler *subsampler, ct_tensor x) {
    ct_scope scope = ct_scope_open(context);
    x = ct_reshape(context, x, CT_SHAPE(ct_size(x, 0), ct_size(x, 1), ct_size(x, 2), 1));
    for (int i = 0; i < CT_SUBSAMPLER_CONVOLUTIONS; i++) {
        ct_linear_layer layer = subsampler->convolutions[i];
        x = ct_convolve_2d(context, x, *layer.weight, *layer.bias, steps[i].time, steps[i].frequency);
        x = ct_balance(context, x, CT_USUAL_BALANCE);
        if (i == CT_SUBSAMPLER_CONVOLUTIONS - 1)
            x = ct_reshape(context, x, CT_SHAPE(ct_size(x, 0), ct_size(x, 1), ct_size(x, 2) * ct_size(x, 3)));
        x = ct_scope_keep(context, scope, ct_double_swish(context, x, 0));
    }
    return ct_scope_keep(
        context, scope,
        ct_linear_then(context, subsampler->output, x, (ct_epilogue){.dropout = subsampler->dropout}));
}
