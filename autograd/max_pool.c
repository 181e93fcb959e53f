#include "autograd/max_pool.h"

static void max_pool_backward(ct_context *context, const ct_node *node, ct_tensor dy) {
    ct_tensor dx = ct_empty(context, node->inputs[0]->shape);
    ct_max_pool_args args = node->max_pool;
    args.x = ct_saved(context, node, 0).data;
    args.dy = dy.data;
    args.dx = dx.data;
    CT_LAUNCH(context, max_pool_backward, &args);
    ct_add_gradient(context, node->inputs[0], dx);
}

ct_tensor ct_max_pool(ct_context *context, ct_tensor x, int size, float negative_slope) {
    if (!ct_expect(context, x.shape.rank == 3 && size > 0, "max pooling", x.shape, CT_SHAPE(size)))
        return CT_NONE;
    x = ct_contiguous(context, x);
    ct_tensor y = ct_empty(context, ct_shape_with(x.shape, 1, ct_size(x, 1) / size));
    ct_max_pool_args args = {ct_size(x, 0),  ct_size(x, 1), ct_size(x, 2), size,
                             negative_slope, x.data,        .y = y.data};
    CT_LAUNCH(context, max_pool, &args);
    ct_node *node = ct_add_node(context, &y, max_pool_backward, CT_INPUTS(x));
    ct_save(node, 0, x);
    if (node)
        node->max_pool = args;
    return y;
}
