#include "cli/commands.h"

#include "base/log.h"
#include "cli/array_options.h"
#include "cli/recordings.h"
#include "data/formats/matching.h"
#include "infer/enhance/folder.h"
#include "infer/enhance/sources.h"

#include <string.h>

static const cli_option options[] = {
    {"--rttm", 0, "FILE",
     "who spoke when, in any format with times (default for gss: a corpus's own labels)"},
    {"--output", 'o', "DIR", "the folder to write"},
    {"--method", 0, "METHOD",
     "gss (default), delay-and-sum, wpe, or none to cut the segments out as they are"},
    {"--recording", 0, "ID", "all the files are the microphones of one recording, which has this name"},
    CLI_ARRAY_OPTIONS,
    {"--batch-duration", 0, "S",
     "segments within this span share their work (default: 60; 0 if speakers move)"},
    {"--context", 0, "S", "of audio to learn from, on either side (default: 15)"},
    {"--sample-rate", 0, "HZ", "resample first (default: the recording's own)"},
    {"--fft-size", 0, "N", "samples in a frame (default: about 64 ms, which is 1024 at 16 kHz)"},
    {"--hop", 0, "N", "samples from one frame to the next (default: a quarter of a frame)"},
    {"--no-wpe", 0, NULL, "gss: do not dereverberate"},
    {"--wpe", 0, NULL, "delay-and-sum: dereverberate first"},
    {"--wpe-taps", 0, "N", "frames that predict the reverberation (default: 10)"},
    {"--wpe-delay", 0, "N", "frames back to the first of them (default: 2)"},
    {"--wpe-iterations", 0, "N", "(default: 3)"},
    {"--iterations", 0, "N", "gss: of the mixture model (default: 10)"},
    {"--no-noise-class", 0, NULL, "gss: give the mixture model no class for noise"},
    {"--guided-masks", 0, NULL, "gss: keep the last masks at zero where a speaker has no turn"},
    {"--noise-floor", 0, "X",
     "gss: add this to the mask of the noise, which spares the speech (default: 0.05)"},
    {"--no-normalization", 0, NULL, "gss: leave out blind analytic normalisation"},
    {"--post-filter", 0, NULL, "gss: multiply the beamformer's output by the mask"},
    {"--encoding", 0, "KIND", "of the samples written: pcm16 (default), pcm24 or float"},
    {"--overwrite", 0, NULL, "enhance finished segments again"},
    CLI_DEVICE_OPTION,
    CLI_THREADS_OPTION,
    CLI_IDLE_SEED_OPTION,
    {0},
};

static void refuse_unless(cli_call *call, bool allowed, const char *const *names, const char *reason) {
    for (; !allowed && *names; names++)
        if (cli_has(call, *names))
            ct_error_set(call->error, CT_ERROR_USAGE, "%s %s", *names, reason);
}

static ct_enhance_options read_stages(cli_call *call) {
    ct_enhance_method method = (ct_enhance_method)cli_choice(call, "--method", ct_enhance_method_names);
    ct_enhance_options stages = cli_enhance_options(call, method);
    stages.batch_duration = cli_seconds(call, "--batch-duration", stages.batch_duration);
    stages.context = cli_seconds(call, "--context", stages.context);
    stages.fft_size = cli_int(call, "--fft-size", 0, 16, 1 << 16);
    stages.hop = cli_int(call, "--hop", 0, 1, 1 << 15);
    stages.wpe = (stages.wpe || cli_has(call, "--wpe")) && !cli_has(call, "--no-wpe");
    stages.wpe_taps = cli_int(call, "--wpe-taps", stages.wpe_taps, 1, 1024);
    stages.wpe_delay = cli_int(call, "--wpe-delay", stages.wpe_delay, 1, 100);
    stages.wpe_iterations = cli_int(call, "--wpe-iterations", stages.wpe_iterations, 1, 100);
    stages.iterations = cli_int(call, "--iterations", stages.iterations, 1, 1000);
    stages.noise_class = !cli_has(call, "--no-noise-class");
    stages.guided_masks = cli_has(call, "--guided-masks");
    stages.noise_floor = cli_number(call, "--noise-floor", stages.noise_floor, 0, 1);
    stages.normalize = !cli_has(call, "--no-normalization");
    stages.post_filter = cli_has(call, "--post-filter");
    refuse_unless(call, method == CT_ENHANCE_GSS,
                  (const char *[]){"--no-wpe", "--iterations", "--no-noise-class", "--guided-masks",
                                   "--no-normalization", "--noise-floor", "--post-filter", NULL},
                  "is for --method gss");
    refuse_unless(call, method == CT_ENHANCE_DELAY_AND_SUM, (const char *[]){"--wpe", NULL},
                  "is for --method delay-and-sum");
    refuse_unless(call, stages.wpe, (const char *[]){"--wpe-taps", "--wpe-delay", "--wpe-iterations", NULL},
                  "has no use without WPE");
    return stages;
}

