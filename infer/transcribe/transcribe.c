#include "infer/transcribe/transcribe.h"

#include "infer/known.h"
#include "infer/replay.h"
#include "infer/transcribe/attribute.h"
#include "infer/transcribe/layout.h"
#include "infer/transcribe/long_audio.h"
#include "infer/transcribe/stage.h"

static bool find_words(const ct_transcriber *t, ct_inputs *inputs, size_t index, ct_word_list *words) {
    ct_recognizer *recognizer = t->recognizer;
    if (!recognizer) {
        ct_segments known;
        return ct_known_segments(t->words, "known words", inputs, index, &known, t->error) &&
               ct_words_of_segments(words, t->words, known, t->error);
    }
    ct_stage recognition;
    double start = t->diarizer ? CT_DIARIZER_SHARE : 0;
    int sample_rate = recognizer->model->features.sample_rate;
    ct_sound sound;
    if (recognizer->kind->restart)
        recognizer->kind->restart(recognizer);
    for (size_t i = 0; i < recognizer->names.keys.count; i++)
        ct_map_add(&words->speakers, recognizer->names.keys.items[i], t->error);
    if (ct_sound_open(&sound, inputs, index, sample_rate, t->error))
        ct_recognize_sound(recognizer, &sound, words,
                           ct_begin_stage(&recognition, t->progress, index, start, 1 - start), (double)index);
    words->duration = ct_time_from_samples(sound.position, sample_rate);
    ct_sound_close(&sound);
    return !ct_failed(t->error);
}

bool ct_transcriber_turns(const ct_transcriber *t, ct_inputs *inputs, size_t index, ct_annotation *found,
                          ct_segments *turns) {
    if (t->turns)
        return ct_known_segments(t->turns, "known turns", inputs, index, turns, t->error);
    ct_stage diarization;
    ct_diarize_options options = t->diarize;
    options.progress =
        ct_begin_stage(&diarization, t->progress, index, 0, t->recognizer ? CT_DIARIZER_SHARE : 1);
    if (!ct_diarize(t->diarizer, inputs, index, &options, found) || !ct_annotation_sort(found, t->error))
        return false;
    *turns = ct_segments_of(found, inputs->list.items[index].id);
    return true;
}

/* Where a diarizer heard nobody at all, whoever said these words is the first speaker. */
static void give_speakers(const ct_transcriber *t, const ct_annotation *diarization, ct_segments turns,
                          ct_word_list *words) {
    if (t->recognizer && (t->diarizer || t->turns))
        ct_drop_stray_words(words, turns);
    if (turns.count > 0) {
        ct_attribute_words(words, diarization, turns, t->error);
        return;
    }
    for (size_t i = 0; t->diarizer && i < words->list.count; i++)
        words->list.items[i].speaker = 1;
}

bool ct_transcribe(const ct_transcriber *t, ct_inputs *inputs, size_t index, ct_word_list *words) {
    ct_input *input = &inputs->list.items[index];
    ct_replay replay = {0};
    ct_annotation found = {0};
    ct_segments turns = {0};
    if (t->turns || (t->diarizer && ct_replay_open(&replay, input, t->error)))
        ct_transcriber_turns(t, inputs, index, &found, &turns);
    if (!ct_failed(t->error) && find_words(t, inputs, index, words) && ct_words_sort(words, t->error))
        give_speakers(t, t->turns ? t->turns : &found, turns, words);
    ct_replay_close(&replay, t->error);
    ct_annotation_free(&found);
    return !ct_failed(t->error);
}
