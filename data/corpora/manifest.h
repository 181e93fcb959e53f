/* Inside data/corpora/: Lhotse's JSON items, read into a corpus. */
#ifndef CT_DATA_CORPORA_MANIFEST_H
#define CT_DATA_CORPORA_MANIFEST_H

#include "data/corpora/corpus.h"
#include "data/corpora/json.h"

/* Lhotse scales every room response by this. */
#define CT_LHOTSE_RESPONSE_SCALE (1.0f / 32768)

typedef struct {
    ct_corpus *corpus;
    const char *folder; /* of the manifest */
    ct_error *error;

    /* Every track repeats its recording, whose files are looked for only once. */
    ct_map recording_keys;
    CT_ARRAY(const ct_recording *) recordings;
    CT_ARRAY(char) key;

    /* The cut being read. Its strings are the JSON's. */
    ct_cut cut;
    CT_ARRAY(ct_track) tracks;
    CT_ARRAY(ct_supervision) supervisions;
    ct_arena words;
} ct_manifest_reader;

/* Fields. A fault sticks to the error, and gives the fallback, 0 or "". NULL or NAN means no fallback. */
const char *ct_field_string(const ct_json *item, const char *key, const char *fallback, ct_error *error);
double ct_field_number(const ct_json *item, const char *key, double fallback, double minimum, double maximum,
                       ct_error *error);
ct_time ct_field_time(const ct_json *item, const char *key, double fallback, ct_error *error);
/* One number or a list of them. Returns the count. */
int ct_field_channels(const ct_json *item, const char *key, int channels[CT_MAX_CHANNELS], ct_error *error);

/* Sets the track's recording, applies its transforms to the track, and sets the cut's sample rate. */
bool ct_read_recording(ct_manifest_reader *reader, const ct_json *item, ct_track *track);
/* Applies the transforms of a mixed cut to one of its tracks. */
bool ct_read_mixture_transforms(ct_manifest_reader *reader, const ct_json *item, ct_track *track);
/* Its words are put in the arena. Its other strings are the JSON's. */
ct_supervision ct_read_supervision(const ct_json *item, ct_arena *arena, ct_error *error);
/* Adds the cut to the corpus. */
bool ct_read_cut(ct_manifest_reader *reader, const ct_json *item);

/* Where a path in a file of `folder` leads: from the working folder, as in Lhotse and Kaldi, or else from
 * `folder` or one above it. For the caller to free. */
char *ct_find_audio(const char *path, const char *folder, ct_error *error);
void ct_sort_supervisions(ct_supervision *supervisions, size_t count);

#endif
