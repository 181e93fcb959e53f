/* Writing a file, or a folder with one for each recording. */
#include "base/file.h"
#include "base/packed.h"
#include "data/formats/format.h"
#include "data/formats/formats.h"

#include <string.h>

static bool names_folder(const char *path) {
    return path && (ct_path_ends_with(path, "/") || ct_is_folder(path));
}

static const ct_file_format *format_for_path(const char *path, ct_error *error) {
    if (!path || names_folder(path))
        return &ct_rttm_format;
    const ct_file_format *format =
        ct_has_extension(path, ".txt") ? &ct_plain_format : ct_format_of_path(path);
    if (format)
        return format;
    if (!strchr(ct_path_name(path), '.'))
        return &ct_rttm_format;
    ct_error_set(
        error, CT_ERROR_USAGE,
        "%s: the extension names no format; use .rttm, .uem, .stm, .ctm, .json, .TextGrid, .lab, .srt, "
        ".vtt, .text, .trn or .txt, or give --format",
        path);
    return NULL;
}

const ct_file_format *ct_output_format(const char *path, const char *name, size_t recording_count,
                                       ct_error *error) {
    const ct_file_format *format = name ? ct_format_named(name, error) : format_for_path(path, error);
    if (!format || !format->one_recording || recording_count <= 1 || names_folder(path))
        return format;
    ct_error_set(
        error, CT_ERROR_INPUT,
        "%s holds one recording in a file, and there are %zu; give -o FOLDER/ and --format to write a "
        "file for each",
        format->title, recording_count);
    return NULL;
}

bool ct_annotation_check_output(const char *path, const char *format, size_t recording_count,
                                ct_error *error) {
    return ct_output_format(path, format, recording_count, error) != NULL;
}

bool ct_annotation_check_turns_output(const char *path, const char *format, size_t recording_count,
                                      ct_error *error) {
    const ct_file_format *chosen = ct_output_format(path, format, recording_count, error);
    if (chosen && (!(chosen->holds & CT_HOLDS_TIMES) || !(chosen->holds & CT_HOLDS_SPEAKERS) ||
                   chosen == &ct_speaker_ctm_format))
        return ct_fail(error, CT_ERROR_USAGE, "%s cannot hold who spoke when without words; use RTTM",
                       chosen->title);
    return chosen != NULL;
}

typedef struct {
    ct_writer writer;
    const ct_file_format *format;
} file_content;

static bool print_content(const void *what, FILE *stream, ct_error *error) {
    (void)error; /* the writer has it */
    const file_content *content = what;
    ct_writer writer = content->writer;
    writer.stream = stream;
    return content->format->write(&writer);
}

static bool write_file(ct_writer writer, const ct_file_format *format, const char *path) {
    return ct_print_to_file(path, print_content, &(file_content){writer, format}, writer.error);
}

static bool write_folder(ct_writer writer, const ct_file_format *format, const char *folder) {
    ct_map stems = {0};
    bool ok = ct_fit_names(&writer.annotation->recordings, CT_NAME_OF_FILE, &stems, writer.error) &&
              ct_make_folders(folder, writer.error);
    for (int recording = 0; ok && recording < ct_recording_count(writer.annotation); recording++) {
        writer.first_recording = recording;
        writer.end_recording = recording + 1;
        writer.segments = ct_recording_segments(writer.annotation, recording);
        char *path = ct_format(writer.error, "%s%s%s%s", folder, ct_path_ends_with(folder, "/") ? "" : "/",
                               stems.keys.items[recording], format->extension);
        ok = path && write_file(writer, format, path);
        free(path);
    }
    ct_map_free(&stems);
    return ok;
}

/* `fitted` borrows all but its names from the annotation. Names that will not be written stay as they are. */
static bool fit_names(const ct_annotation *annotation, const ct_file_format *format, ct_map *names,
                      ct_annotation *fitted, ct_error *error) {
    ct_name_use use = format->names_are_fields ? CT_NAME_AS_FIELD : CT_NAME_IN_LINE;
    bool recording_is_first = format->names_are_fields && format != &ct_rttm_format;
    *fitted = *annotation;
    const struct {
        bool is_written;
        ct_name_use use;
        ct_map *map;
    } kinds[] = {
        {!format->one_recording, recording_is_first ? CT_NAME_FIRST_IN_LINE : use, &fitted->recordings},
        {format->holds & CT_HOLDS_CHANNELS, use, &fitted->channels},
        {format->holds & CT_HOLDS_SPEAKERS, use, &fitted->speakers}};
    for (size_t i = 0; i < CT_COUNT(kinds); i++) {
        if (!kinds[i].is_written)
            continue;
        if (!ct_fit_names(kinds[i].map, kinds[i].use, &names[i], error))
            return false;
        *kinds[i].map = names[i];
    }
    return true;
}

/* Into `text` if that is not NULL. */
static bool write_annotation(ct_annotation *annotation, const char *path, char **text,
                             const ct_file_format *chosen, ct_error *error) {
    ct_map names[3] = {0};
    ct_annotation fitted;
    bool ok = chosen && ct_annotation_sort(annotation, error) &&
              fit_names(annotation, chosen, names, &fitted, error);
    if (ok) {
        ct_writer writer = {.annotation = &fitted,
                            .end_recording = ct_recording_count(annotation),
                            .segments = {annotation->segments.items, annotation->segments.count},
                            .error = error};
        ct_warn_of_losses(annotation, chosen, names_folder(path));
        if (text)
            ok = (*text = ct_print_to_string(print_content, &(file_content){writer, chosen}, error)) != NULL;
        else
            ok = (names_folder(path) ? write_folder : write_file)(writer, chosen, path);
    }
    for (size_t i = 0; i < CT_COUNT(names); i++)
        ct_map_free(&names[i]);
    return ok;
}

bool ct_annotation_write_as(ct_annotation *annotation, const char *path, const ct_file_format *format,
                            ct_error *error) {
    return write_annotation(annotation, path, NULL, format, error);
}

bool ct_annotation_write(ct_annotation *annotation, const char *path, const char *format, ct_error *error) {
    size_t count = (size_t)ct_recording_count(annotation);
    return ct_annotation_write_as(annotation, path, ct_output_format(path, format, count, error), error);
}

char *ct_annotation_print(ct_annotation *annotation, const char *format, ct_error *error) {
    char *text = NULL;
    size_t count = (size_t)ct_recording_count(annotation);
    write_annotation(annotation, NULL, &text, ct_output_format(NULL, format, count, error), error);
    return text;
}
