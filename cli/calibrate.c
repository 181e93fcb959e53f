#include "cli/commands.h"

#include "base/log.h"
#include "checkpoints/model_file.h"
#include "cli/recordings.h"
#include "infer/detect/calibrate.h"

static void describe(ct_fusion fusion, const ct_languages *languages, const ct_vote_counts *counts) {
    double errors[CT_FUSE_LOGISTIC + 1];
    for (size_t kind = 0; kind < CT_COUNT(errors); kind++) {
        fusion.kind = (ct_fusion_kind)kind;
        errors[kind] = 100 * ct_fusion_error(&fusion, languages->count, counts);
    }
    const char *name = languages->items[fusion.language].name;
    ct_note("detection error before smoothing: single%s%s %.1f%%, vote %.1f%%, logistic %.1f%%",
            *name ? " in " : "", name, errors[CT_FUSE_SINGLE], errors[CT_FUSE_VOTE],
            errors[CT_FUSE_LOGISTIC]);
}

static void run(cli_call *call) {
    const char *output = cli_required(call, "--output"), *name = cli_required(call, "--model");
    cli_protect_inputs(call, (const char *[]){"--model", NULL});
    ct_context *context = cli_open_context(call);
    ct_model *model = context ? ct_model_load(name, context) : NULL;
    ct_path_list corpora = {call->arguments, (size_t)call->argument_count};
    ct_vote_counts counts = {0};
    if (model && ct_count_votes(context, model, corpora, call->progress, &counts)) {
        const ct_languages *languages = &((const ct_tdnnf_network *)model->network)->heads.languages;
        ct_fusion fusion = ct_fit_fusion(&counts, languages->count);
        if (ct_save_with_fusion(context, model, &fusion, output))
            describe(fusion, languages, &counts);
    }
    free(counts.items);
    ct_model_free(model);
    ct_context_close(context);
}

const cli_command cli_calibrate = {
    .name = "calibrate",
    .summary = "fit how a multilingual speech detector fuses its languages",
    .usage = "CORPUS... -m MODEL -o MODEL.safetensors",
    .details =
        "CORPUS holds labelled recordings like those that the detector will hear. The new model fuses by\n"
        "logistic regression, and knows its best language for `vad --fusion single`.",
    .example = "crosstalk calibrate corpora/dev -m babel.safetensors -o tuned.safetensors",
    .options = (const cli_option[]){{"--model", 'm', "MODEL", "a model of the kind tdnnf"},
                                    {"--output", 'o', "FILE", "the model to write"},
                                    CLI_DEVICE_OPTION,
                                    CLI_THREADS_OPTION,
                                    CLI_IDLE_SEED_OPTION,
                                    {0}},
    .min_arguments = 1,
    .max_arguments = CLI_MANY,
    .run = run,
};
