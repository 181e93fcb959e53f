/* Forced alignment: when each word of a known text is said, by a CTC model. Failures go to the recogniser's
 * context. */
#ifndef CT_INFER_TRANSCRIBE_ALIGN_H
#define CT_INFER_TRANSCRIBE_ALIGN_H

#include "infer/decode/recognizer.h"
#include "infer/inputs.h"

/* Appends one word for each of the text's, as it is written there, with times from the posteriors' start. The
 * audio may hold speech that the text lacks. Characters outside the vocabulary are passed over, with a
 * warning; a word that has no others takes the time between its neighbours, and a confidence of 0. An empty
 * text and one too long for the audio are failures. Messages start with `id`. */
bool ct_align_text(const ct_posteriors *posteriors, const ct_tokenizer *tokenizer, const char *id,
                   const char *text, ct_word_list *words, ct_error *error);

/* Fails unless the recogniser gives posteriors. */
bool ct_check_aligner(const ct_recognizer *recognizer);

/* The words of input number `index`, from its `segments` of a transcript, with their speakers. Each segment
 * is sought about its own times, unless the transcript has none. Among several, one that cannot be aligned
 * gets a warning, and keeps its times with a confidence of 0. */
bool ct_align_input(ct_recognizer *recognizer, ct_inputs *inputs, size_t index,
                    const ct_annotation *transcript, ct_segments segments, ct_word_list *words,
                    ct_progress *progress);

/* Gives each supervision its word times, hearing its own track and channel alone. One that cannot be aligned
 * gets a warning and stays as it is; `failures` counts those. */
bool ct_align_corpus(ct_recognizer *recognizer, ct_corpus *corpus, size_t *failures, ct_progress *progress);

#endif
