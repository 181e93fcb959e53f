/* Whole tensors and layers, each moved in a scope of its own, so that only one is in memory at a time. */
#include "checkpoints/import/importer.h"

void ct_import_copy(ct_import *import, const char *ours, const char *theirs) {
    ct_import_join(import, ours, (const char *[]){theirs, NULL}, 0);
}

void ct_import_sum(ct_import *import, const char *ours, const char *const *theirs) {
    ct_scope scope = ct_scope_open(import->context);
    ct_tensor sum = ct_import_take(import, theirs[0]);
    for (int i = 1; theirs[i]; i++) {
        ct_tensor term = ct_import_take(import, theirs[i]);
        if (!ct_shape_equal(term.shape, sum.shape))
            ct_import_refuse(import, "its %s and %s differ in shape", theirs[0], theirs[i]);
        sum = ct_add(import->context, sum, term);
    }
    ct_import_put(import, ours, sum);
    ct_scope_close(import->context, scope);
}

void ct_import_join(ct_import *import, const char *ours, const char *const *theirs, int axis) {
    ct_scope scope = ct_scope_open(import->context);
    ct_tensor joined = ct_import_take(import, theirs[0]);
    for (int i = 1; theirs[i]; i++) {
        ct_tensor part = ct_import_take(import, theirs[i]);
        if (!ct_shape_equal(ct_shape_with(part.shape, axis, 1), ct_shape_with(joined.shape, axis, 1)))
            ct_import_refuse(import, "its %s and %s differ in shape", theirs[0], theirs[i]);
        joined = ct_concatenate(import->context, joined, part, axis);
    }
    ct_import_put(import, ours, joined);
    ct_scope_close(import->context, scope);
}

static const char *part_of(ct_import *import, const char *layer, const char *part) {
    return ct_import_name(import, "%s.%s", layer, part);
}

static void copy_bias(ct_import *import, const char *ours, const char *theirs) {
    const ct_parameter *bias = ct_parameter_named(&import->model->parameters, part_of(import, ours, "bias"));
    if (ct_import_has(import, part_of(import, theirs, "bias")))
        ct_import_copy(import, part_of(import, ours, "bias"), part_of(import, theirs, "bias"));
    else if (bias)
        ct_import_put(import, bias->name, ct_full(import->context, bias->shape, 0));
}

void ct_import_linear(ct_import *import, const char *ours, const char *theirs) {
    ct_import_copy(import, part_of(import, ours, "weight"), part_of(import, theirs, "weight"));
    copy_bias(import, ours, theirs);
}

void ct_import_convolution(ct_import *import, const char *ours, const char *theirs) {
    ct_scope scope = ct_scope_open(import->context);
    ct_tensor weight = ct_import_take(import, part_of(import, theirs, "weight"));
    ct_import_put(import, part_of(import, ours, "weight"), ct_import_channels_last(import, weight));
    ct_scope_close(import->context, scope);
    copy_bias(import, ours, theirs);
}

void ct_import_norm(ct_import *import, const char *ours, const char *theirs) {
    ct_import_copy(import, part_of(import, ours, "gain"), part_of(import, theirs, "weight"));
    copy_bias(import, ours, theirs);
}

void ct_import_lstm(ct_import *import, const char *ours, const char *theirs, const char *suffix) {
    ct_import_copy(import, part_of(import, ours, "weight"),
                   ct_import_name(import, "%s.weight_ih_%s", theirs, suffix));
    ct_import_copy(import, part_of(import, ours, "recurrent"),
                   ct_import_name(import, "%s.weight_hh_%s", theirs, suffix));
    ct_import_sum(import, part_of(import, ours, "bias"),
                  (const char *[]){ct_import_name(import, "%s.bias_ih_%s", theirs, suffix),
                                   ct_import_name(import, "%s.bias_hh_%s", theirs, suffix), NULL});
}
