/* From a stream of features to tokens with their speakers.
 *
 * A model with a speaker branch hears the stream as utterance groups. A group ends at a pause in the tokens,
 * which need be the shorter the nearer the group is to its limit. The next one is heard from a cleared state:
 * first the speakers' prefixes, then the last second again, and then what is new. */
#ifndef CT_INFER_DECODE_TRANSDUCER_GROUPS_H
#define CT_INFER_DECODE_TRANSDUCER_GROUPS_H

#include "infer/decode/speaker_memory.h"
#include "models/transducer_stream.h"

typedef struct {
    ct_context *context;
    const ct_transducer *network;
    ct_transducer_stream *stream;
    ct_transducer_search *searches[CT_MAX_SURT_CHANNELS];
    ct_speaker_memory memory;
    bool prefixes; /* whether it learns samples of the speakers; true at first */

    /* For the caller to empty: each channel's new tokens, with frames that count from the stream's start and
     * speakers that hold through it. */
    ct_emissions decided[CT_MAX_SURT_CHANNELS];

    CT_ARRAY(float)
    features;         /* the prefix and the group; without a speaker branch, only what is not consumed */
    int64_t consumed; /* frames of those */
    int prefix_frames;
    ct_emissions group_tokens;
    /* Encoded frames, counted from the stream's start. */
    int64_t origin;     /* of the group, after its prefix */
    int64_t encoded;    /* the next to come from the encoders */
    int64_t searched;   /* the next to be searched */
    int64_t last_token; /* or -1 */
} ct_transducer_groups;

/* Its tensors are in the context's innermost scope. Close it whether or not this succeeds. */
bool ct_transducer_groups_open(ct_transducer_groups *groups, ct_context *context, const ct_model *model,
                               int beam);
void ct_transducer_groups_close(ct_transducer_groups *groups);
/* Starts another stream, with the speakers that the memory holds. */
void ct_transducer_groups_restart(ct_transducer_groups *groups);

/* Takes the next `features` (count, bins). After the `last`, all tokens are decided. */
bool ct_transducer_groups_push(ct_transducer_groups *groups, const float *features, int64_t count, bool last);
/* No token of this channel that is decided from now on has an earlier frame. */
int64_t ct_transducer_groups_settled(const ct_transducer_groups *groups, int channel);

#endif
