/* wav2vec 2.0 from samples to logits, for bench/rows/wav2vec.py and tests/parity/test_wav2vec.py.
 *
 *     wav2vec_inference THREADS REPEATS MODEL SAMPLES OUT [LAYER]
 *
 * SAMPLES holds floats. OUT gets the logits (T, tokens), or that layer's output. Prints the least seconds
 * that it took. */
#include "base/file.h"
#include "checkpoints/model_file.h"
#include "models/wav2vec2.h"

static void measure(ct_context *context, const ct_wav2vec2 *network, char **words) {
    size_t size = 0;
    float *samples = (void *)ct_read_file(words[4], &size, context->error);
    int64_t count = (int64_t)(size / sizeof *samples);
    ct_scope scope = ct_scope_open(context);
    ct_tensor y = CT_NONE;
    double least = INFINITY;
    for (long repeats = strtol(words[2], NULL, 10); samples && repeats > 0; repeats--) {
        ct_scope_close(context, scope);
        double start = ct_clock();
        y = words[6] ? ct_wav2vec_encode(context, &network->encoder, (const float *[]){samples}, 1, count,
                                         (int)strtol(words[6], NULL, 10))
                     : ct_wav2vec2_logits(context, network, samples, count);
        least = fmin(least, ct_clock() - start);
    }
    if (ct_exists(y) && ct_write_file(words[5], y.data, (size_t)ct_count(y) * sizeof(float), context->error))
        printf("%.6f\n", least);
    free(samples);
}

int main(int count, char **words) {
    if (count != 6 && count != 7) {
        fprintf(stderr, "usage: %s THREADS REPEATS MODEL SAMPLES OUT [LAYER]\n", words[0]);
        return 2;
    }
    ct_error error = {0};
    ct_context *context =
        ct_context_open(&(ct_device_options){.threads = (int)strtol(words[1], NULL, 10)}, &error);
    ct_model *model = context ? ct_model_load(words[3], context) : NULL;
    if (model && ct_model_network(model, &ct_wav2vec2_kind, &error))
        measure(context, model->network, words);
    ct_model_free(model);
    ct_context_close(context);
    fputs(error.message, stderr);
    return ct_failed(&error);
}
