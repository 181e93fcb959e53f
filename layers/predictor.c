#include "layers/predictor.h"

#include <math.h>

ct_predictor ct_declare_predictor(ct_parameters *parameters, ct_config *config, int token_count) {
    ct_predictor predictor = {.width = ct_config_int(config, "model.predictor.width", 512, 4, 8192)};
    predictor.context_size = ct_config_int(config, "model.predictor.context", 2, 1, CT_MAX_TOKEN_CONTEXT);
    if (predictor.width % CT_PREDICTOR_GROUP != 0)
        ct_config_reject(config, "model.predictor.width", "must be a multiple of %d", CT_PREDICTOR_GROUP);
    predictor.embeddings =
        ct_declare(parameters, "predictor", "embeddings", CT_SHAPE(token_count, predictor.width),
                   (ct_initializer){.spread = sqrtf(3)});
    int inputs = predictor.context_size * CT_PREDICTOR_GROUP;
    if (predictor.context_size > 1)
        predictor.mixing =
            ct_declare(parameters, "predictor", "mixing",
                       CT_SHAPE(predictor.width / CT_PREDICTOR_GROUP, inputs, CT_PREDICTOR_GROUP),
                       (ct_initializer){.spread = 1 / sqrtf((float)inputs)});
    return predictor;
}

ct_tensor ct_predict(ct_context *context, const ct_predictor *predictor, ct_tensor contexts) {
    int64_t rows = ct_size(contexts, 0) * ct_size(contexts, 1),
            groups = predictor->width / CT_PREDICTOR_GROUP;
    ct_scope scope = ct_scope_open(context);
    ct_tensor x = ct_gather(context, *predictor->embeddings, contexts);
    if (predictor->mixing) {
        x = ct_reshape(context, x, CT_SHAPE(rows, predictor->context_size, groups, CT_PREDICTOR_GROUP));
        x = ct_reshape(context, ct_transpose(context, x, 1, 2),
                       CT_SHAPE(rows, groups, ct_size(*predictor->mixing, 1)));
        x = ct_transpose(context, ct_matmul(context, ct_transpose(context, x, 0, 1), *predictor->mixing), 0,
                         1);
    }
    x = ct_reshape(context, x, ct_shape_with(contexts.shape, 2, predictor->width));
    return ct_scope_keep(context, scope, ct_activate(context, x, CT_RELU));
}

ct_joiner ct_declare_joiner(ct_parameters *parameters, const char *name, int encoder_width,
                            int predictor_width, int width, int outputs) {
    ct_joiner joiner;
    joiner.encoded = ct_declare_scaled_linear(parameters, ct_name(parameters, "%s.encoded", name),
                                              encoder_width, width, 1);
    joiner.predicted = ct_declare_scaled_linear(parameters, ct_name(parameters, "%s.predicted", name),
                                                predictor_width, width, 1);
    joiner.output =
        ct_declare_scaled_linear(parameters, ct_name(parameters, "%s.output", name), width, outputs, 1);
    return joiner;
}

ct_tensor ct_join(ct_context *context, const ct_joiner *joiner, ct_tensor sum) {
    ct_scope scope = ct_scope_open(context);
    return ct_scope_keep(context, scope,
                         ct_linear(context, joiner->output, ct_activate(context, sum, CT_TANH)));
}
