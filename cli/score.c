#include "cli/commands.h"

#include "cli/library.h"
#include "data/formats/format.h"
#include "metrics/score.h"

#include <limits.h>
#include <string.h>

static const cli_option options[] = {
    {"--uem", 0, "FILE", "score only these regions"},
    {"--extent", 0, "KIND",
     "what to score without a UEM: all (default), or reference for its span, as md-eval"},
    {"--collar", 0, "S", "seconds on each side of a boundary (default: 0; changes 0.25; tcpwer, tcorcwer 5)"},
    {"--skip-overlap", 0, NULL, "der, detection: leave out overlapped speech"},
    {"--join-turns", 0, NULL, "changes: no change between consecutive segments of one speaker"},
    {"--characters", 0, NULL, "count characters, not words"},
    {"--normalize", 0, NULL, "ignore case, punctuation and tags such as [noise]"},
    {"--align", 0, NULL, "show how the words align"},
    {"--streams", 0, "KIND", "ORC-WER, wder, leakage: the hypothesis's speakers (default) or channels"},
    {"--ngram", 0, "N", "leakage: the length of the n-grams (default: 4)"},
    {"--rttm", 0, "FILE", "sisdr, stoi: score each of these segments"},
    {"--channel", 0, "N", "sisdr, stoi: of files that have several, from 0 (default: 0)"},
    {"--ci", 0, NULL, "add a 95% bootstrap confidence interval"},
    {"--json", 0, NULL, "print one JSON object, with rates as fractions"},
    {"--output", 'o', "FILE", "write the report here; as JSON if the name ends in .json or .json.gz"},
    CLI_SEED_OPTION,
    CLI_THREADS_OPTION,
    {0},
};

static const struct {
    const char *name;
    unsigned use;
} special_options[] = {
    {"--uem", CT_USES_UEM},
    {"--collar", CT_USES_COLLAR},
    {"--skip-overlap", CT_USES_SKIP_OVERLAP},
    {"--join-turns", CT_USES_JOIN_TURNS},
    {"--characters", CT_USES_TEXT},
    {"--normalize", CT_USES_TEXT},
    {"--align", CT_USES_ALIGN},
    {"--streams", CT_USES_STREAMS},
    {"--ngram", CT_USES_NGRAM},
    {"--extent", CT_USES_EXTENT},
    {"--rttm", CT_USES_AUDIO},
    {"--channel", CT_USES_AUDIO},
};

static void refuse_other_metrics_flags(cli_call *call, const char *name) {
    const ct_metric *metric = ct_metric_find(name, call->error);
    for (size_t index = 0; metric && index < CT_COUNT(special_options); index++)
        if (cli_has(call, special_options[index].name) && !(metric->uses & special_options[index].use))
            ct_error_set(call->error, CT_ERROR_USAGE, "%s does not apply to %s; leave it out",
                         special_options[index].name, metric->name);
}

static crosstalk_score_options read_options(cli_call *call) {
    crosstalk_score_options chosen = crosstalk_score_defaults();
    chosen.uem = cli_string(call, "--uem", NULL);
    chosen.collar = cli_number(call, "--collar", chosen.collar, 0, 1e6);
    chosen.skip_overlap = cli_has(call, "--skip-overlap");
    chosen.reference_extent = cli_choice(call, "--extent", (const char *[]){"all", "reference", NULL}) == 1;
    chosen.join_turns = cli_has(call, "--join-turns");
    chosen.characters = cli_has(call, "--characters");
    chosen.normalize = cli_has(call, "--normalize");
    chosen.align = cli_has(call, "--align");
    chosen.channel_streams =
        cli_choice(call, "--streams", (const char *[]){"speakers", "channels", NULL}) == 1;
    chosen.ngram = cli_int(call, "--ngram", chosen.ngram, 1, 100);
    chosen.segments = cli_string(call, "--rttm", NULL);
    chosen.channel = cli_int(call, "--channel", 0, 0, INT_MAX);
    chosen.interval = cli_has(call, "--ci");
    chosen.seed = (uint64_t)cli_seed(call);
    chosen.threads = cli_library_threads(call);
    return chosen;
}

static void run(cli_call *call) {
    const char *metric = call->arguments[0], *reference = call->arguments[1],
               *hypothesis = call->arguments[2];
    const char *path = cli_string(call, "--output", "-");
    refuse_other_metrics_flags(call, metric);
    crosstalk_score_options chosen = read_options(call);
    if (strcmp(reference, "-") == 0 && strcmp(hypothesis, "-") == 0)
        ct_error_set(call->error, CT_ERROR_USAGE, "only one of REF and HYP can be standard input");
    cli_protect_inputs(call, (const char *const[]){"--uem", "--rttm", NULL});

    crosstalk_error error = cli_library_error(call);
    crosstalk_report *report = crosstalk_score_files(metric, reference, hypothesis, &chosen, &error);
    crosstalk_report_write(report, path, cli_has(call, "--json") || ct_has_extension(path, ".json"), &error);
    crosstalk_report_free(report);
    cli_take_error(call, &error);
}

const cli_command cli_score = {
    .name = "score",
    .summary = "score a hypothesis against a reference: DER, WER, cpWER, SI-SDR and more",
    .usage = "METRIC REF HYP [OPTIONS]",
    .details =
        "METRIC is one of:\n"
        "  who spoke when   der jer detection overlap changes\n"
        "  words            wer cer\n"
        "  several talkers  cpwer cpwer-us tcpwer orcwer tcorcwer greedy-orcwer wder leakage\n"
        "  signals          sisdr stoi\n"
        "  speaker trials   eer\n"
        "REF and HYP are files in any result format, or folders of them. A folder that holds ref.rttm or\n"
        "ref.stm stands for that file. The collar is md-eval's; pyannote's is twice as large.",
    .example = "crosstalk score der ref.rttm hyp.rttm --collar 0.25",
    .options = options,
    .min_arguments = 3,
    .max_arguments = 3,
    .run = run,
};
