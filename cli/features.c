#include "cli/commands.h"

#include "base/file.h"
#include "data/loader/store.h"

#include <string.h>
#include <sys/stat.h>

static bool is_setting(const char *argument) {
    size_t key_length = strspn(argument, "abcdefghijklmnopqrstuvwxyz0123456789_.");
    return argument[key_length] == '=' && key_length > 0 && !ct_is_corpus(argument);
}

/* A recipe has other sections too, which are the trainer's to check. */
static bool read_options(cli_call *call, ct_feature_options *options) {
    const char *recipe = cli_string(call, "--recipe", NULL);
    ct_config *config = ct_config_new(call->error);
    bool ok = config && (!recipe || ct_config_load(config, recipe));
    for (int i = 0; ok && i < call->argument_count; i++) {
        const char *argument = call->arguments[i];
        if (!is_setting(argument))
            continue;
        ok = strncmp(argument, "features.", strlen("features.")) == 0
                 ? ct_config_override(config, argument)
                 : ct_fail(call->error, CT_ERROR_INPUT,
                           "%s: unknown key; those of this command are like features.bins=40", argument);
    }
    if (ok) {
        *options = ct_feature_options_read(config);
        ok = ct_config_finish_sections(config, (const char *[]){"features", NULL});
    }
    ct_config_free(config);
    return ok;
}

static bool holds_other_than_hdf5(const char *path) {
    static const char signature[] = "\211HDF";
    struct stat status;
    if (stat(path, &status) != 0 || !S_ISREG(status.st_mode))
        return false;
    char start[sizeof signature] = "";
    FILE *file = fopen(path, "rbe");
    bool is_other = file && fread(start, 1, sizeof start - 1, file) > 0 && strcmp(start, signature) != 0;
    if (file)
        fclose(file);
    return is_other;
}

/* A corpus is many files, manifests and audio, in and out of its folder. None of them is HDF5. A link is
 * written through, so its target's name is the one that counts. */
static void protect_corpora(cli_call *call, const char *output) {
    char *target = output ? realpath(output, NULL) : NULL;
    if (target && !ct_path_ends_with(target, ".h5") && holds_other_than_hdf5(target))
        ct_error_set(call->error, CT_ERROR_USAGE,
                     "%s is not a store, and would be overwritten; give -o another name", output);
    else if (output && ct_is_corpus(target ? target : output))
        ct_error_set(call->error, CT_ERROR_USAGE,
                     "%s would be taken for a corpus; give -o a name that ends in .h5", output);
    free(target);
}

static void run(cli_call *call) {
    const char *output = cli_required(call, "--output");
    int threads = cli_threads(call);
    ct_feature_options options;
    cli_protect_inputs(call, (const char *[]){"--recipe", NULL});
    protect_corpora(call, output);
    if (ct_failed(call->error) || !read_options(call, &options))
        return;
    cli_cancel_on_signals();
    ct_cut_set cuts = {0};
    for (int i = 0; i < call->argument_count && !ct_failed(call->error); i++)
        if (!is_setting(call->arguments[i]))
            ct_cut_set_add(&cuts, call->arguments[i], CT_CUTS_CHECKED, call->progress, call->error);
    if (cuts.list.count == 0)
        ct_error_set(call->error, CT_ERROR_USAGE, "name a corpus, as made by `crosstalk prepare`");
    if (!ct_failed(call->error))
        ct_store_write(output, &options, &cuts, threads, call->progress, call->error);
    ct_cut_set_free(&cuts);
}

const cli_command cli_features = {
    .name = "features",
    .summary = "compute a corpus's features once, for training to read instead of audio",
    .usage = "CORPUS... -o STORE.h5 [--recipe RECIPE.yaml] [features.KEY=VALUE...]",
    .details = "Give the store to `crosstalk train` as data.train_store or data.valid_store.\n"
               "The default is Kaldi's log-mel filterbank: 80 bins at 16 kHz, 25 ms frames every 10 ms.",
    .example = "crosstalk features corpus/train -o train.h5 features.sample_rate=8000 features.bins=23",
    .options =
        (const cli_option[]){
            {"--output", 'o', "STORE.h5", "the HDF5 file to write"},
            {"--recipe", 0, "RECIPE.yaml", "take the features section of this recipe"},
            CLI_THREADS_OPTION,
            {0},
        },
    .min_arguments = 1,
    .max_arguments = CLI_MANY,
    .run = run,
};
