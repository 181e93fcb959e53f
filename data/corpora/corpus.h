/* A corpus: recordings, and the cuts made of them. On disk it is a folder of Lhotse manifests.
 *
 * A cut is one example: tracks that are added up, and supervisions that say who speaks when. An utterance or
 * a real meeting has one track, a simulated mixture many. data/simulate/render.h turns a cut into samples.
 *
 *     ct_corpus corpus = {0};
 *     if (ct_corpus_load(&corpus, "train", &error) && ct_corpus_validate(&corpus, NULL, &error))
 *         for (size_t i = 0; i < corpus.cuts.count; i++)
 *             ... corpus.cuts.items[i] ...
 *     ct_corpus_free(&corpus);
 */
#ifndef CT_DATA_CORPORA_CORPUS_H
#define CT_DATA_CORPORA_CORPUS_H

#include "base/progress.h"
#include "data/formats/annotation.h"

enum { CT_CORPUS_VERSION = 1, CT_MAX_CHANNELS = 1024 };

typedef struct {
    const char *path; /* absolute; or a line of shell, which only `prepare --allow-commands` runs */
    bool is_command;
    const int *channels; /* the recording's numbers for the file's channels */
    int channel_count;
} ct_source;

typedef struct {
    const char *id;
    const ct_source *sources;
    int source_count;
    int sample_rate;
    int64_t sample_count;
} ct_recording;

typedef struct {
    const ct_recording *recording;
    const ct_recording *response; /* of the room, from this source to each microphone; NULL for none */
    const int *channels;          /* of the recording: one, or one for each of the cut's */
    int channel_count;
    ct_time start, duration; /* in the recording as it plays at `speed` */
    ct_time offset;          /* in the cut */
    float gain;
    float speed; /* 1.1 is faster and higher */

    /* Lhotse's other way to set a level: so many dB below the mean power of another track. */
    bool has_snr, muted;
    float snr;
    int snr_reference;
} ct_track;

/* Its times are in the recording as its track plays it, as Lhotse has them, so they hold wherever that is
 * cut. */
typedef struct {
    const char *text;
    ct_time start, end;
    float confidence; /* NaN if not known */
} ct_aligned_word;

typedef struct {
    const char *id;
    const char *speaker, *text; /* never NULL: "" if unknown */
    ct_time start, end;         /* in the cut; those of other tools may reach beyond it */
    int track;                  /* which holds this speech */
    float loudness;             /* LUFS of the utterance in its recording; 0 if not measured */
    bool has_channel;           /* on one of the channels of a track that has several */
    int channel;
    const ct_aligned_word *words; /* in order; none unless it was aligned */
    int word_count;
} ct_supervision;

typedef struct {
    const char *id;
    ct_time duration;
    int sample_rate, channel_count;
    const ct_track *tracks;
    const ct_supervision *supervisions;
    int track_count, supervision_count;
} ct_cut;

/* Zero is its empty state. It owns all that its cuts point to, and any number of threads may read it. */
typedef struct {
    CT_ARRAY(ct_cut) cuts;
    CT_ARRAY(ct_recording *) recordings;
    ct_map recording_ids;
    ct_map strings;
    ct_arena arena;
} ct_corpus;

void ct_corpus_free(ct_corpus *corpus);

/* ---- Files ---- */

/* Whether ct_corpus_load would find manifests there. */
bool ct_is_corpus(const char *path);
/* Adds a folder of manifests, or one manifest of cuts or of recordings, as .json or .jsonl, gzipped or not.
 * Without cuts, each recording is one. Supervisions come in order of their start. It opens no audio.
 * Free the corpus on failure too. */
bool ct_corpus_load(ct_corpus *corpus, const char *path, ct_error *error);
bool ct_corpus_save(const ct_corpus *corpus, const char *folder, ct_error *error);

/* ---- Checks ---- */

/* Fails unless there is a cut, all times make sense, and each audio file in use can be
 * read and is as long as its manifest says. Changes nothing. */
bool ct_corpus_validate(const ct_corpus *corpus, ct_progress *progress, ct_error *error);
/* Shortens what reaches past the end of its recording or cut and drops what is then empty, with a warning. */
bool ct_corpus_fix(ct_corpus *corpus, ct_error *error);

/* ---- What it holds ---- */

/* Adds each cut as a recording with its supervisions, clipped to the cut, and sorts the annotation. */
bool ct_corpus_reference(const ct_corpus *corpus, ct_annotation *reference, ct_error *error);

typedef struct {
    size_t cut_count, recording_count, supervision_count, transcribed_count, speaker_count;
    size_t mixed_count, reverberant_count; /* of cuts */
    double seconds, speech_seconds, overlap_seconds;
    ct_time shortest, longest;
    int min_speakers, max_speakers; /* in a cut */
    int min_sample_rate, max_sample_rate, max_channels;
} ct_corpus_summary;

bool ct_corpus_summarize(const ct_corpus *corpus, ct_corpus_summary *summary, ct_error *error);
/* The summary as lines of text, for the caller to free. */
char *ct_corpus_describe(const ct_corpus *corpus, ct_error *error);

/* ---- Building one. Whatever is passed in is copied. ---- */

/* Gives the one that is already there, if it has this id and these files. One with this id and other files
 * makes the new one ID-2. */
const ct_recording *ct_corpus_add_recording(ct_corpus *corpus, const ct_recording *recording,
                                            ct_error *error);
/* A recording of one audio file, whose header is read. */
const ct_recording *ct_corpus_add_file(ct_corpus *corpus, const char *id, const char *path, ct_error *error);
/* The tracks' recordings must outlive the corpus; they need not be its own. */
bool ct_corpus_add_cut(ct_corpus *corpus, const ct_cut *cut, ct_error *error);
/* A track of the whole recording with all its channels. */
ct_track ct_corpus_whole_track(ct_corpus *corpus, const ct_recording *recording, ct_error *error);
/* A cut of a whole recording with all its channels, under the recording's id. */
bool ct_corpus_add_whole(ct_corpus *corpus, const ct_recording *recording, const ct_supervision *supervisions,
                         size_t supervision_count, ct_error *error);

static inline ct_time ct_recording_duration(const ct_recording *recording) {
    return ct_time_from_samples(recording->sample_count, recording->sample_rate);
}

int ct_recording_channel_count(const ct_recording *recording);
/* The source that holds a channel, and the channel's place in that file; NULL if none does. */
const ct_source *ct_recording_source(const ct_recording *recording, int channel, int *file_channel);

#endif
