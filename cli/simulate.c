#include "cli/commands.h"

#include "base/file.h"
#include "base/text.h"
#include "data/corpora/prepare.h"
#include "data/simulate/room.h"
#include "data/simulate/simulate.h"

#include <string.h>

static const cli_option options[] = {
    {"--output", 'o', "CORPUS", "the folder to write"},
    {"--style", 0, "STYLE", "conversation (default), librimix or concatenation"},
    {"--count", 0, "N", "mixtures to make (default: 100, or all of --metadata or a concatenation)"},
    {"--speakers", 0, "N[-M]", "speakers in each (default: 2)"},
    {"--sample-rate", 0, "HZ", "of the mixtures (default: the highest of the corpora)"},
    {"--split-pauses", 0, "S", "cut utterances at longer pauses, by the word times that `align` adds"},
    {"--duration", 0, "S[-T]", "conversation: go on until it lasts this many seconds (default: 60)"},
    {"--turns", 0, "RTTM", "conversation: take pauses and overlaps from these real turns"},
    {"--overlap-probability", 0, "P",
     "conversation: that a new speaker overlaps (default: 0.4, or that of --turns)"},
    {"--mean-overlap", 0, "S",
     "conversation: of the overlaps that are drawn (default: 1.5, or that of --turns)"},
    {"--change-probability", 0, "P",
     "conversation: that another speaker comes next (default: as in a shuffle)"},
    {"--level-spread", 0, "DB",
     "conversation: how far a speaker's level may be from the middle (default: 4)"},
    {"--mode", 0, "MODE", "librimix: end with the longest source (max, default) or the shortest (min)"},
    {"--metadata", 0, "CSV", "librimix: make the mixtures that this file of LibriMix's lists"},
    {"--noise", 0, "DIR", "add noise from this folder or corpus; may be repeated"},
    {"--noise-probability", 0, "P", "that a mixture has noise (default: 1)"},
    {"--snr", 0, "DB[-DB]", "loudness of a speaker above the noise (default: 5-20; librimix: 1-9)"},
    {"--reverb", 0, NULL, "seat the speakers in simulated rooms"},
    {"--reverb-probability", 0, "P", "that a mixture is in a room (default: 1); implies --reverb"},
    {"--rt60", 0, "S[-T]", "the rooms' reverberation time (default: 0.2-0.6); implies --reverb"},
    {"--rooms", 0, "N", "different rooms to draw from (default: 200); implies --reverb"},
    {"--mics", 0, "N", "microphones in a circular array (default: 1); more imply --reverb"},
    {"--no-clean", 0, NULL, "with --mics: do not write each speaker's clean image to CORPUS/clean/"},
    {"--audio", 0, NULL, "write each mixture to CORPUS/audio/, instead of mixing when it is read"},
    {"--audio-format", 0, "FORMAT", "wav (default) or flac; implies --audio"},
    {"--prefix", 0, "TEXT", "what the mixtures' ids begin with (default: mix)"},
    CLI_SEED_OPTION,
    CLI_THREADS_OPTION,
    {0},
};

/* "3", "2-3" or "-5-10". */
static ct_interval read_interval(cli_call *call, const char *name, ct_interval fallback, ct_interval limits) {
    const char *given = cli_string(call, name, NULL);
    if (!given)
        return fallback;
    char low[64];
    snprintf(low, sizeof low, "%s", given);
    char *dash = *low ? strpbrk(low + 1, "-:") : NULL;
    if (dash)
        *dash = '\0';
    ct_interval interval;
    if (ct_parse_number(low, &interval.low) && ct_parse_number(dash ? dash + 1 : low, &interval.high) &&
        limits.low <= interval.low && interval.low <= interval.high && interval.high <= limits.high)
        return interval;
    ct_error_set(call->error, CT_ERROR_USAGE,
                 "%s takes a number or a range LOW-HIGH, from %g to %g, not \"%s\"", name, limits.low,
                 limits.high, given);
    return fallback;
}

static void refuse(cli_call *call, const char *const *names, const char *reason) {
    for (; *names; names++)
        if (cli_has(call, *names))
            ct_error_set(call->error, CT_ERROR_USAGE, "%s %s", *names, reason);
}

static void read_speech(cli_call *call, ct_simulation_options *chosen) {
    static const char *const styles[] = {"conversation", "librimix", "concatenation", NULL},
                             *const modes[] = {"max", "min", NULL};
    chosen->style = (ct_simulation_style)cli_choice(call, "--style", styles);
    bool joins = chosen->style == CT_STYLE_CONCATENATION;
    chosen->metadata = cli_string(call, "--metadata", NULL);
    chosen->shortest = cli_choice(call, "--mode", modes) == 1;
    chosen->count = cli_int(call, "--count", chosen->metadata || joins ? CT_MAX_SIMULATED_TRACKS : 100, 1,
                            CT_MAX_SIMULATED_TRACKS);
    ct_interval speakers = read_interval(call, "--speakers", (ct_interval){2, 2}, (ct_interval){1, 100});
    chosen->min_speakers = (int)speakers.low;
    chosen->max_speakers = (int)speakers.high;
    if (chosen->min_speakers != speakers.low || chosen->max_speakers != speakers.high)
        ct_error_set(call->error, CT_ERROR_USAGE, "--speakers takes whole numbers");
    chosen->seconds = read_interval(call, "--duration", joins ? (ct_interval){20, 20} : (ct_interval){60, 60},
                                    (ct_interval){0.1, 86400});
    chosen->split_pauses = ct_time_from_seconds(cli_number(call, "--split-pauses", 0, 0.01, 60));
    chosen->turns = cli_string(call, "--turns", NULL);
    chosen->overlap_probability = cli_number(call, "--overlap-probability", -1, 0, 1);
    chosen->mean_overlap = cli_number(call, "--mean-overlap", 0, 0.1, 1000);
    chosen->change_probability = cli_number(call, "--change-probability", -1, 0, 1);
    chosen->level_spread = cli_number(call, "--level-spread", 4, 0, 20);
    if (joins)
        refuse(call,
               (const char *[]){"--speakers", "--turns", "--overlap-probability", "--mean-overlap",
                                "--level-spread", "--noise", "--reverb", "--reverb-probability", "--rt60",
                                "--rooms", "--mics", NULL},
               "does not go with --style concatenation, which only joins utterances");
    if (chosen->style == CT_STYLE_LIBRIMIX)
        refuse(call,
               (const char *[]){"--duration", "--turns", "--overlap-probability", "--mean-overlap",
                                "--change-probability", "--level-spread", NULL},
               "is for --style conversation");
    else
        refuse(call, (const char *[]){"--mode", "--metadata", NULL}, "is for --style librimix");
}

