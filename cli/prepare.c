#include "cli/commands.h"

#include "base/file.h"
#include "data/corpora/prepare.h"

#include <string.h>

static const cli_option options[] = {
    {"--output", 'o', "CORPUS", "the folder to write"},
    {"--trim", 0, NULL, "narrow each utterance to its speech, found by energy; for clean audio"},
    {"--split-pauses", 0, "S", "with --trim, or for ami: split at pauses of S seconds or more"},
    {"--utterances", 0, NULL, "make a cut of each utterance instead of each recording"},
    {"--normalize", 0, NULL, "fold the texts' case and drop their punctuation, as score --normalize does"},
    {"--min-duration", 0, "S", "leave out shorter cuts"},
    {"--max-duration", 0, "S", "leave out longer cuts"},
    {"--exclude", 0, "GLOB", "leave out matching files, folders and ids; may be repeated"},
    {"--rename", 0, "OLD=NEW", "rename a speaker, or merge two; may be repeated"},
    {"--hold-out", 0, "FRACTION", "put this much in a second corpus"},
    {"--hold-out-by", 0, "UNIT", "utterance (default) or speaker"},
    {"--held-out", 0, "CORPUS", "the folder of that second corpus"},
    {"--audio", 0, "DIR", "where the audio is, if not in or beside SOURCE"},
    {"--uem", 0, "FILE", "rttm, textgrid: keep only these regions"},
    {"--microphones", 0, "WHICH", "ami, libricss: single, array, mix, auto (default); ami: headsets"},
    {"--split", 0, "PART", "ami, libricss: all (default), train, dev or test"},
    {"--allow-commands", 0, NULL, "kaldi, lhotse: run the shell commands that stand for audio files"},
    CLI_SEED_OPTION,
    CLI_THREADS_OPTION,
    {0},
};

static ct_time seconds(cli_call *call, const char *name) {
    return ct_time_from_seconds(cli_number(call, name, 0, 0, 1e6));
}

static void check_kind(cli_call *call, const char *option, const char *first, const char *second) {
    const char *kind = call->arguments[0];
    if (cli_has(call, option) && strcmp(kind, first) != 0 && strcmp(kind, second) != 0)
        ct_error_set(call->error, CT_ERROR_USAGE, "%s is for the kinds %s and %s", option, first, second);
}

static void check_usage(cli_call *call, const ct_prepare_options *chosen) {
    check_kind(call, "--uem", "rttm", "textgrid");
    check_kind(call, "--microphones", "ami", "libricss");
    if (chosen->microphones == CT_MICROPHONES_HEADSETS && strcmp(chosen->kind, "ami") != 0)
        ct_error_set(call->error, CT_ERROR_USAGE, "only ami has --microphones headsets");
    check_kind(call, "--split", "ami", "libricss");
    if (chosen->split_pauses > 0 && !chosen->trim && strcmp(chosen->kind, "ami") != 0)
        ct_error_set(call->error, CT_ERROR_USAGE, "--split-pauses needs --trim");
    if (chosen->split_pauses > 0 && strcmp(chosen->kind, "librimix") == 0)
        ct_error_set(call->error, CT_ERROR_USAGE,
                     "--split-pauses is not for librimix, whose turns stay whole");
    const char *held_out = cli_string(call, "--held-out", NULL);
    if ((chosen->hold_out > 0) != (held_out != NULL) || (cli_has(call, "--hold-out-by") && !held_out))
        ct_error_set(call->error, CT_ERROR_USAGE, "--hold-out FRACTION and --held-out CORPUS go together");
    if (held_out && chosen->output && ct_is_same_path(held_out, chosen->output))
        ct_error_set(call->error, CT_ERROR_USAGE, "--held-out and --output must be different folders");
    if (!ct_failed(call->error) && ct_corpus_check_output(chosen->output, call->error) && held_out)
        ct_corpus_check_output(held_out, call->error);
}

static ct_prepare_options read_options(cli_call *call) {
    static const char *const units[] = {"utterance", "speaker", NULL};
    ct_prepare_options chosen = {.kind = call->arguments[0],
                                 .source = call->arguments[1],
                                 .output = cli_required(call, "--output"),
                                 .audio = cli_string(call, "--audio", NULL),
                                 .uem = cli_string(call, "--uem", NULL),
                                 .microphones =
                                     (ct_microphones)cli_choice(call, "--microphones", ct_microphone_names),
                                 .part = (ct_part)cli_choice(call, "--split", ct_split_names),
                                 .allow_commands = cli_has(call, "--allow-commands"),
                                 .utterances = cli_has(call, "--utterances"),
                                 .normalize = cli_has(call, "--normalize"),
                                 .trim = cli_has(call, "--trim"),
                                 .split_pauses = seconds(call, "--split-pauses"),
                                 .min_duration = seconds(call, "--min-duration"),
                                 .max_duration = seconds(call, "--max-duration"),
                                 .hold_out = cli_number(call, "--hold-out", 0, 0, 1),
                                 .hold_out_speakers = cli_choice(call, "--hold-out-by", units) == 1,
                                 .seed = (uint64_t)cli_seed(call),
                                 .threads = cli_threads(call)};
    check_usage(call, &chosen);
    return chosen;
}

static void run(cli_call *call) {
    ct_prepare_options chosen = read_options(call);
    const char **exclude = cli_all(call, "--exclude"), **renames = cli_all(call, "--rename");
    chosen.exclude = exclude;
    chosen.renames = renames;
    ct_corpus corpus = {0}, held_out = {0};
    if (!ct_failed(call->error) && ct_prepare(&chosen, &corpus, &held_out, call->progress, call->error) &&
        ct_corpus_publish(&corpus, chosen.output, call->error) && chosen.hold_out > 0)
        ct_corpus_publish(&held_out, cli_string(call, "--held-out", NULL), call->error);
    ct_corpus_free(&held_out);
    ct_corpus_free(&corpus);
    free(exclude);
    free(renames);
}

const cli_command cli_prepare = {
    .name = "prepare",
    .summary = "make a corpus from a data set",
    .usage = "KIND SOURCE -o CORPUS",
    .details = "KIND and its SOURCE:\n"
               "  folders      a folder that holds a folder of audio for each speaker\n"
               "  librispeech  a part of LibriSpeech, such as train-clean-100\n"
               "  librimix     a generated LibriMix folder, such as wav16k/max/dev, or its mixture_*.csv\n"
               "  kaldi        a Kaldi data folder\n"
               "  rttm         an RTTM or STM file, or a folder of RTTM files, with the audio beside them\n"
               "  textgrid     a folder of TextGrids and audio, such as AliMeeting's\n"
               "  ami          the folder of AMI's XML annotations and audio\n"
               "  libricss     LibriCSS's for_release folder\n"
               "  lhotse       Lhotse's manifests, to mend, trim or split",
    .example = "crosstalk prepare librispeech LibriSpeech/train-clean-100 --trim -o corpora/speech",
    .options = options,
    .min_arguments = 2,
    .max_arguments = 2,
    .run = run,
};
