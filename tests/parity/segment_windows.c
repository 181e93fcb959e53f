/* segment_windows MODEL SAMPLES SCORES BATCH THREADS ROUNDS runs a PyanNet on raw floats (BATCH, N), writes
 * its log probabilities as raw floats, and prints the seconds that the last of the rounds took. */
#include "base/file.h"
#include "checkpoints/model_file.h"
#include "models/pyannet.h"

#include <stdio.h>

static void segment(ct_context *context, const ct_pyannet *network, const float *samples, ct_shape shape,
                    int rounds, const char *path) {
    size_t count = (size_t)(shape.sizes[0] * ct_sincnet_frames(&network->sincnet, shape.sizes[1])) *
                   (size_t)network->powerset.class_count;
    float *scores = ct_allocate(count, sizeof *scores, context->error);
    double start = 0;
    for (int round = 0; round < rounds; round++) {
        start = ct_clock();
        ct_scope scope = ct_scope_open(context);
        ct_download(context, ct_pyannet_forward(context, network, ct_upload(context, shape, samples), NULL),
                    scores);
        ct_scope_close(context, scope);
    }
    printf("%.6f\n", ct_clock() - start);
    if (!ct_failed(context->error))
        ct_write_file(path, scores, count * sizeof *scores, context->error);
    free(scores);
}

int main(int argc, char **argv) {
    if (argc != 7) {
        fputs("usage: segment_windows MODEL SAMPLES SCORES BATCH THREADS ROUNDS\n", stderr);
        return 2;
    }
    ct_error error = {0};
    int64_t batch = strtol(argv[4], NULL, 10);
    ct_context *context =
        ct_context_open(&(ct_device_options){.threads = (int)strtol(argv[5], NULL, 10)}, &error);
    ct_model *model = context ? ct_model_load(argv[1], context) : NULL;
    const ct_pyannet *network = model ? ct_model_network(model, &ct_pyannet_kind, &error) : NULL;
    size_t bytes = 0;
    void *samples = network ? ct_read_file(argv[2], &bytes, &error) : NULL;
    if (samples)
        segment(context, network, samples, CT_SHAPE(batch, (int64_t)(bytes / sizeof(float)) / batch, 1),
                (int)strtol(argv[6], NULL, 10), argv[3]);
    if (ct_failed(&error))
        fprintf(stderr, "%s\n", error.message);
    free(samples);
    ct_model_free(model);
    ct_context_close(context);
    return ct_failed(&error);
}
