#include "cli/commands.h"

#include "base/file.h"
#include "cli/profiling.h"
#include "kernels/plugin.h"
#include "train/train.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

/* Becomes `mpirun -n GPUS` of the same command, and returns only on failure. */
static void start_ranks(cli_call *call) {
    size_t count = 0;
    while (call->command_line[count])
        count++;
    const char **words = ct_allocate(count + 4, sizeof *words, call->error);
    char *program = ct_program_path(call->error);
    if (words && program) {
        memcpy(words, (const char *[]){"mpirun", "-n", cli_string(call, "--gpus", ""), program},
               4 * sizeof *words);
        memcpy(words + 4, call->command_line + 1, (count - 1) * sizeof *words);
        /* Open MPI would tie each rank and its loader to one core, and refuse to run in a container. */
        setenv("OMPI_MCA_hwloc_base_binding_policy", "none", false);
        setenv("OMPI_MCA_rmaps_base_oversubscribe", "1", false);
        setenv("OMPI_ALLOW_RUN_AS_ROOT", "1", false);
        setenv("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1", false);
        /* Seconds for rank 0 to save in, between being asked to stop and being killed. */
        setenv("OMPI_MCA_odls_base_sigkill_timeout", "5", false);
        execvp(words[0], (char **)words);
        ct_error_set(call->error, CT_ERROR_DEVICE, "--gpus needs mpirun: %s; install openmpi-bin",
                     strerror(errno));
    }
    free(program);
    free(words);
}

static const char *choose_device(cli_call *call) {
    int gpus = cli_int(call, "--gpus", 0, 1, 1024);
    const char *device = cli_string(call, "--device", gpus > 0 ? "cuda" : "cpu");
    if (gpus > 0 && strcmp(device, "cuda") != 0)
        ct_error_set(call->error, CT_ERROR_USAGE, "--gpus chooses the devices itself; leave out --device");
    if (gpus > 1 && !ct_failed(call->error) && !ct_is_launched()) {
        int present = ct_plugin_count_gpus(call->error);
        if (present < gpus)
            ct_error_set(call->error, CT_ERROR_DEVICE, "--gpus %d: this machine has only %d", gpus, present);
        else
            start_ranks(call);
    }
    return device;
}

static void set_precision(cli_call *call, ct_config *config) {
    static const char *const names[] = {"fp32", "tf32", "bf16", NULL};
    if (strcmp(cli_string(call, "--precision", ""), "int8") == 0)
        ct_error_set(
            call->error, CT_ERROR_USAGE,
            "--precision int8 is for inference; train in bf16 or fp32, and export with --dtype int8");
    char setting[32];
    snprintf(setting, sizeof setting, "train.precision=%s",
             names[cli_number_type(call, "--precision", names)]);
    ct_config_override(config, setting);
}

static void run(cli_call *call) {
    ct_ranks ranks = CT_ONE_RANK;
    ct_train_options options = {.run = cli_required(call, "--output"),
                                .initial = cli_string(call, "--init", NULL),
                                .threads = cli_threads(call),
                                .ranks = &ranks,
                                .progress = call->progress};
    char seed[32];
    snprintf(seed, sizeof seed, "train.seed=%d", cli_seed(call));
    ct_config *config = ct_config_new(call->error);
    for (int i = 0; config && i < call->argument_count; i++) {
        const char *word = call->arguments[i];
        bool is_recipe = i == 0 || (!strchr(word, '=') &&
                                    (ct_path_ends_with(word, ".yaml") || ct_path_ends_with(word, ".yml")));
        (is_recipe ? ct_config_load : ct_config_override)(config, word);
    }
    if (config && cli_has(call, "--seed"))
        ct_config_override(config, seed);
    if (config && cli_has(call, "--precision"))
        set_precision(call, config);
    options.device = choose_device(call);
    if (!ct_failed(call->error) && ct_ranks_join(&ranks, call->progress, call->error)) {
        if (ranks.place.rank > 0)
            cli_terminal_open(true);
        else
            cli_start_profile(call);
        cli_cancel_on_signals();
        ct_train(config, &options);
        ct_ranks_leave(&ranks);
    }
    ct_config_free(config);
}

const cli_command cli_train = {
    .name = "train",
    .summary = "train a model by a recipe; the same command resumes",
    .usage = "RECIPE.yaml... -o RUN [options] [key=value...]",
    .details = "Each further recipe, and each key=value, replaces earlier settings.\n"
               "Ctrl-C saves a checkpoint first. "
               "Under mpirun or srun, the ranks share each batch.",
    .example = "crosstalk train recipes/eend/small.yaml -o run data.train=mixtures train.steps=2000",
    .options = (const cli_option[]){{"--output", 'o', "RUN", "the run's folder"},
                                    {"--init", 0, "MODEL",
                                     "start from the weights of this model, or .h5 checkpoint"},
                                    CLI_DEVICE_OPTION,
                                    {"--gpus", 0, "N", "train on N GPUs of this machine"},
                                    CLI_THREADS_OPTION,
                                    {"--seed", 0, "N", "the same as train.seed=N"},
                                    {0}},
    .min_arguments = 1,
    .max_arguments = CLI_MANY,
    .run = run,
};