static void read_surroundings(cli_call *call, ct_simulation_options *chosen) {
    ct_interval usual_snr = chosen->style == CT_STYLE_LIBRIMIX ? (ct_interval){1, 9} : (ct_interval){5, 20};
    chosen->snr = read_interval(call, "--snr", usual_snr, (ct_interval){-40, 100});
    chosen->noise_probability = cli_number(call, "--noise-probability", 1, 0, 1);
    if (!cli_has(call, "--noise"))
        refuse(call, (const char *[]){"--snr", "--noise-probability", NULL}, "needs --noise");
    chosen->microphone_count = cli_int(call, "--mics", 1, 1, CT_ROOM_MICROPHONES);
    chosen->clean_images = chosen->microphone_count > 1 && !cli_has(call, "--no-clean");
    chosen->room_count = cli_int(call, "--rooms", 200, 1, 100000);
    chosen->rt60 = read_interval(call, "--rt60", (ct_interval){CT_DEFAULT_MIN_RT60, CT_DEFAULT_MAX_RT60},
                                 (ct_interval){CT_MIN_RT60, CT_MAX_RT60});
    bool reverb = cli_has(call, "--reverb") || cli_has(call, "--rt60") || cli_has(call, "--rooms") ||
                  chosen->microphone_count > 1;
    chosen->room_probability = cli_number(call, "--reverb-probability", reverb, 0, 1);
    if (chosen->microphone_count > 1 && chosen->room_probability < 1)
        ct_error_set(call->error, CT_ERROR_USAGE,
                     "with --mics every mixture is in a room; drop --reverb-probability");
    if (chosen->room_probability > 0 && chosen->max_speakers > CT_ROOM_POSITIONS)
        ct_error_set(call->error, CT_ERROR_USAGE, "a room seats %d speakers at most", CT_ROOM_POSITIONS);
    if (chosen->metadata)
        refuse(call,
               (const char *[]){"--speakers", "--split-pauses", "--snr", "--noise-probability", "--prefix",
                                "--reverb", "--reverb-probability", "--rt60", "--rooms", "--mics", NULL},
               "does not go with --metadata, which fixes the mixtures");
}

static void read_output(cli_call *call, ct_simulation_options *chosen) {
    static const char *const formats[] = {"wav", "flac", NULL};
    chosen->output = cli_required(call, "--output");
    chosen->prefix = cli_string(call, "--prefix", "mix");
    chosen->sample_rate = cli_int(call, "--sample-rate", 0, 4000, 96000);
    if (cli_has(call, "--audio") || cli_has(call, "--audio-format"))
        chosen->audio_format = formats[cli_choice(call, "--audio-format", formats)];
    if (strpbrk(chosen->prefix, "/ \t\n") || strlen(chosen->prefix) > 200)
        ct_error_set(call->error, CT_ERROR_USAGE,
                     "--prefix takes up to 200 letters without slashes or spaces");
    for (int i = 0; chosen->output && i < call->argument_count; i++)
        if (ct_is_same_path(call->arguments[i], chosen->output))
            ct_error_set(call->error, CT_ERROR_USAGE, "%s would be overwritten; give --output another folder",
                         chosen->output);
}

static void run(cli_call *call) {
    const char **noise = cli_all(call, "--noise");
    ct_simulation_options chosen = {.sources = call->arguments,
                                    .source_count = call->argument_count,
                                    .noise = noise,
                                    .seed = (uint64_t)cli_seed(call),
                                    .threads = cli_threads(call)};
    read_speech(call, &chosen);
    read_surroundings(call, &chosen);
    read_output(call, &chosen);
    ct_corpus sources = {0}, mixtures = {0};
    if (!ct_failed(call->error) && ct_corpus_check_output(chosen.output, call->error) &&
        ct_simulate(&chosen, &sources, &mixtures, call->progress, call->error))
        ct_corpus_publish(&mixtures, chosen.output, call->error);
    ct_corpus_free(&mixtures);
    ct_corpus_free(&sources);
    free(noise);
}

const cli_command cli_simulate = {
    .name = "simulate",
    .summary = "mix single speakers into conversations",
    .usage = "CORPUS... -o CORPUS",
    .details = "The new corpus lists what to mix, and is mixed when it is read, unless --audio is given.\n"
               "Its labels are also in CORPUS/ref.rttm.\n"
               "A concatenation joins each recording's utterances in order, up to --duration (default: 20);\n"
               "with --change-probability, in a random order.",
    .example = "crosstalk simulate corpora/speech --count 5000 --speakers 2-3 --noise noise/ --reverb -o "
               "corpora/train",
    .options = options,
    .min_arguments = 1,
    .max_arguments = CLI_MANY,
    .run = run,
};
