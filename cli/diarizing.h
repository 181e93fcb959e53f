/* The flags of the commands that find speakers: `diarize`, `cluster`, `transcribe`... */
#ifndef CT_CLI_DIARIZING_H
#define CT_CLI_DIARIZING_H

#include "cli/session.h"
#include "infer/diarize/diarize.h"

// clang-format off
#define CLI_CLUSTER_OPTIONS \
    {"--num-speakers", 0, "N", "how many speakers there are, if known"}, \
    {"--min-speakers", 0, "N", "at least so many"}, \
    {"--max-speakers", 0, "N", "at most so many (default: 20; up to 100)"}, \
    {"--method", 0, "M", "of clustering: auto (default), spectral, ahc or vbx"}, \
    {"--threshold", 0, "X", "clusters that are less alike stay apart: higher gives more speakers"}, \
    {"--plda", 0, "FILE", "a model of the embeddings, from `crosstalk plda`"}

#define CLI_DIARIZER_OPTIONS \
    CLI_CLUSTER_OPTIONS, \
    {"--detector", 0, "MODEL", "finds speech and overlap (default: bundled)"}, \
    {"--embedder", 0, "MODEL", "gives speaker embeddings (default: bundled)"}, \
    {"--speech", 0, "RTTM", "known speech: label all of its segments, and nothing else"}, \
    {"--exclusive", 0, NULL, "one speaker at a time: assign no overlap"}, \
    {"--enroll", 0, "NAME=FILE", "name the speaker who sounds like this audio; may be repeated"}, \
    {"--enroll-threshold", 0, "X", "the least cosine at which a name is given (default: 0.55)"}, \
    {"--per-channel", 0, NULL, "diarize each channel or microphone's file, and fuse them by DOVER-Lap"}
// clang-format on

/* All of CLI_CLUSTER_OPTIONS but --plda. */
ct_cluster_options cli_cluster_options(cli_call *call);

typedef struct {
    const crosstalk_model *model;
    crosstalk_diarize_options options;
    crosstalk_model *loaded;
    crosstalk_voices *voices;
    crosstalk_result *speech;
} cli_diarizer;

/* From CLI_DIARIZER_OPTIONS and --seed. The option `model_flag` names a model that does the whole job. `own`
 * is optional: the one of --model, which serves if no flag names a leading model. Close it on failure too. */
void cli_diarizer_open(cli_diarizer *opened, cli_session *session, const char *model_flag,
                       const crosstalk_model *own);
void cli_diarizer_close(cli_diarizer *opened);

/* Whether --output and --format ask for JSON, which has a place for confidences. */
bool cli_writes_json(const cli_call *call);

#endif
