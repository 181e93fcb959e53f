/* A batch's transcripts, dealt to the channels of a transducer by heuristic error assignment (HEAT): in order
 * of their start, each turn goes to the first channel that is free. If none is, it goes to the one that is
 * free soonest, after the words that are there. */
#ifndef CT_TRAIN_TASKS_CHANNEL_LABELS_H
#define CT_TRAIN_TASKS_CHANNEL_LABELS_H

#include "losses/transducer.h"
#include "train/tasks/speaker_prefix.h"

/* Zero is its empty state. There are R = B * channels rows. */
typedef struct {
    int channels, rows, most_tokens;
    CT_ARRAY(int) turn_channels; /* for the turns of each example in turn */
    ct_tokens tokens, speakers;  /* (R, most_tokens); a speaker's label counts from 1 */
    ct_tokens token_counts;      /* (R) */

    ct_tokens encoded, turn_ends; /* all turns' tokens, and where each turn's end */
} ct_channel_labels;

/* Speakers are numbered as in the prefix, and then by first appearance; any beyond `speaker_limit` share the
 * last label. */
bool ct_channel_labels_fill(ct_channel_labels *labels, const ct_batch *batch, const ct_tokenizer *tokenizer,
                            int channels, const ct_speaker_prefixes *prefixes, int speaker_limit,
                            ct_error *error);
void ct_channel_labels_free(ct_channel_labels *labels);

/* Moves what was dealt to channel c of an example to the channel to[c]. `first_turn` counts through the
 * batch. */
void ct_channel_labels_permute(ct_channel_labels *labels, int example, int first_turn, int turn_count,
                               const int *to);

/* What the predictor sees before each token and after the last: integers (R, most_tokens + 1, size). */
ct_tensor ct_token_contexts(const ct_channel_labels *labels, ct_context *context, int size);

#endif
