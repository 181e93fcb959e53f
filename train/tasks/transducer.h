/* Inside train/tasks/: what the parts of the transducer's task share. */
#ifndef CT_TRAIN_TASKS_TRANSDUCER_H
#define CT_TRAIN_TASKS_TRANSDUCER_H

#include "models/transducer.h"
#include "train/tasks/channel_labels.h"

typedef struct {
    const ct_model *model;
    const ct_transducer *network;
    int prune_width, warmup_steps;
    ct_transducer_smoothing smoothing;
    float simple_weight, ctc_weight, mask_weight, speaker_weight, prototype_weight, voice_weight;
    double prefix_probability;
    bool permutes;      /* PIT: the channels' transcripts go to whichever outputs suit them best */
    bool only_masks;    /* all else is frozen, and is not run */
    bool only_speakers; /* sequential training: all else is frozen */

    /* Of the current batch, on the host. */
    const ct_batch *batch;
    ct_speaker_prefixes prefixes;
    ct_channel_labels labels;
    ct_tokens input_lengths;      /* (B), with the prefix */
    ct_tokens subsampled_lengths; /* (R), with the prefix */
    ct_tokens frame_counts;       /* (R): encoded, without the prefix */
    ct_tokens rotated;            /* (R), for PIT */
    CT_ARRAY(const char *) names; /* of the speakers in the batch */
} ct_transducer_state;

/* Summed over examples and channels: the mean squared error of the masked features
 * (R, T, bins) against the clean turns that the channel was dealt. */
ct_tensor ct_mask_loss(const ct_transducer_state *task, ct_context *context, ct_tensor masked);
/* The prototypical loss on who speaks, of embeddings with a frame for every `stride` of the features: (R, T,
 * C) of each channel, or (B, T, C) of each mixture. */
ct_tensor ct_speaker_prototype_loss(ct_transducer_state *task, ct_context *context, ct_tensor embeddings,
                                    int stride);
/* Permutes each example's labels so that their simple loss against `encoded` (R, T, C) is least. It waits for
 * the device. */
void ct_permute_channels(ct_transducer_state *task, ct_context *context, ct_tensor encoded);
/* Greedy search against the labels. With a speaker branch, a token is right only if its speaker is too. */
void ct_tally_tokens(const ct_transducer_state *task, ct_context *context, ct_tensor words,
                     ct_tensor speakers, ct_tally *tally);

#endif
