#include "infer/transcribe/transcribe.h"

#include "data/formats/matching.h"
#include "infer/replay.h"
#include "infer/transcribe/attribute.h"
#include "infer/transcribe/layout.h"
#include "infer/transcribe/long_audio.h"
#include "infer/transcribe/stage.h"

/* Of a recording's time, when it is also recognised. */
#define DIARIZER_SHARE 0.05

bool ct_known_segments(const ct_annotation *annotation, const char *recording, const char *what,
                       ct_segments *segments, ct_error *error) {
    char *name = ct_copy_string(recording, error);
    if (!name)
        return false;
    ct_respell_recording(name, annotation);
    *segments = ct_segments_of(annotation, name);
    if (ct_map_find(&annotation->recordings, name) < 0 && ct_recording_count(annotation) > 0)
        ct_error_set(error, CT_ERROR_INPUT,
                     "%s: the %s have no recording of this name; theirs have names such as %s", recording,
                     what, ct_recording_name(annotation, 0));
    free(name);
    return !ct_failed(error);
}

static bool find_words(const ct_transcriber *t, ct_inputs *inputs, size_t index, ct_word_list *words) {
    ct_recognizer *recognizer = t->recognizer;
    if (!recognizer) {
        ct_segments known;
        return ct_known_segments(t->words, inputs->list.items[index].id, "known words", &known, t->error) &&
               ct_words_of_segments(words, t->words, known, t->error);
    }
    ct_stage recognition;
    double start = t->diarizer ? DIARIZER_SHARE : 0;
    int sample_rate = recognizer->model->features.sample_rate;
    ct_sound sound;
    if (recognizer->kind->restart)
        recognizer->kind->restart(recognizer);
    if (ct_sound_open(&sound, inputs, index, sample_rate, t->error))
        ct_recognize_sound(recognizer, &sound, words,
                           ct_begin_stage(&recognition, t->progress, index, start, 1 - start), (double)index);
    words->duration = ct_time_from_samples(sound.position, sample_rate);
    ct_sound_close(&sound);
    return !ct_failed(t->error);
}

static bool diarize(const ct_transcriber *t, ct_inputs *inputs, size_t index, ct_annotation *turns) {
    ct_stage diarization;
    ct_diarize_options options = t->diarize;
    options.progress =
        ct_begin_stage(&diarization, t->progress, index, 0, t->recognizer ? DIARIZER_SHARE : 1);
    return ct_diarize(t->diarizer, inputs, index, &options, turns) && ct_annotation_sort(turns, t->error);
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
    if (t->turns)
        ct_known_segments(t->turns, input->id, "known turns", &turns, t->error);
    else if (t->diarizer && ct_replay_open(&replay, input, t->error) && diarize(t, inputs, index, &found))
        turns = ct_segments_of(&found, input->id);
    if (!ct_failed(t->error) && find_words(t, inputs, index, words) && ct_words_sort(words, t->error))
        give_speakers(t, t->turns ? t->turns : &found, turns, words);
    ct_replay_close(&replay, t->error);
    ct_annotation_free(&found);
    return !ct_failed(t->error);
}
