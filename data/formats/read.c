/* Reading a file or a folder of them. */
#include "base/file.h"
#include "base/log.h"
#include "base/spaces.h"
#include "data/formats/format.h"
#include "data/formats/formats.h"

#include <string.h>

/* Any text would pass for Kaldi's, so that guess is stated, and not made for what looks like CSV or XML. */
static bool accept_as_kaldi(ct_reader *reader) {
    const char *first = reader->text.content + strspn(reader->text.content, " \t\n");
    if (!*first || ct_is_comment(first))
        return true;
    if (*first == '<' || strcspn(first, ",;") < strcspn(first, " \t\n"))
        return ct_fail(
            reader->error, CT_ERROR_INPUT,
            "%s: this is none of the formats that `crosstalk convert --help` lists; save it as one, "
            "or if it is Kaldi text, name it .text",
            reader->text.path);
    if (!reader->in_folder)
        ct_note("%s: read as Kaldi text, in which a line's first word is its id", reader->text.path);
    return true;
}

static bool read_content(ct_reader *reader, const ct_file_format *format) {
    ct_annotation *annotation = reader->annotation;
    reader->text.size = ct_replace_no_break_spaces(reader->text.content);
    if (!format) {
        format = ct_format_of_content(reader->text.content);
        if (format == &ct_kaldi_format && !accept_as_kaldi(reader))
            return false;
    }
    if (!format->read)
        return ct_fail(reader->error, CT_ERROR_INPUT,
                       "%s: %s is for people and cannot be read back; keep results as SegLST, STM or RTTM",
                       reader->text.path, format->title);
    if (format->one_recording && ct_annotation_add_recording(annotation, reader->stem, reader->error) < 0)
        return false;
    annotation->nameless = format->one_recording && !reader->in_folder;
    return format->read(reader);
}

static bool read_file(ct_annotation *annotation, const char *path, const ct_file_format *format,
                      bool in_folder, ct_error *error) {
    char *stem = strcmp(path, "-") == 0 ? ct_copy_string("stdin", error) : ct_path_stem(path, error);
    char *composed = stem ? ct_compose(stem, error) : NULL;
    ct_reader reader = {.stem = composed, .in_folder = in_folder, .annotation = annotation, .error = error};
    bool ok = composed && ct_text_open(&reader.text, path, error) && ct_text_compose(&reader.text, error) &&
              read_content(&reader, format);
    ct_text_close(&reader.text);
    free(composed);
    free(stem);
    return ok;
}

/* The one format that the files' names give; NULL if they give none. A UEM beside results is not a result. */
static bool find_folder_format(const char *folder, const ct_paths *paths, const ct_file_format **found,
                               ct_error *error) {
    for (size_t i = 0; i < paths->count; i++) {
        const ct_file_format *format = ct_format_of_path(paths->items[i]);
        if (!*found || (*found == &ct_uem_format && format))
            *found = format;
        else if (format && format != *found && format != &ct_uem_format)
            return ct_fail(
                error, CT_ERROR_INPUT,
                "%s: the folder has both %s and %s files, which might count the same speech twice; "
                "give a file, or a folder with one format",
                folder, (*found)->title, format->title);
    }
    return true;
}

static bool is_named_as(const char *path, const ct_file_format *format) {
    const ct_file_format *named = ct_format_of_path(path);
    return format && named && named->read == format->read;
}

/* The first recording, numbered from `first` to before `end`, that segments from `segment` on belong to. */
static const char *find_repeated(const ct_annotation *annotation, size_t segment, int first, int end) {
    for (; segment < annotation->segments.count; segment++) {
        int recording = annotation->segments.items[segment].recording;
        if (recording >= first && recording < end)
            return ct_recording_name(annotation, recording);
    }
    return NULL;
}

/* Files about one recording may be its speakers, as is the custom for CTM, or else rival systems. */
static bool read_files(ct_annotation *annotation, const ct_paths *paths, const ct_file_format *format,
                       ct_error *error) {
    bool may_warn = !format || format->read != ct_ctm_format.read;
    int first = ct_recording_count(annotation);
    for (size_t i = 0; i < paths->count; i++) {
        size_t segment = annotation->segments.count;
        int end = ct_recording_count(annotation);
        if (!read_file(annotation, paths->items[i], format, true, error))
            return false;
        const char *repeated = may_warn ? find_repeated(annotation, segment, first, end) : NULL;
        if (repeated) {
            ct_warn("%s: another file in the folder has the recording %s too, and both count; if they are "
                    "different systems, name one file",
                    paths->items[i], repeated);
            may_warn = false;
        }
    }
    return true;
}

/* Files named for the format are read, or if there are none, the .txt files. */
static bool read_folder(ct_annotation *annotation, const char *folder, const ct_file_format *format,
                        ct_error *error) {
    ct_paths paths = {0};
    bool ok = ct_list_folder(folder, CT_LIST_FILES_BELOW, &paths, error) &&
              (format || find_folder_format(folder, &paths, &format, error));
    size_t named_count = 0, read_count = 0;
    for (size_t i = 0; i < paths.count; i++)
        named_count += is_named_as(paths.items[i], format);
    for (size_t i = 0; i < paths.count; i++) {
        char *path = paths.items[i];
        if (named_count ? is_named_as(path, format) : ct_has_extension(path, ".txt"))
            paths.items[read_count++] = path;
        else
            free(path);
    }
    paths.count = read_count;
    ok = ok && read_files(annotation, &paths, format, error);
    ct_paths_free(&paths);
    if (ok && read_count == 0)
        return ct_fail(error, CT_ERROR_INPUT, "%s: the folder has no %s files", folder,
                       format ? format->extension : ".rttm, .stm, .json, .TextGrid or other annotation");
    return ok;
}

/* The labels of a corpus that crosstalk wrote, with their words if it has them. NULL for any other path. */
static char *find_corpus_labels(const char *path, ct_error *error) {
    static const char *const labels[] = {"ref.stm", "ref.rttm"};
    char *found = ct_path_join(path, "corpus.json", error);
    bool is_corpus = found && ct_path_exists(found);
    free(found);
    for (size_t i = 0; is_corpus && i < CT_COUNT(labels); i++) {
        found = ct_path_join(path, labels[i], error);
        if (found && ct_path_exists(found))
            return found;
        free(found);
    }
    return NULL;
}

bool ct_annotation_read(ct_annotation *annotation, const char *path, const char *format, ct_error *error) {
    const ct_file_format *given = format ? ct_format_named(format, error) : NULL;
    if (format && !given)
        return false;
    char *labels = given ? NULL : find_corpus_labels(path, error);
    path = labels ? labels : path;
    bool ok = ct_is_folder(path)
                  ? read_folder(annotation, path, given, error)
                  : read_file(annotation, path, given ? given : ct_format_of_path(path), false, error);
    free(labels);
    return ok && !ct_failed(error) && ct_annotation_sort(annotation, error);
}

bool ct_annotation_read_timed(ct_annotation *annotation, const char *path, ct_error *error) {
    return ct_annotation_read(annotation, path, NULL, error) &&
           (!annotation->untimed ||
            ct_fail(error, CT_ERROR_INPUT, "%s: there are no times in it; give speaker turns, such as RTTM",
                    path));
}
