/* The top of any network that is trained by LF-MMI: for each language a head, which turns frames into scores
 * of that language's outputs. train/tasks/chain_objective.h trains it, and infer/decode/lexicon_search.h
 * finds the words. */
#ifndef CT_MODELS_CHAIN_HEADS_H
#define CT_MODELS_CHAIN_HEADS_H

#include "layers/basic.h"
#include "models/languages.h"

typedef struct {
    ct_linear_layer prefinal, output;
    ct_linear_layer posterior; /* a second output, for the cross-entropy; only if that has a weight */
} ct_chain_head;

typedef struct {
    int language;   /* whose words are recognised */
    float beam;     /* how far a hypothesis's log score may lie below the best */
    int max_active; /* hypotheses on a frame */
    float language_weight, word_bonus;
} ct_chain_decoding;

typedef struct {
    ct_languages languages;
    ct_chain_head items[CT_MAX_LANGUAGES];
    float cross_entropy_weight;
    ct_chain_decoding decoding;
} ct_chain_heads;

/* Reads the keys under `language.`, `model.head.` and `decode.`. The kind's `release` must free the heads. */
void ct_declare_chain_heads(ct_chain_heads *heads, ct_model *model, ct_config *config, int inputs);
void ct_chain_heads_free(ct_chain_heads *heads);

/* What both outputs of a head start from, for x (B, T, inputs). */
ct_tensor ct_chain_prefinal(ct_context *context, const ct_chain_heads *heads, int language, ct_tensor x);
/* From x (B, T, inputs) to (B, T, outputs of the language). */
ct_tensor ct_chain_scores(ct_context *context, const ct_chain_heads *heads, int language, ct_tensor x);

#endif
