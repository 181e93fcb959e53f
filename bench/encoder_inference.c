/* Times a speaker network, or a transducer's encoder, on features in a file: (channels, T, F). It writes the
 * result, and prints the least seconds. */
#include "base/file.h"
#include "checkpoints/model_file.h"
#include "models/speaker.h"
#include "models/transducer.h"

#include <stdio.h>

static ct_tensor embed(ct_context *context, const ct_speaker_network *network, const float *features,
                       ct_shape shape) {
    ct_tensor frames = ct_speaker_frames(context, network, features, shape, NULL);
    ct_tensor weights = ct_full(context, CT_SHAPE(ct_size(frames, 1)), 1);
    if (ct_failed(context->error))
        return CT_NONE;
    return ct_speaker_embeddings(context, network, frames, weights.data, 1, (ct_real_rows){0});
}

static ct_tensor encode(ct_context *context, const ct_transducer *network, const float *features,
                        ct_shape shape) {
    shape = CT_SHAPE(network->channels, shape.sizes[1] / network->channels, shape.sizes[2]);
    ct_encoder_pass pass = {.span = network->span};
    return ct_contiguous(context,
                         ct_encode_words(context, network, ct_upload(context, shape, features), pass).frames);
}

static void measure(ct_context *context, const ct_model *model, long repeats, const char *input,
                    const char *output) {
    size_t size = 0;
    void *features = ct_read_file(input, &size, context->error);
    int width = ct_feature_width(&model->features);
    ct_shape shape = CT_SHAPE(1, (int64_t)(size / sizeof(float)) / width, width);
    ct_scope scope = ct_scope_open(context);
    ct_tensor vector = CT_NONE;
    double least = INFINITY;
    for (long i = 0; features && i < repeats; i++) {
        ct_scope_close(context, scope);
        double start = ct_clock();
        vector = model->kind == &ct_surt_kind ? encode(context, model->network, features, shape)
                                              : embed(context, model->network, features, shape);
        least = fmin(least, ct_clock() - start);
    }
    if (ct_exists(vector) &&
        ct_write_file(output, vector.data, (size_t)ct_count(vector) * sizeof(float), context->error))
        printf("%.6f\n", least);
    free(features);
}

int main(int count, char **words) {
    if (count != 6) {
        fprintf(stderr, "usage: %s THREADS REPEATS MODEL FEATURES OUT\n", words[0]);
        return 2;
    }
    ct_error error = {0};
    ct_device_options device = {.threads = (int)strtol(words[1], NULL, 10)};
    ct_context *context = ct_context_open(&device, &error);
    ct_model *model = context ? ct_model_load(words[3], context) : NULL;
    if (model && (model->kind == &ct_surt_kind || ct_model_network(model, &ct_speaker_kind, &error)))
        measure(context, model, strtol(words[2], NULL, 10), words[4], words[5]);
    ct_model_free(model);
    ct_context_close(context);
    fputs(error.message, stderr);
    return ct_failed(&error);
}
