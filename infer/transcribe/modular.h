/* Transcribing recordings of several channels. Each function fills an empty list as ct_transcribe does, and
 * gives each speaker's words a channel of their own, so that turns that overlap stay whole. */
#ifndef CT_INFER_TRANSCRIBE_MODULAR_H
#define CT_INFER_TRANSCRIBE_MODULAR_H

#include "infer/enhance/enhance.h"
#include "infer/transcribe/transcribe.h"

/* The modular pipeline (Raj, 2024): who spoke when, then each turn enhanced and recognised alone. The
 * transcriber has a recogniser, and a diarizer or turns. The diarizer hears the reference channel; or else
 * the first live one of those chosen, or of the microphones' files; or else the mean. */
bool ct_transcribe_array(const ct_transcriber *transcriber, ct_inputs *inputs, size_t index,
                         const ct_array_choice *choice, const ct_enhance_options *options,
                         ct_word_list *words);

/* For a call: channel 0 is speaker1, channel 1 is speaker2, and so on. Only the recogniser is used. */
bool ct_transcribe_channels(const ct_transcriber *transcriber, ct_inputs *inputs, size_t index,
                            const ct_array_choice *choice, ct_word_list *words);

/* Whether an input is most likely from an array: it has three channels or more, and is not of a kind that
 * holds surround sound. It must be one that can be opened again. */
bool ct_seems_an_array(const ct_input *input, ct_error *error);

#endif
