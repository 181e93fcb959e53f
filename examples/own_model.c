/* A model of your own: a small network that tells, for each frame, whether anybody speaks and whether several
 * do. It and its loss are all there is to write. The loader, the loop, checkpoints and export are the
 * library's.
 *
 *     cc own_model.c $(pkg-config --cflags --libs crosstalk-train) -o own_model
 *     ./own_model run model.safetensors data.train=mixtures data.valid=held-out train.steps=500
 */
#include "base/log.h"
#include "checkpoints/run.h"
#include "layers/basic.h"
#include "losses/bce.h"
#include "train/recipe.h"
#include "train/train.h"

#include <stdio.h>

enum { OUTPUTS = 2 }; /* at least one speaker; at least two */

typedef struct {
    ct_norm_layer norm;
    ct_convolution_layer convolution;
    ct_lstm_layer lstm;
    ct_linear_layer output;
} network;

static void declare(ct_model *model, ct_config *config) {
    ct_parameters *parameters = &model->parameters;
    int bins = ct_feature_width(&model->features), width = ct_config_int(config, "model.width", 32, 1, 1024);
    network *net = model->network;
    net->norm = ct_declare_norm(parameters, "norm", bins);
    net->convolution =
        ct_declare_convolution(parameters, "convolution", bins, width, 5, (ct_stepping){1, 2, 1});
    net->lstm = ct_declare_lstm(parameters, "lstm", width, width);
    net->output = ct_declare_linear(parameters, "output", width, OUTPUTS);
}

/* From features (B, T, F) to logits (B, T, OUTPUTS). */
static ct_tensor forward(ct_context *context, const network *net, ct_tensor x) {
    x = ct_activate(context, ct_convolution(context, net->convolution, ct_norm(context, net->norm, x)),
                    CT_RELU);
    x = ct_recur(context, ct_lstm_gates(context, net->lstm, x), *net->lstm.recurrent, CT_NONE, CT_NONE)
            .outputs;
    return ct_linear(context, net->output, x);
}

static int speakers_at(const ct_example *example, ct_time time) {
    int count = 0;
    for (int i = 0; i < example->turn_count; i++)
        count += example->turns[i].start <= time && time < example->turns[i].end;
    return count;
}

/* The loss of a batch, as a sum over its frames. Padding has the weight 0. */
static ct_objective evaluate(void *state, ct_context *context, const ct_batch *batch, ct_tally *tally) {
    const ct_model *model = state;
    ct_time frame = ct_time_from_samples(model->features.frame_shift, model->features.sample_rate);
    ct_shape shape = CT_SHAPE(batch->count, batch->frames, OUTPUTS);
    int64_t size = ct_shape_count(shape);
    float *targets = ct_staging(context, 3 * (size_t)size, sizeof *targets);
    if (!targets)
        return (ct_objective){0};
    float *weights = targets + size, *said = weights + size;
    double total = 0;
    for (int64_t i = 0; i < size; i++) {
        const ct_example *example = &batch->examples[i / OUTPUTS / batch->frames];
        int64_t t = i / OUTPUTS % batch->frames;
        targets[i] = (float)(speakers_at(example, t * frame + frame / 2) > i % OUTPUTS);
        total += weights[i] = (float)(t < example->frame_count);
    }
    ct_tensor features =
        ct_upload(context, CT_SHAPE(batch->count, batch->frames, batch->width), batch->features);
    ct_tensor logits = forward(context, model->network, features);
    if (tally && ct_download(context, logits, said)) { /* only in validation */
        for (int64_t i = 0; i < size; i++)
            tally->errors += weights[i] > 0 && (said[i] > 0) != (targets[i] > 0);
        tally->total += total;
    }
    return (ct_objective){ct_summed_bce_loss(context, logits, targets, weights), total};
}

static void *open_task(ct_model *model, ct_config *config) {
    (void)config; /* it has no settings under `loss.` */
    return model;
}

static void close_task(void *state) {
    (void)state;
}

static const ct_model_kind kind = {"counter", sizeof(network), .declare = declare};
static const ct_task task = {&kind, "frame_error", open_task, evaluate, .close = close_task};

static void print(void *user, ct_log_level level, const char *message) {
    fprintf(user, "%s%s\n", level == CT_LOG_WARNING ? "warning: " : "", message);
}

int main(int argc, char **argv) {
    if (argc < 4) {
        fprintf(stderr, "usage: %s RUN MODEL data.train=CORPUS [key=value...]\n", argv[0]);
        return 2;
    }
    ct_log_set_sink(print, stderr);
    ct_error error = {0};
    ct_ranks ranks = CT_ONE_RANK;
    ct_config *config = ct_config_new(&error);
    if (config && ct_task_register(&task, &error))
        ct_config_parse(
            config,
            "model: {kind: counter}\nfeatures: {bins: 23}\ntrain: {steps: 500}\noptimizer: {rate: 0.01}",
            argv[0]);
    for (int i = 3; i < argc && !ct_failed(&error); i++)
        ct_config_override(config, argv[i]);
    if (!ct_failed(&error) && ct_ranks_join(&ranks, NULL, &error)) { /* one, unless mpirun started it */
        if (ct_train(config, &(ct_train_options){.run = argv[1], .device = "cpu", .ranks = &ranks}) &&
            ranks.place.rank == 0)
            ct_export(argv[1], &(ct_export_options){.average = 1}, argv[2], &error);
        ct_ranks_leave(&ranks);
    }
    ct_config_free(config);
    if (ct_failed(&error))
        fprintf(stderr, "%s\n", error.message);
    return ct_failed(&error);
}
