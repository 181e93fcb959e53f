/* Which speaker of a diarization said each word. */
#ifndef CT_INFER_TRANSCRIBE_ATTRIBUTE_H
#define CT_INFER_TRANSCRIBE_ATTRIBUTE_H

#include "data/formats/annotation.h"
#include "infer/decode/words.h"

/* Gives each word the speaker whose turns cover most of it, or else lie nearest. Where that leaves a doubt,
 * as when two speak at once, speakers change as seldom as they can, and rather in pauses. Each channel is
 * attributed apart. The words and `turns`, which are of `diarization`, are in order of their start. Without
 * turns, the words stay as they are. */
bool ct_attribute_words(ct_word_list *words, const ct_annotation *diarization, ct_segments turns,
                        ct_error *error);

/* Drops the words that the recogniser doubts and that lie well outside every turn: a dog's bark, a cough. */
void ct_drop_stray_words(ct_word_list *words, ct_segments turns);

#endif
