/* What `transcribe` and `align` share: writing timed words in any format. */
#ifndef CT_CLI_TRANSCRIPTS_H
#define CT_CLI_TRANSCRIPTS_H

#include "cli/recordings.h"
#include "infer/decode/recognizer.h"

#define CLI_TRANSCRIPT_OPTIONS                                                                               \
    {"--format", 0, "F",                                                                                     \
     "text, srt, vtt, stm, ctm, ctm-speakers, seglst, textgrid, html, or as for convert"},                   \
        {"--segments", 0, "UNIT", "words, utterances or cues (default: what suits the format)"}, {           \
        "--case", 0, "CASE", "keep (the default), upper or lower"                                            \
    }

typedef struct {
    /* Fills the list with the words of input number `index`, in order of their start. */
    bool (*find_words)(void *user, ct_inputs *inputs, size_t index, ct_word_list *words);
    void *user;
    const char *default_format; /* where neither --format nor an extension names one */
    bool prefers_words;         /* as its segments, but in subtitles */
} cli_transcripts_job;

/* Refuses what cannot be written, so that no model is fetched or loaded in vain. */
bool cli_check_transcripts(cli_call *call, const cli_transcripts_job *job, const ct_inputs *inputs);
/* As cli_process_recordings does. */
void cli_write_transcripts(cli_call *call, const cli_transcripts_job *job, ct_inputs *inputs);

#endif
