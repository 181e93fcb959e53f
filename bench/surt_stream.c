/* Streaming recognition, for bench/rows/surt.py.
 *
 *     surt_stream MODEL AUDIO
 *
 * Feeds the audio to the model on one thread, a chunk at a time, and prints the seconds that each took. */
#include "checkpoints/model_file.h"
#include "data/audio/audio.h"
#include "infer/decode/recognizer.h"
#include "models/transducer.h"

#include <stdio.h>

static void measure(ct_recognizer *recognizer, const char *path) {
    const ct_feature_options *features = &recognizer->model->features;
    const ct_transducer *network = recognizer->model->network;
    ct_error *error = recognizer->context->error;
    int64_t chunk = (int64_t)2 * network->span.chunk * features->frame_shift;
    ct_audio_info info = {0};
    float *samples = ct_audio_read_span(path, &(ct_audio_options){.sample_rate = features->sample_rate}, 0,
                                        CT_AUDIO_TO_END, &info, error);
    for (int64_t done = 0; done + chunk <= info.sample_count && !ct_failed(error); done += chunk) {
        ct_word_list words = {0};
        double start = ct_clock();
        recognizer->kind->feed(recognizer, samples + done, chunk, false, &words);
        printf("%.6f\n", ct_clock() - start);
        ct_words_free(&words);
    }
    free(samples);
}

int main(int count, char **words) {
    if (count != 3) {
        fprintf(stderr, "usage: %s MODEL AUDIO\n", words[0]);
        return 2;
    }
    ct_error error = {0};
    ct_context *context = ct_context_open(&(ct_device_options){.threads = 1}, &error);
    ct_model *model = context ? ct_model_load(words[1], context) : NULL;
    ct_recognizer *recognizer = model && ct_model_network(model, &ct_surt_kind, &error)
                                    ? ct_recognizer_open(context, model, &CT_RECOGNIZER_DEFAULTS)
                                    : NULL;
    if (recognizer)
        measure(recognizer, words[2]);
    ct_recognizer_close(recognizer);
    ct_model_free(model);
    ct_context_close(context);
    fputs(error.message, stderr);
    return ct_failed(&error);
}
