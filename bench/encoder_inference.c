/* Times a speaker network, a transducer's encoder or EEND-EDA on given features.
 *
 *     encoder_inference THREADS REPEATS MODEL FEATURES OUT
 *
 * FEATURES holds (channels, T, F) floats. OUT gets the result: for EEND, the logits (draws, T, speakers) of
 * each draw of the attractors, whose seed is its number. Prints the least seconds that it took. */
#include "base/file.h"
#include "checkpoints/model_file.h"
#include "models/eend.h"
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

static ct_tensor upload_features(ct_context *context, const ct_front_end *front, const float *features,
                                 int32_t frames) {
    ct_shape shape = CT_SHAPE(1, ct_front_frames(front, frames) * front->stride, front->inputs);
    double *sums = ct_allocate((size_t)front->inputs, sizeof *sums, context->error);
    float *normalized = ct_staging(context, (size_t)ct_shape_count(shape), sizeof *normalized);
    if (normalized) {
        ct_front_add_to_sums(front, features, frames, sums);
        ct_front_normalize(front, features, frames, sums, frames, normalized);
    }
    free(sums);
    return ct_upload(context, shape, normalized);
}

static ct_tensor diarize(ct_context *context, const ct_eend *eend, const float *features, int32_t frames) {
    ct_tensor x = upload_features(context, &eend->front, features, frames);
    x = ct_encode(context, &eend->encoder, ct_front_forward(context, &eend->front, x, &frames), NULL,
                  CT_NONE);
    int draws = eend->decoding.draws;
    int32_t lengths[CT_MAX_DRAWS];
    uint64_t seeds[CT_MAX_DRAWS];
    for (int draw = 0; draw < draws; draw++) {
        lengths[draw] = (int32_t)ct_size(x, 1);
        seeds[draw] = (uint64_t)draw;
    }
    ct_attractors attractors =
        ct_eend_attractors(context, eend, x, draws, lengths, seeds, eend->decoding.max_speakers);
    return ct_eend_logits(context, ct_expand(context, x, ct_shape_with(x.shape, 0, draws)),
                          attractors.vectors);
}

static ct_tensor infer(ct_context *context, const ct_model *model, const float *features, ct_shape shape) {
    if (model->kind == &ct_surt_kind)
        return encode(context, model->network, features, shape);
    if (model->kind == &ct_eend_kind)
        return diarize(context, model->network, features, (int32_t)shape.sizes[1]);
    const ct_speaker_network *network = ct_model_network(model, &ct_speaker_kind, context->error);
    return network ? embed(context, network, features, shape) : CT_NONE;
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
        vector = infer(context, model, features, shape);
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
    if (model)
        measure(context, model, strtol(words[2], NULL, 10), words[4], words[5]);
    ct_model_free(model);
    ct_context_close(context);
    fputs(error.message, stderr);
    return ct_failed(&error);
}
