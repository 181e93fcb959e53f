/* What the recognisers of all networks with chain heads share. */
#ifndef CT_INFER_DECODE_CHAIN_H
#define CT_INFER_DECODE_CHAIN_H

#include "infer/decode/lexicon_search.h"
#include "infer/decode/recognizer.h"

/* For a kind's `open`: the search becomes recognizer->state, with the options in place of the model's own. */
bool ct_chain_recognizer_open(ct_recognizer *recognizer, const ct_chain_heads *heads);
void ct_chain_recognizer_close(ct_recognizer *recognizer);

/* Appends the words of x (1, T, inputs of the heads), whose frames are `frame_samples` apart. Symbols such as
 * CT_SPEAKER_WORD are among them. */
bool ct_chain_recognize(ct_recognizer *recognizer, const ct_chain_heads *heads, ct_tensor x,
                        int frame_samples, ct_word_list *words);

extern const ct_recognizer_kind ct_tdnnf_recognizer;

#endif
