/* Words as the segments of an annotation: one by one, as utterances, or as the cues of subtitles. */
#ifndef CT_INFER_TRANSCRIBE_LAYOUT_H
#define CT_INFER_TRANSCRIBE_LAYOUT_H

#include "data/formats/format.h"
#include "infer/decode/words.h"

typedef enum { CT_BY_WORD, CT_BY_UTTERANCE, CT_BY_CUE } ct_segmenting;

/* A cue holds two lines of so many characters, its speaker's label included, and stays so long at most. */
enum { CT_CUE_LINE = 42, CT_CUE_SECONDS = 7 };

typedef struct {
    ct_segmenting segmenting;
    ct_letter_case letter_case;
    bool without_confidence, without_channels; /* for a format that cannot hold them */
} ct_layout;

/* Cues for subtitles, words for a format that holds their confidences, and else utterances. */
ct_layout ct_layout_for(const ct_file_format *format);

/* Adds the recording and its words, which are in order of their start. A segment has the words of one speaker
 * and channel, and their mean confidence. It ends at a pause or where the speaker changes; one that is too
 * long is split at its best pauses. Times are rounded to the millisecond. */
bool ct_lay_out_words(const ct_word_list *words, const ct_layout *layout, const char *recording,
                      ct_annotation *result, ct_error *error);

/* Segments that start together keep the order in which they were added. */
void ct_sort_by_start(ct_segment *segments, size_t count);

/* Appends the words of a segment, which share its time by their lengths. */
bool ct_spread_words(ct_word_list *words, ct_named_segment segment, int channel, ct_error *error);

/* The reverse of laying out: fills an empty list with the words of segments, and their speakers. Where words
 * of different speakers or channels overlap, each has a channel of its own. */
bool ct_words_of_segments(ct_word_list *words, const ct_annotation *annotation, ct_segments segments,
                          ct_error *error);

#endif
