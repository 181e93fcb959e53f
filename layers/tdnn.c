#include "layers/tdnn.h"

ct_tdnn_layer ct_declare_tdnn(ct_parameters *parameters, const char *name, ct_tdnn_shape shape) {
    ct_stepping stepping = {shape.stride, shape.kernel / 2 * shape.dilation, shape.dilation};
    ct_tdnn_layer layer;
    layer.convolution =
        ct_declare_convolution(parameters, name, shape.inputs, shape.outputs, shape.kernel, stepping);
    layer.norm = ct_declare_batch_norm(parameters, ct_name(parameters, "%s.norm", name), shape.outputs);
    return layer;
}

ct_tensor ct_tdnn(ct_context *context, ct_tdnn_layer layer, ct_tensor x, ct_real_rows real) {
    ct_scope scope = ct_scope_open(context);
    x = ct_convolve_1d_then(context, x, *layer.convolution.weight, *layer.convolution.bias,
                            layer.convolution.stepping, CT_RELU);
    return ct_scope_keep(context, scope, ct_batch_norm(context, layer.norm, x, real));
}
