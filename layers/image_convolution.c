#include "layers/image_convolution.h"

#include <math.h>

ct_image_layer ct_declare_image_layer(ct_parameters *parameters, const char *name,
                                      ct_image_layer_shape shape) {
    ct_image_layer layer = {.stepping = {shape.stride, shape.kernel / 2, 1}};
    ct_initializer by_fan_in = {.spread = sqrtf(3.0f / (float)(shape.kernel * shape.kernel * shape.inputs))};
    layer.weight = ct_declare(parameters, name, "weight",
                              CT_SHAPE(shape.outputs, shape.kernel, shape.kernel, shape.inputs), by_fan_in);
    layer.norm = ct_declare_batch_norm(parameters, ct_name(parameters, "%s.norm", name), shape.outputs);
    return layer;
}

/* From real frames to the real pixels of an image with these. */
static ct_real_rows real_pixels(ct_context *context, ct_real_rows real, ct_tensor image) {
    if (!ct_exists(real.mask))
        return real;
    ct_shape shape = CT_SHAPE(ct_size(image, 0), ct_size(image, 1), 1, 1);
    return (ct_real_rows){ct_reshape(context, real.mask, shape), real.count * ct_size(image, 2)};
}

ct_tensor ct_image_convolution(ct_context *context, ct_image_layer layer, ct_tensor x, ct_real_rows real,
                               ct_epilogue epilogue) {
    ct_scope scope = ct_scope_open(context);
    if (!ct_batch_norm_learns(context, layer.norm)) {
        ct_rescaling fixed = ct_batch_norm_rescaling(context, layer.norm);
        x = ct_convolve_2d_then(context, x, *layer.weight, fixed.shift, layer.stepping, layer.stepping,
                                (ct_convolution_finish){fixed.scale, epilogue.residual, epilogue.activation});
        return ct_scope_keep(context, scope, ct_without_padding(context, x, real_pixels(context, real, x)));
    }
    x = ct_convolve_2d(context, x, *layer.weight, CT_NONE, layer.stepping, layer.stepping);
    x = ct_batch_norm(context, layer.norm, x, real_pixels(context, real, x));
    if (ct_exists(epilogue.residual))
        x = ct_add(context, x, epilogue.residual);
    return ct_scope_keep(context, scope, ct_activate(context, x, epilogue.activation));
}
