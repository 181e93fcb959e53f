/* CTC fine-tuning steps on one given batch, for bench/rows/wav2vec.py and tests/parity/test_wav2vec.py.
 *
 *     wav2vec_steps THREADS MODEL BATCH GRADIENTS train.steps=N [key=value...]
 *
 * BATCH is a safetensors file of `samples` (B, S) and `lengths` (B), with transcript number i under the key i
 * of its metadata. It prints a line for each step: the loss, the gradient's norm, the seconds, and the peak
 * kilobytes. The first step's summed gradients go to GRADIENTS as a model, unless that is empty. */
#include "checkpoints/model_file.h"
#include "checkpoints/safetensors.h"
#include "train/learner.h"
#include "train/recipe.h"

#include <stdio.h>
#include <sys/resource.h>

enum { MOST_EXAMPLES = 64 };

typedef struct {
    ct_batch batch;
    ct_example examples[MOST_EXAMPLES];
    ct_example_turn turns[MOST_EXAMPLES];
} given_batch;

static bool read_batch(given_batch *given, const ct_safetensors *file, ct_error *error) {
    ct_stored_tensor samples, lengths;
    if (!ct_safetensors_find(file, "samples", &samples, error) ||
        !ct_safetensors_find(file, "lengths", &lengths, error))
        return false;
    int count = (int)CT_MIN(samples.shape.sizes[0], MOST_EXAMPLES);
    given->batch =
        (ct_batch){count, (int)samples.shape.sizes[1], 1, samples.bytes, .examples = given->examples};
    for (int b = 0; b < count; b++) {
        char key[16];
        snprintf(key, sizeof key, "%d", b);
        given->turns[b].text = ct_safetensors_metadata(file, key);
        given->examples[b] = (ct_example){"given", (int)((const float *)lengths.bytes)[b],
                                          .turns = &given->turns[b], .turn_count = 1};
    }
    return true;
}

static void read_recipe(ct_recipe *recipe, ct_config *config, const char *path, char **overrides) {
    ct_error *error = ct_config_error(config);
    ct_safetensors file = {0};
    ct_attachments attachments = {0};
    if (ct_model_read_attachments(path, &attachments, error) && ct_safetensors_open(&file, path, error)) {
        ct_config_parse(config, ct_safetensors_metadata(&file, "config"), path);
        while (*overrides)
            ct_config_override(config, *overrides++);
        ct_recipe_read_for(recipe, ct_model_build(config, &attachments, CT_MODEL_STORED), config);
    }
    ct_safetensors_close(&file);
    ct_attachments_free(&attachments);
}

static void take_steps(ct_learner *learner, const ct_recipe *recipe, const ct_batch *batch,
                       const char *gradients) {
    ct_error *error = learner->context->error;
    for (int step = 1; step <= recipe->steps && !ct_failed(error); step++) {
        double start = ct_clock();
        ct_learner_add(learner, batch, (uint64_t)step, true, false);
        if (step == 1 && *gradients)
            ct_model_save(recipe->model, learner->buffers.gradients.data, CT_STORE_F32, gradients, error);
        ct_step_result result = ct_learner_update(learner, step, 1);
        struct rusage usage;
        getrusage(RUSAGE_SELF, &usage);
        printf("%.9g %.9g %.6f %ld\n", result.loss, result.gradient_norm, ct_clock() - start,
               usage.ru_maxrss);
    }
}

static void train(ct_context *context, const ct_recipe *recipe, char **words) {
    ct_parameters *parameters = &recipe->model->parameters;
    float *values = ct_allocate((size_t)parameters->flat_size, sizeof *values, context->error);
    if (values && ct_model_start_from(recipe->model, words[2], values, context->error))
        ct_parameters_place(parameters, context, values);
    free(values);
    context->precision = recipe->precision;
    ct_ranks ranks = CT_ONE_RANK;
    ct_learner learner = {context,           parameters,     recipe->task, recipe->task_state,
                          recipe->optimizer, .ranks = &ranks};
    ct_safetensors file = {0};
    given_batch given = {0};
    if (ct_learner_start(&learner) && ct_safetensors_open(&file, words[3], context->error) &&
        read_batch(&given, &file, context->error))
        take_steps(&learner, recipe, &given.batch, words[4]);
    ct_safetensors_close(&file);
    ct_learner_free(&learner);
}

int main(int count, char **words) {
    if (count < 6) {
        fprintf(stderr, "usage: %s THREADS MODEL BATCH GRADIENTS train.steps=N [key=value...]\n", words[0]);
        return 2;
    }
    ct_error error = {0};
    ct_recipe recipe = {0};
    ct_config *config = ct_config_new(&error);
    ct_context *context =
        ct_context_open(&(ct_device_options){.threads = (int)strtol(words[1], NULL, 10)}, &error);
    if (config && context)
        read_recipe(&recipe, config, words[2], words + 5);
    if (!ct_failed(&error))
        train(context, &recipe, words);
    ct_recipe_free(&recipe);
    ct_config_free(config);
    ct_context_close(context);
    fputs(error.message, stderr);
    return ct_failed(&error);
}
