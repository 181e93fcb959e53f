#include "cli/commands.h"

#include "checkpoints/model_file.h"
#include "cli/recordings.h"
#include "data/formats/vectors.h"
#include "infer/embed/embed.h"

#include <inttypes.h>

typedef struct {
    ct_context *context;
    const ct_model *model;
    ct_embed_options options;
    int dimension;
    ct_vector_writer *writer;
    ct_embeddings embeddings;
} embed_job;

/* A whole recording has its id as its key. Any other span adds its number, so keys sort by time. */
static bool write_vectors(const embed_job *job, const char *id, ct_error *error) {
    bool whole = !job->options.speech && job->options.window == 0;
    for (size_t i = 0; i < job->embeddings.spans.count && !ct_failed(error); i++) {
        const ct_embedding_span *span = &job->embeddings.spans.items[i];
        char *key = whole ? ct_copy_string(id, error) : ct_format(error, "%s-%06zu", id, i);
        if (key)
            ct_vector_write(job->writer, &(ct_keyed_span){key, id, span->start, span->end},
                            job->embeddings.vectors.items + i * (size_t)job->dimension, error);
        free(key);
    }
    return !ct_failed(error);
}

static bool process(void *user, ct_inputs *inputs, size_t index, ct_annotation *unused) {
    (void)unused;
    embed_job *job = user;
    return ct_embed(job->context, job->model, inputs, index, &job->options, &job->embeddings) &&
           write_vectors(job, inputs->list.items[index].id, job->context->error);
}

static bool protect_from_segments(cli_call *call, const ct_inputs *inputs) {
    cli_protect_input_from(call, "--segments", cli_string(call, "--model", NULL));
    cli_protect_input_from(call, "--segments", cli_string(call, "--speech", NULL));
    for (size_t i = 0; i < inputs->list.count; i++)
        cli_protect_input_from(call, "--segments", inputs->list.items[i].path);
    return !ct_failed(call->error);
}

static void embed_all(cli_call *call, embed_job *job, ct_inputs *inputs) {
    ct_error *error = call->error;
    ct_embedder *embedder = ct_embedder_open(job->context, job->model);
    if (!embedder)
        return;
    job->dimension = ct_embedder_dimension(embedder);
    ct_embedder_close(embedder);
    job->writer =
        ct_vector_writer_open(cli_string(call, "--output", NULL), cli_string(call, "--format", NULL),
                              cli_string(call, "--segments", NULL), job->dimension, error);
    size_t bad = cli_process_each(call, &(cli_recordings_job){process, .user = job}, inputs, NULL);
    if (bad == inputs->list.count)
        cli_fail_for_bad(call, bad, inputs);
    ct_vector_writer_close(job->writer, error);
    cli_fail_for_bad(call, bad, inputs);
    ct_embeddings_free(&job->embeddings);
}

static ct_embed_options read_options(cli_call *call) {
    double window = cli_number(call, "--window", 0, 0.05, 600);
    double step = cli_number(call, "--step", window / 2, 0.01, 600);
    if (cli_has(call, "--step") && step > window)
        ct_error_set(call->error, CT_ERROR_USAGE, "--step needs a --window that is at least as long");
    return (ct_embed_options){ct_time_from_seconds(window), ct_time_from_seconds(step),
                              .progress = call->progress};
}

static void run(cli_call *call) {
    embed_job job = {.options = read_options(call)};
    cli_protect_inputs(call, (const char *[]){"--model", "--speech", NULL});
    ct_annotation speech = {0};
    const char *speech_path = cli_string(call, "--speech", NULL);
    if (speech_path && !ct_failed(call->error) && ct_annotation_read_timed(&speech, speech_path, call->error))
        job.options.speech = &speech;
    job.context = cli_open_context(call);
    const char *name = cli_string(call, "--model", CT_DEFAULT_EMBEDDER);
    ct_model *model = job.context ? ct_model_load(name, job.context) : NULL;
    job.model = model;
    ct_inputs inputs = {0};
    if (model && cli_add_inputs(call, &inputs) && protect_from_segments(call, &inputs))
        embed_all(call, &job, &inputs);
    ct_inputs_free(&inputs);
    ct_annotation_free(&speech);
    ct_model_free(model);
    ct_context_close(job.context);
}

const cli_command cli_embed = {
    .name = "embed",
    .summary = "turn voices into vectors",
    .usage = "INPUT... [-o FILE] [--window SECONDS] [--speech RTTM] [options]",
    .details = CLI_INPUT_DETAILS
    "\nIt gives one vector for each recording, unless --window or --speech asks for more.",
    .example = "crosstalk embed meeting.wav --window 1.5 --segments meeting.segments -o meeting.ark",
    .options =
        (const cli_option[]){
            {"--model", 'm', "MODEL", "a model file, or a bundled model (default: " CT_DEFAULT_EMBEDDER ")"},
            {"--output", 'o', "FILE", "its extension names the format (default: text, printed)"},
            {"--format", 0, "F", "ark, ark-text, scp or npy"},
            {"--segments", 0, "FILE", "also write when each vector was heard, as Kaldi's segments"},
            {"--window", 0, "SECONDS", "one vector for each window of this length"},
            {"--step", 0, "SECONDS", "from one window to the next (default: half a window)"},
            {"--speech", 0, "RTTM", "one vector for each of these turns; or windows only over them"},
            CLI_DEVICE_OPTION,
            CLI_THREADS_OPTION,
            CLI_IDLE_SEED_OPTION,
            {0}},
    .min_arguments = 1,
    .max_arguments = CLI_MANY,
    .run = run,
};
