/* The RNN-T loss and its gradient, for bench/rows/transducer.py.
 *
 *     transducer THREADS REPEATS INPUTS OUT
 *
 * INPUTS is a safetensors file with `logits` (B, T, U + 1, V), and `symbols` (B, U), `symbol_counts` and
 * `frame_counts` as I32. OUT gets the `losses` and the `gradient`. Prints the least seconds that it took. */
#include "losses/transducer.h"
#include "base/time.h"
#include "checkpoints/safetensors.h"

#include <stdio.h>

static ct_stored_tensor stored(const ct_safetensors *file, const char *name, ct_error *error) {
    ct_stored_tensor tensor = {0};
    ct_safetensors_find(file, name, &tensor, error);
    return tensor;
}

static ct_transducer_targets read_targets(ct_context *context, const ct_safetensors *file) {
    ct_stored_tensor symbols = stored(file, "symbols", context->error);
    return ct_transducer_targets_upload(context, (int)symbols.shape.sizes[0], (int)symbols.shape.sizes[1],
                                        symbols.bytes, stored(file, "symbol_counts", context->error).bytes,
                                        stored(file, "frame_counts", context->error).bytes);
}

static void measure(ct_context *context, const ct_safetensors *file, long repeats, const char *output) {
    ct_stored_tensor given = stored(file, "logits", context->error);
    ct_tensor logits = ct_upload(context, given.shape, given.bytes), losses = CT_NONE;
    ct_transducer_targets targets = read_targets(context, file);
    ct_variable variable = {0};
    ct_scope scope = ct_scope_open(context);
    double least = INFINITY;
    for (long i = 0; i < repeats; i++) {
        ct_scope_close(context, scope);
        ct_storage_let_go(context, variable.gradient.storage);
        double start = ct_clock();
        /* Like the output of a joiner, the logits have no gradient yet to add to. */
        losses = ct_transducer_loss(context, ct_leaf(logits, &variable, CT_NONE), &targets);
        ct_backward(context, losses);
        least = fmin(least, ct_clock() - start);
    }
    ct_stored_tensor results[] = {{"losses", "F32", losses.shape, losses.data},
                                  {"gradient", "F32", logits.shape, variable.gradient.data}};
    if (!ct_failed(context->error) &&
        ct_safetensors_write(output, results, CT_COUNT(results), (const char *[]){NULL}, context->error))
        printf("%.6f\n", least);
}

int main(int count, char **words) {
    if (count != 5) {
        fprintf(stderr, "usage: %s THREADS REPEATS INPUTS OUT\n", words[0]);
        return 2;
    }
    ct_error error = {0};
    ct_safetensors file = {0};
    ct_tape tape = {0};
    ct_context *context =
        ct_context_open(&(ct_device_options){.threads = (int)strtol(words[1], NULL, 10)}, &error);
    if (context && ct_safetensors_open(&file, words[3], &error)) {
        context->tape = &tape;
        measure(context, &file, strtol(words[2], NULL, 10), words[4]);
    }
    ct_tape_free(&tape);
    ct_safetensors_close(&file);
    ct_context_close(context);
    fputs(error.message, stderr);
    return ct_failed(&error);
}
