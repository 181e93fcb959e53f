/* Makes a corpus from a data set as its authors lay it out. */
#ifndef CT_DATA_CORPORA_PREPARE_H
#define CT_DATA_CORPORA_PREPARE_H

#include "data/corpora/corpus.h"

/* Each ends with NULL. */
extern const char *const ct_corpus_kinds[];
extern const char *const ct_microphone_names[];
extern const char *const ct_split_names[];

typedef enum {
    CT_MICROPHONES_AUTO,
    CT_MICROPHONES_SINGLE,
    CT_MICROPHONES_ARRAY,
    CT_MICROPHONES_MIX,
    CT_MICROPHONES_HEADSETS,
} ct_microphones;
typedef enum { CT_PART_ALL, CT_PART_TRAIN, CT_PART_DEV, CT_PART_TEST } ct_part;

typedef struct {
    const char *kind, *source;
    const char *output; /* the corpus's folder, which takes the audio of commands */

    const char *audio; /* where the audio is, if not in or beside `source` */
    const char *uem;
    ct_microphones microphones;
    ct_part part;
    bool allow_commands;

    const char *const *exclude;         /* globs; NULL or ended by NULL */
    const char *const *renames;         /* of speakers, as OLD=NEW; the same */
    bool normalize;                     /* the texts, by ct_normalize_text */
    bool utterances;                    /* a cut for each supervision */
    bool trim;                          /* the same, narrowed to its speech */
    ct_time split_pauses;               /* 0 for the kind's default */
    ct_time min_duration, max_duration; /* of a cut's speech; 0 for no limit */

    double hold_out; /* a fraction */
    bool hold_out_speakers;
    uint64_t seed;
    int threads;
} ct_prepare_options;

/* The cuts of `held_out` point into `corpus`. Free both, on failure too. */
bool ct_prepare(const ct_prepare_options *options, ct_corpus *corpus, ct_corpus *held_out,
                ct_progress *progress, ct_error *error);

/* Fails if publishing there would replace files that are not those of an earlier corpus of ours. */
bool ct_corpus_check_output(const char *folder, ct_error *error);

/* ct_corpus_save, and beside the manifests ref.rttm, all.uem, and ref.stm if all that is said has a text.
 * Logs what the corpus holds. */
bool ct_corpus_publish(const ct_corpus *corpus, const char *folder, ct_error *error);

#endif
