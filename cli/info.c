#include "cli/commands.h"

#include "base/file.h"
#include "base/version.h"
#include "checkpoints/run.h"
#include "data/audio/audio.h"
#include "data/corpora/corpus.h"
#include "data/loader/store.h"
#include "kernels/plugin.h"
#include "train/recipe.h"

#include <inttypes.h>

static void show_machine(cli_call *call) {
    ct_device *cpu = ct_device_open(&(ct_device_options){0}, call->error);
    if (!cpu)
        return;
    printf("version     %s\ndevice      %s\n", CT_VERSION, cpu->description);
    printf("products    fp32%s%s\nvector sets", cpu->rounds_to_bf16 ? " bf16" : "",
           cpu->rounds_to_int8 ? " int8" : "");
    for (const char *const *set = ct_cpu_instruction_sets(); *set; set++)
        printf(" %s", *set);
    ct_error absent = {0};
    int gpus = ct_plugin_count_gpus(&absent);
    printf("\nGPUs        %d%s%s\n", gpus, gpus > 0 ? "" : ": ", absent.message);
    ct_device_close(cpu);
}

static void show_model(const cli_call *call, const ct_model *model) {
    const ct_parameters *parameters = &model->parameters;
    printf("kind        %s\nparameters  %" PRId64 " (%.1fM)\n\n", model->kind->name, parameters->count,
           (double)parameters->count / 1e6);
    if (!cli_has(call, "--tensors"))
        fputs(model->config, stdout);
    for (size_t i = 0; cli_has(call, "--tensors") && i < parameters->list.count; i++)
        printf("%-40s %s\n", parameters->list.items[i]->name,
               ct_shape_format(parameters->list.items[i]->shape).text);
}

static void show_model_file(cli_call *call, const char *name) {
    ct_context *context = ct_context_open(&(ct_device_options){.threads = 1}, call->error);
    ct_model *model = context ? ct_model_load(name, context) : NULL;
    if (model)
        show_model(call, model);
    ct_model_free(model);
    ct_context_close(context);
}

static bool is_recipe(const char *path) {
    return ct_path_ends_with(path, ".yaml") || ct_path_ends_with(path, ".yml");
}

static void show_recipe(cli_call *call) {
    ct_config *config = ct_config_new(call->error);
    ct_recipe recipe = {0};
    for (int i = 0; i < call->argument_count && !ct_failed(call->error); i++)
        ct_config_load(config, call->arguments[i]);
    if (!ct_failed(call->error) && ct_recipe_read(&recipe, config))
        show_model(call, recipe.model);
    ct_recipe_free(&recipe);
    ct_config_free(config);
}

static void show_checkpoint(const char *path, const ct_run_state *state) {
    printf("%s  step %" PRId64 ", epoch %" PRId64 ", %.1f minutes", path, state->step, state->epoch,
           state->seconds / 60);
    if (isfinite(state->valid_loss))
        printf(", validation loss %.4f%s", state->valid_loss,
               state->valid_loss == state->best_valid_loss ? " (a new best)" : "");
    putchar('\n');
}

static void show_store_or_checkpoint(cli_call *call, const char *path) {
    ct_error no_store = {0};
    char *description = ct_store_describe(path, &no_store);
    ct_run_state state;
    if (description)
        fputs(description, stdout);
    else if (ct_checkpoint_read_state(path, &state, NULL, call->error))
        show_checkpoint(path, &state);
    free(description);
}

static void show_run(cli_call *call, const char *path) {
    ct_run_checkpoints all = {0};
    if (ct_run_list(path, &all, call->error))
        printf("a run with %zu checkpoint%s\n", all.count, all.count == 1 ? "" : "s");
    for (size_t i = 0; !ct_failed(call->error) && i < all.count; i++)
        show_checkpoint(all.items[i].path, &all.items[i].state);
    ct_run_checkpoints_free(&all);
}

static void show_corpus(cli_call *call, const char *path) {
    ct_corpus corpus = {0};
    char *description =
        ct_corpus_load(&corpus, path, call->error) ? ct_corpus_describe(&corpus, call->error) : NULL;
    if (description)
        fputs(description, stdout);
    free(description);
    ct_corpus_free(&corpus);
}

static void show_audio(cli_call *call, const char *path) {
    ct_audio_info info;
    if (ct_audio_probe(path, &info, call->error))
        printf("seconds     %.3f\nsample rate %d\nchannels    %d\n",
               (double)info.sample_count / info.sample_rate, info.sample_rate, info.channel_count);
}

static void run(cli_call *call) {
    const char *path = call->arguments[0];
    for (int i = 1; i < call->argument_count; i++)
        if (!is_recipe(path) || !is_recipe(call->arguments[i])) {
            ct_error_set(call->error, CT_ERROR_USAGE, "unexpected argument \"%s\"", call->arguments[i]);
            return;
        }
    if (!path) {
        show_machine(call);
    } else if (ct_is_run(path)) {
        show_run(call, path);
    } else if (ct_is_folder(path) || ct_is_corpus(path)) {
        show_corpus(call, path);
    } else if (is_recipe(path)) {
        show_recipe(call);
    } else if (ct_path_ends_with(path, ".h5")) {
        show_store_or_checkpoint(call, path);
    } else {
        (ct_is_audio_name(path) ? show_audio : show_model_file)(call, path);
    }
}

const cli_command cli_info = {
    .name = "info",
    .summary = "describe this machine, or a model, recipe, run, corpus, feature store or audio file",
    .usage = "[FILE | RECIPE.yaml...] [--tensors]",
    .details = "Each further recipe replaces settings of those before it, as in train.",
    .example = "crosstalk info eend-retnet",
    .options = (const cli_option[]){{"--tensors", 0, NULL, "list a model's or a recipe's parameters"}, {0}},
    .max_arguments = CLI_MANY,
    .run = run,
};
