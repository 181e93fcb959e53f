/* Who spoke when, for recordings of any length.
 *
 *     ct_diarizer *diarizer = ct_diarizer_open(context, &(ct_diarizer_models){0});      the bundled models
 *     ct_diarize(diarizer, &inputs, index, &(ct_diarize_options){0}, &turns);
 *     ct_diarizer_close(diarizer);
 */
#ifndef CT_INFER_DIARIZE_DIARIZE_H
#define CT_INFER_DIARIZE_DIARIZE_H

#include "data/formats/annotation.h"
#include "infer/cluster/cluster.h"
#include "infer/enhance/array.h"
#include "models/model.h"

/* Each is a file, the name of a bundled model, or NULL for the default. */
typedef struct {
    const char *model;    /* one that does the whole job, such as EEND, or a detector */
    const char *embedder; /* that goes with a detector */
    const char *plda;     /* the default for the embedder NAME.safetensors is NAME-plda.safetensors, if any */
    const ct_model *loaded; /* instead of `model`: one that stays the caller's */
} ct_diarizer_models;

/* Whether it can be the `model`: it does the whole job, or is both a detector and an embedder. */
bool ct_can_diarize(const ct_model *model);

typedef struct ct_diarizer ct_diarizer;

/* Its models take memory in the context's innermost scope. Failures, here and below, go to the context. */
ct_diarizer *ct_diarizer_open(ct_context *context, const ct_diarizer_models *models);
/* Takes NULL. */
void ct_diarizer_close(ct_diarizer *diarizer);

/* From now on, the speaker who sounds like the inputs gets this name. A name may be given several times. */
bool ct_diarizer_enroll(ct_diarizer *diarizer, const char *name, ct_inputs *inputs);

/* Zero asks for the defaults. */
typedef struct {
    int min_speakers;
    int max_speakers; /* 0 for the method's own limit */
    ct_cluster_method method;
    bool has_threshold;
    double threshold;        /* as in ct_cluster_options */
    double enroll_threshold; /* the least cosine between a speaker and an enrolled voice; 0 for the default */
    const ct_annotation *speech; /* sorted: somebody speaks in its segments, and nobody elsewhere */
    bool exclusive;              /* one speaker at a time */
    bool per_channel;            /* diarize each channel, and fuse the results by DOVER-Lap */
    ct_array_choice channels;    /* for that */
    bool with_confidence;        /* give each turn one */
    uint64_t seed;
    ct_progress *progress; /* counts recordings, and parts of one */
} ct_diarize_options;

/* Appends the turns of input number `index` to `turns`, by rising start. Speakers who are not enrolled are
 * speaker1, speaker2... in order of appearance. After a failure that is the recording's own, clear the
 * context's error and go on with the next. */
bool ct_diarize(ct_diarizer *diarizer, ct_inputs *inputs, size_t index, const ct_diarize_options *options,
                ct_annotation *turns);

#endif
