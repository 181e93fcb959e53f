/* Annotations in files. A format is named by one of ct_format_names, or by NULL for "find out". */
#ifndef CT_DATA_FORMATS_FORMATS_H
#define CT_DATA_FORMATS_FORMATS_H

#include "data/formats/annotation.h"

/* rttm uem stm ctm ctm-speakers seglst textgrid textgrid-short audacity srt vtt kaldi trn text, and NULL. */
extern const char *const ct_format_names[];

/* Adds a file, the files in and below a folder, or standard input ("-"), and sorts the annotation. The format
 * is found from the extension, or else from the content. Free the annotation after a failure too.
 *
 *   textgrid, audacity, srt, vtt   name no recording: it is the file's name without the extension
 *   textgrid   each interval with text is a segment, and its tier is the speaker
 *   ctm        each word is a segment; the speaker is the eighth field, or in a folder the file's name
 *   kaldi, trn each utterance is a recording with one segment, and `untimed` is set
 *   uem        each scored region is a segment of the speaker ""
 */
bool ct_annotation_read(ct_annotation *annotation, const char *path, const char *format, ct_error *error);

/* The same for a use that needs times: a file without them is refused. */
bool ct_annotation_read_timed(ct_annotation *annotation, const char *path, ct_error *error);

/* Sorts the annotation and writes it, with a warning for whatever the format cannot hold. A path of NULL or
 * "-" is standard output. A path that is a folder or ends in "/" gets one file for each recording. The format
 * is found from the extension, and is RTTM where there is none. */
bool ct_annotation_write(ct_annotation *annotation, const char *path, const char *format, ct_error *error);

/* The same text as a string, for the caller to free. */
char *ct_annotation_print(ct_annotation *annotation, const char *format, ct_error *error);

/* Fails as ct_annotation_write would for so many recordings, so that a command can refuse before long work.
 */
bool ct_annotation_check_output(const char *path, const char *format, size_t recording_count,
                                ct_error *error);

/* The same for turns without words, which only a format with times and speakers can hold. */
bool ct_annotation_check_turns_output(const char *path, const char *format, size_t recording_count,
                                      ct_error *error);

#endif
