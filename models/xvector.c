#include "models/xvector.h"

static int read_sizes(ct_config *config, const char *key, const int *fallback, int *sizes, int maximum) {
    return ct_config_sizes(config, key, fallback, sizes, CT_MAX_XVECTOR_LAYERS, maximum);
}

ct_trunk_shape ct_declare_xvector(ct_xvector *xvector, ct_parameters *parameters, ct_config *config,
                                  int inputs) {
    int widths[CT_MAX_XVECTOR_LAYERS] = {0}, kernels[CT_MAX_XVECTOR_LAYERS] = {0},
        dilations[CT_MAX_XVECTOR_LAYERS] = {0};
    int count = read_sizes(config, "model.widths", (const int[]){512, 512, 512, 512, 1500, 0}, widths, 8192);
    if (read_sizes(config, "model.kernels", (const int[]){5, 3, 3, 1, 1, 0}, kernels, 63) != count ||
        read_sizes(config, "model.dilations", (const int[]){1, 2, 3, 1, 1, 0}, dilations, 64) != count)
        ct_config_reject(config, "model.widths",
                         "has %d layers; model.kernels and model.dilations must have as many", count);

    ct_trunk_shape shape = {.width = inputs, .stride = 1};
    for (int i = 0; i < count && !ct_failed(ct_config_error(config)); i++) {
        if (kernels[i] % 2 == 0)
            ct_config_reject(config, "model.kernels", "%d is even; a kernel needs a middle", kernels[i]);
        xvector->layers[xvector->layer_count++] =
            ct_declare_tdnn(parameters, ct_name(parameters, "tdnn.%d", i),
                            (ct_tdnn_shape){shape.width, widths[i], kernels[i], dilations[i], 1});
        shape.width = widths[i];
        shape.reach += ct_tdnn_reach(xvector->layers[i]);
    }
    return shape;
}

ct_tensor ct_xvector_frames(ct_context *context, const ct_xvector *xvector, ct_tensor x,
                            const int32_t *lengths) {
    ct_real_rows real = ct_real_frames(context, lengths, 1, ct_size(x, 0), ct_size(x, 1));
    ct_scope scope = ct_scope_open(context);
    for (int i = 0; i < xvector->layer_count; i++)
        x = ct_scope_keep(context, scope, ct_tdnn(context, xvector->layers[i], x, real));
    return x;
}