static bool read_turns(cli_call *call, const ct_inputs *inputs, ct_annotation *turns) {
    if (cli_has(call, "--rttm"))
        return ct_annotation_read_timed(turns, cli_string(call, "--rttm", NULL), call->error);
    for (size_t i = 0; i < inputs->corpora.count; i++)
        ct_corpus_reference(inputs->corpora.items[i], turns, call->error);
    if (turns->segments.count == 0)
        ct_error_set(call->error, CT_ERROR_USAGE,
                     "GSS must know who spoke when; give --rttm, which `crosstalk diarize` can make");
    return !ct_failed(call->error);
}

/* `turns` is NULL if whole recordings are enhanced. */
static bool find_sources(cli_call *call, const ct_inputs *inputs, ct_annotation *turns,
                         ct_enhance_method method, ct_array_sources *sources) {
    const char *id = cli_string(call, "--recording", NULL);
    if (id && turns &&
        !(ct_recording_count(turns) == 1 ? ct_rename_recording : ct_annotation_keep)(turns, id, call->error))
        return false;
    if (id)
        return ct_sources_joined(sources, inputs, id, call->error);
    if (!turns && method == CT_ENHANCE_DELAY_AND_SUM && ct_are_microphone_files(inputs))
        return ct_sources_by_name(sources, inputs, call->error);
    return turns ? ct_sources_by_turns(sources, inputs, turns, call->error)
                 : ct_sources_apart(sources, inputs, call->error);
}

typedef struct {
    ct_enhanced_folder *folder;
    ct_context *context;
    const ct_array_sources *sources;
    const ct_annotation *turns;
} enhance_job;

static bool enhance_one(void *user, size_t index) {
    const enhance_job *job = user;
    return ct_enhanced_folder_add(job->folder, job->context, &job->sources->list.items[index], job->turns,
                                  index);
}

/* One bad recording among several is named, and costs the others nothing. Whatever happens, the manifests
 * list all that is finished. */
static void enhance_all(cli_call *call, ct_context *context, const ct_array_sources *sources,
                        const ct_annotation *turns, ct_enhanced_folder *folder) {
    ct_error *error = call->error;
    size_t count = sources->list.count;
    cli_cancel_on_signals();
    size_t bad = cli_run_batch(call, count, enhance_one, &(enhance_job){folder, context, sources, turns});
    ct_enhanced_folder_save(folder, ct_failed(error) ? &(ct_error){0} : error);
    if (folder->written + folder->skipped > 0)
        ct_note("%s: wrote %zu file%s, and kept %zu from before", folder->path, folder->written,
                folder->written == 1 ? "" : "s", folder->skipped);
    if (folder->fallen_back > 0)
        ct_warn("%zu of the %zu files written fell back to the raw channel", folder->fallen_back,
                folder->written);
    if (bad > 0)
        ct_error_set(error, CT_ERROR_INPUT, "%zu of %zu recordings failed", bad, count);
    if (folder->failed > 0)
        ct_error_set(error, CT_ERROR_INPUT, "%zu segment%s failed", folder->failed,
                     folder->failed == 1 ? "" : "s");
}

static void run(cli_call *call) {
    static const char *const encodings[] = {"pcm16", "pcm24", "float", NULL};
    ct_enhanced_folder folder = {.path = cli_required(call, "--output"), .progress = call->progress};
    folder.options = read_stages(call);
    folder.choice = cli_array_choice(call);
    folder.choice.sample_rate = cli_int(call, "--sample-rate", 0, 4000, 192000);
    folder.encoding = (ct_audio_encoding)cli_choice(call, "--encoding", encodings);
    folder.overwrite = cli_has(call, "--overwrite");
    for (int i = 0; i < call->argument_count; i++)
        if (strcmp(call->arguments[i], "-") == 0)
            ct_error_set(
                call->error, CT_ERROR_USAGE,
                "enhance must know the audio's length first, so it reads files and not standard input");

    ct_context *context = cli_open_context(call);
    ct_inputs inputs = {0};
    ct_array_sources sources = {0};
    ct_annotation labels = {0};
    ct_annotation *turns =
        cli_has(call, "--rttm") || folder.options.method == CT_ENHANCE_GSS ? &labels : NULL;
    if (context && cli_add_inputs(call, &inputs) && (!turns || read_turns(call, &inputs, turns)) &&
        find_sources(call, &inputs, turns, folder.options.method, &sources) &&
        ct_enhanced_folder_open(&folder, call->error))
        enhance_all(call, context, &sources, turns, &folder);
    ct_enhanced_folder_free(&folder);
    ct_annotation_free(&labels);
    ct_array_sources_free(&sources);
    ct_inputs_free(&inputs);
    ct_context_close(context);
}

const cli_command cli_enhance = {
    .name = "enhance",
    .summary = "pull each speaker out of a microphone array",
    .usage = "AUDIO... --rttm FILE -o DIR [options]",
    .details =
        "AUDIO is a file of several channels, a file for each microphone, a folder of such, or a corpus.\n"
        "It writes DIR/RECORDING_SPEAKER_STARTMS_ENDMS.wav for each segment, and Lhotse manifests. Run "
        "again,\n"
        "it skips what is finished. Without --rttm, the methods other than gss write whole recordings.",
    .example = "crosstalk enhance ES2002a.Array1-0?.wav --rttm ES2002a.rttm -o enhanced",
    .options = options,
    .min_arguments = 1,
    .max_arguments = CLI_MANY,
    .run = run,
};
