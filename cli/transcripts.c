#include "cli/transcripts.h"

#include "base/file.h"
#include "base/log.h"
#include "data/formats/format.h"
#include "infer/replay.h"
#include "infer/transcribe/layout.h"
#include "infer/view/view.h"

#include <string.h>
#include <strings.h>

typedef struct {
    cli_call *call;
    const cli_transcripts_job *job;
    const char *path, *format_name; /* the latter is NULL if the extension tells */
    bool is_folder, is_page;
    const ct_file_format *format; /* NULL for a page */
    ct_layout layout;
} output;

static void choose_format(output *out) {
    const char *path = out->path;
    out->is_folder = ct_path_ends_with(path, "/") || ct_is_folder(path);
    const ct_file_format *by_path =
        ct_has_extension(path, ".txt") ? &ct_plain_format : ct_format_of_path(path);
    bool has_extension = !out->is_folder && (by_path || strchr(ct_path_name(path), '.'));
    out->format_name = cli_string(out->call, "--format", has_extension ? NULL : out->job->default_format);
    out->is_page = out->format_name ? strcasecmp(out->format_name, "html") == 0
                                    : ct_path_ends_with(path, ".html") || ct_path_ends_with(path, ".htm");
    if (!out->is_page)
        out->format = out->format_name ? ct_format_named(out->format_name, out->call->error) : by_path;
}

static output read_output(cli_call *call, const cli_transcripts_job *job) {
    static const char *const units[] = {"words", "utterances", "cues", NULL}, *const cases[] = {
                                                                                  "keep", "upper", "lower",
                                                                                  NULL};
    output out = {call, job, .path = cli_string(call, "--output", "-")};
    choose_format(&out);
    out.layout = ct_layout_for(out.format ? out.format : &ct_plain_format);
    out.layout.letter_case = (ct_letter_case)cli_choice(call, "--case", cases);
    if (job->prefers_words && out.layout.segmenting != CT_BY_CUE)
        out.layout.segmenting = CT_BY_WORD;
    if (cli_has(call, "--segments"))
        out.layout.segmenting = (ct_segmenting)cli_choice(call, "--segments", units);
    return out;
}

/* A missing file among others costs those nothing, so it is reported in its turn. */
static bool check_some_input_exists(const ct_inputs *inputs, ct_error *error) {
    for (size_t i = 0; i < inputs->list.count; i++) {
        const ct_input *input = &inputs->list.items[i];
        if (input->cut || strcmp(input->path, "-") == 0 || ct_path_exists(input->path))
            return true;
    }
    return inputs->list.count == 0 || ct_input_channel_count(inputs->list.items, error) > 0;
}

bool cli_check_transcripts(cli_call *call, const cli_transcripts_job *job, const ct_inputs *inputs) {
    output out = read_output(call, job);
    if (ct_failed(call->error) || !check_some_input_exists(inputs, call->error))
        return false;
    if (!out.is_page)
        return ct_annotation_check_output(out.path, out.format_name, inputs->list.count, call->error);
    if (inputs->corpora.count > 0)
        return ct_fail(call->error, CT_ERROR_USAGE, "a page is made of an audio file, not of a corpus");
    return inputs->list.count == 1 || out.is_folder ||
           ct_fail(call->error, CT_ERROR_INPUT,
                   "a page holds one recording, and there are %zu; give -o FOLDER/ and --format html",
                   inputs->list.count);
}

static void write_page(const output *out, const ct_input *input, const ct_word_list *words) {
    ct_error *error = out->call->error;
    ct_annotation transcript = {0};
    ct_view view = {.audio_path = input->path, .recording = input->id, .hypothesis = &transcript};
    char *name = ct_format(error, "%s.html", input->id);
    char *path = name && out->is_folder ? ct_path_join(out->path, name, error) : NULL;
    if (!ct_failed(error) && ct_lay_out_words(words, &out->layout, input->id, &transcript, error) &&
        ct_annotation_sort(&transcript, error))
        ct_view_write(&view, path ? path : out->path, NULL, error);
    free(path);
    free(name);
    ct_annotation_free(&transcript);
}

static bool process(void *user, ct_inputs *inputs, size_t index, ct_annotation *results) {
    const output *out = user;
    ct_error *error = out->call->error;
    ct_input *input = &inputs->list.items[index];
    ct_word_list words = {0};
    ct_replay replay = {0};
    if ((!out->is_page || ct_replay_open(&replay, input, error)) &&
        out->job->find_words(out->job->user, inputs, index, &words)) {
        if (out->is_page)
            write_page(out, input, &words);
        else
            ct_lay_out_words(&words, &out->layout, input->id, results, error);
    }
    ct_replay_close(&replay, error);
    ct_words_free(&words);
    return !ct_failed(error);
}

void cli_write_transcripts(cli_call *call, const cli_transcripts_job *job, ct_inputs *inputs) {
    output out = read_output(call, job);
    if (ct_failed(call->error))
        return;
    ct_annotation results = {0};
    size_t bad = cli_process_each(call, &(cli_recordings_job){process, .user = &out}, inputs, &results);
    if (!ct_failed(call->error) && bad < inputs->list.count && !out.is_page)
        ct_annotation_write(&results, out.path, out.format_name, call->error);
    if (!ct_failed(call->error) && out.format == &ct_ctm_format && ct_map_find(&results.speakers, "") < 0 &&
        results.segments.count > 0)
        ct_note("--format ctm-speakers, or a .json file, keeps each word's speaker");
    cli_fail_for_bad(call, bad, inputs);
    ct_annotation_free(&results);
}
