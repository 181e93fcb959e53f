/* The list of formats, and telling them apart. */
#include "data/formats/formats.h"

#include "base/file.h"
#include "data/formats/cues.h"

#include <string.h>
#include <strings.h>

const char *const ct_format_names[] = {
    "rttm",     "uem", "stm", "ctm",   "ctm-speakers", "seglst", "textgrid", "textgrid-short",
    "audacity", "srt", "vtt", "kaldi", "trn",          "text",   NULL};

static const ct_file_format *const formats[] = {
    &ct_rttm_format,        &ct_uem_format,    &ct_stm_format,      &ct_ctm_format,
    &ct_speaker_ctm_format, &ct_seglst_format, &ct_textgrid_format, &ct_short_textgrid_format,
    &ct_audacity_format,    &ct_srt_format,    &ct_vtt_format,      &ct_kaldi_format,
    &ct_trn_format,         &ct_plain_format,
};

_Static_assert(CT_COUNT(formats) + 1 == CT_COUNT(ct_format_names), "each format has a name");

const ct_file_format *ct_format_named(const char *name, ct_error *error) {
    if (strcasecmp(name, "json") == 0)
        return &ct_seglst_format;
    for (size_t i = 0; i < CT_COUNT(formats); i++)
        if (strcasecmp(name, ct_format_names[i]) == 0)
            return formats[i];
    ct_choose(name, ct_format_names, "format", CT_ERROR_USAGE, error);
    return NULL;
}

bool ct_has_extension(const char *path, const char *extension) {
    size_t end = strlen(path) - (ct_path_ends_with(path, ".gz") ? 3 : 0), length = strlen(extension);
    return end >= length && strncasecmp(path + end - length, extension, length) == 0;
}

const ct_file_format *ct_format_of_path(const char *path) {
    if (strcmp(ct_path_name(path), "text") == 0)
        return &ct_kaldi_format;
    if (ct_has_extension(path, ".seglst"))
        return &ct_seglst_format;
    if (ct_has_extension(path, ".lab"))
        return &ct_audacity_format;
    if (ct_has_extension(path, ".txt")) /* which anything may be */
        return NULL;
    for (size_t i = 0; i < CT_COUNT(formats); i++)
        if (ct_has_extension(path, formats[i]->extension))
            return formats[i];
    return NULL;
}

/* The start of the next line that is neither blank nor a comment. */
static const char *skip_to_content(const char *text) {
    text += strspn(text, " \t\n");
    while (ct_is_comment(text)) {
        text += strcspn(text, "\n");
        text += strspn(text, " \t\n");
    }
    return text;
}

static const char *next_content(const char *line) {
    return skip_to_content(line + strcspn(line, "\n"));
}

static const ct_file_format *format_of_opening(const char *first) {
    if (strncasecmp(first, "WEBVTT", 6) == 0)
        return &ct_vtt_format;
    if (strncasecmp(first, "File type", 9) == 0 || strncasecmp(first, "\"ooTextFile", 11) == 0)
        return &ct_textgrid_format;
    if (*first == '{' || (*first == '[' && strchr("{]", *skip_to_content(first + 1))))
        return &ct_seglst_format;
    if (*first == '[' && first[1 + strspn(first + 1, "0123456789:. -")] == ']' && first[3] == ':')
        return &ct_plain_format;
    return ct_is_cue_timing(first) || ct_is_cue_timing(next_content(first)) ? &ct_srt_format : NULL;
}

enum { RTTM, UEM, STM, CTM, AUDACITY, TRN, TABLE_COUNT, SAMPLED_LINES = 64 };

static void count_fitting_tables(const char *line, int *votes) {
    char copy[1024];
    snprintf(copy, sizeof copy, "%.*s", (int)CT_MIN(strcspn(line, "\n"), sizeof copy - 1), line);
    ct_fields fields;
    ct_split_fields(copy, &fields);
    votes[RTTM] += ct_is_rttm_type(fields.items[0]);
    votes[UEM] += fields.count == 4 && ct_has_times_at(&fields, 2);
    votes[STM] += ct_has_times_at(&fields, 3);
    votes[CTM] += fields.count >= 5 && fields.count <= 8 && ct_has_times_at(&fields, 2);
    votes[AUDACITY] += ct_has_times_at(&fields, 0) || strcmp(fields.items[0], "\\") == 0;
    votes[TRN] += ct_is_trn_line(line);
}

/* Tables are told apart by where their times are. Most lines decide, so that a faulty one gets its message.
 */
const ct_file_format *ct_format_of_content(const char *content) {
    static const ct_file_format *const tables[TABLE_COUNT] = {
        &ct_rttm_format, &ct_uem_format, &ct_stm_format, &ct_ctm_format, &ct_audacity_format, &ct_trn_format};
    const char *line = skip_to_content(content);
    const ct_file_format *format = format_of_opening(line);
    if (format)
        return format;
    int votes[TABLE_COUNT] = {0}, line_count = 0, best = 0;
    for (; *line && line_count < SAMPLED_LINES; line = next_content(line), line_count++)
        count_fitting_tables(line, votes);
    for (int table = 1; table < TABLE_COUNT; table++)
        if (votes[table] > votes[best])
            best = table;
    return 2 * votes[best] > line_count ? tables[best] : &ct_kaldi_format;
}
