#include "infer/transcribe/modular.h"

#include "base/file.h"
#include "base/log.h"
#include "infer/known.h"
#include "infer/transcribe/long_audio.h"
#include "infer/transcribe/stage.h"

#include <string.h>

/* A diarizer's turns are tight, and broken at pauses. A recogniser wants whole words and some context. */
#define TURN_MARGIN (150 * CT_MILLISECOND)
#define LONGEST_BRIDGED_PAUSE (500 * CT_MILLISECOND)
/* Words this near the end of a piece of a long turn may be cut, and are heard again with the next piece. */
#define UNSURE_END (2 * CT_SECOND)

/* What a speaker's last piece left over. */
typedef CT_ARRAY(float) unheard_samples;

typedef struct {
    ct_recognizer *recognizer;
    const ct_annotation *diarization;
    CT_ARRAY(ct_segment) turns;
    unheard_samples *unheard; /* for each speaker of the diarization */
    int sample_rate;
    size_t fallen_back;
    ct_word_list *words;
    ct_error *error;
} pipeline;

static bool widen_turns(pipeline *work, ct_segments turns) {
    size_t *latest =
        ct_allocate(work->diarization->speakers.keys.count, sizeof *latest, work->error); /* from 1 */
    for (size_t i = 0; i < turns.count && !ct_failed(work->error); i++) {
        ct_segment turn = turns.items[i];
        ct_segment *before = latest[turn.speaker] > 0 ? &work->turns.items[latest[turn.speaker] - 1] : NULL;
        if (before && turn.start - (before->end - TURN_MARGIN) <= LONGEST_BRIDGED_PAUSE) {
            before->end = CT_MAX(before->end, turn.end + TURN_MARGIN);
            continue;
        }
        turn.start = CT_MAX(turn.start - TURN_MARGIN, 0);
        turn.end += TURN_MARGIN;
        if (CT_PUSH(&work->turns, work->error, turn))
            latest[turn.speaker] = work->turns.count;
    }
    free(latest);
    return !ct_failed(work->error);
}

/* Drops the words from number `first` on that end after `limit`, and gives a time before those. */
static ct_time drop_unsure_words(ct_word_list *words, size_t first, ct_time start, ct_time limit) {
    ct_time next_start = limit;
    while (words->list.count > first && words->list.items[words->list.count - 1].end > limit) {
        words->list.count--;
        next_start = CT_MIN(next_start, words->list.items[words->list.count].start);
    }
    ct_time last_end = words->list.count > first ? words->list.items[words->list.count - 1].end : start;
    return CT_MAX((last_end + next_start) / 2, next_start - TURN_MARGIN);
}

static bool recognize_piece(void *user, const ct_enhanced_piece *piece) {
    pipeline *work = user;
    ct_word_list *words = work->words;
    int speaker = work->turns.items[piece->segment].speaker, rate = work->sample_rate;
    unheard_samples *heard = &work->unheard[speaker];
    int64_t start = piece->start - (int64_t)heard->count, end = piece->start + piece->count;
    size_t first = words->list.count;
    work->fallen_back += piece->fallback && piece->is_first;
    if (!CT_RESERVE(heard, (size_t)(end - start), work->error))
        return false;
    memcpy(heard->items + heard->count, piece->samples, (size_t)piece->count * sizeof(float));
    if (!ct_recognize_samples(work->recognizer, heard->items, end - start, ct_time_from_samples(start, rate),
                              words))
        return false;

    int64_t cut = end;
    if (!piece->is_last)
        cut = ct_time_to_samples(drop_unsure_words(words, first, ct_time_from_samples(start, rate),
                                                   ct_time_from_samples(end, rate) - UNSURE_END),
                                 rate);
    cut = CT_MAX(cut, piece->start);
    heard->count = (size_t)(end - cut);
    memmove(heard->items, heard->items + (cut - start), heard->count * sizeof(float));
    for (size_t i = first; i < words->list.count; i++) {
        ct_word *word = &words->list.items[i];
        word->channel =
            ct_map_add(&words->speakers, ct_speaker_name(work->diarization, speaker), work->error);
        word->speaker = word->channel + 1;
    }
    return !ct_failed(work->error);
}

static int first_live_channel(const ct_transcriber *t, ct_array *array, size_t index) {
    ct_array_survey survey;
    ct_survey_array(array, &survey, t->progress, (double)index, t->error);
    for (int column = 0; column < array->channel_count; column++)
        if (!ct_is_dead_channel(&survey.energies, array, column))
            return array->numbers[column];
    return array->numbers[0];
}

/* The channel that the diarizer hears, or CT_AUDIO_MIX for the input as it stands. */
static int leading_channel(const ct_transcriber *t, const ct_input *input, size_t index, ct_array *array,
                           int reference) {
    if (t->turns || t->diarize.per_channel)
        return CT_AUDIO_MIX;
    if (reference != CT_ANY_REFERENCE)
        return reference;
    bool can_mix = !input->microphones && t->diarize.channels.channel_count == 0;
    return can_mix ? CT_AUDIO_MIX : first_live_channel(t, array, index);
}

static bool find_turns(const ct_transcriber *t, ct_inputs *inputs, size_t index, ct_array *array,
                       int reference, ct_annotation *found, ct_segments *turns) {
    ct_input *input = &inputs->list.items[index], whole = *input;
    int leading = leading_channel(t, input, index, array, reference);
    if (leading != CT_AUDIO_MIX)
        *input = ct_microphone_of(&whole, leading);
    bool ok = !ct_failed(t->error) && ct_transcriber_turns(t, inputs, index, found, turns);
    *input = whole;
    if (ok && t->turns)
        ct_warn_of_late_turns(array->id, *turns,
                              ct_time_from_samples(array->sample_count, array->sample_rate));
    else if (ok && turns->count == 0)
        ct_warn("%s: no speech was found; if a microphone is dead, name another with --reference-channel",
                array->id);
    return ok;
}

bool ct_transcribe_array(const ct_transcriber *t, ct_inputs *inputs, size_t index,
                         const ct_array_choice *choice, const ct_enhance_options *options,
                         ct_word_list *words) {
    ct_transcriber chosen = *t;
    chosen.diarize.channels = *choice;
    ct_annotation found = {0};
    pipeline work = {.recognizer = t->recognizer,
                     .diarization = t->turns ? t->turns : &found,
                     .sample_rate = t->recognizer->model->features.sample_rate,
                     .words = words,
                     .error = t->error};
    ct_array_choice resampled = *choice;
    resampled.sample_rate = work.sample_rate;
    ct_enhance_options mono = *options;
    ct_array array;
    ct_segments turns;
    if (ct_array_open_input(&array, &inputs->list.items[index], &resampled, t->error) &&
        ct_enhanced_channel_count(options, &array) > 1)
        mono.reference_channel = array.numbers[0];
    if (!ct_failed(t->error) && ct_enhance_check(&mono, &array, t->error) &&
        find_turns(&chosen, inputs, index, &array, options->reference_channel, &found, &turns) &&
        widen_turns(&work, turns))
        work.unheard = ct_allocate(work.diarization->speakers.keys.count, sizeof *work.unheard, t->error);
    ct_enhance_job job = {.segments = {work.turns.items, work.turns.count},
                          .deliver = recognize_piece,
                          .user = &work,
                          .progress = t->progress,
                          .progress_from = (double)index + CT_DIARIZER_SHARE,
                          .progress_to = (double)index + 1};
    if (work.unheard && ct_enhance(t->recognizer->context, &array, &mono, &job) &&
        ct_words_sort(words, t->error))
        words->duration = ct_time_from_samples(array.sample_count, array.sample_rate);
    if (work.fallen_back > 0)
        ct_warn("%s: %zu of %zu turns fell back to the raw channel", array.id, work.fallen_back,
                work.turns.count);
    for (size_t i = 0; work.unheard && i < work.diarization->speakers.keys.count; i++)
        free(work.unheard[i].items);
    free(work.unheard);
    free(work.turns.items);
    ct_array_close(&array);
    ct_annotation_free(&found);
    return !ct_failed(t->error);
}

bool ct_seems_an_array(const ct_input *input, ct_error *error) {
    static const char *const surround[] = {".mp4", ".m4a", ".m4b", ".mov", ".mkv", ".mka", ".webm",
                                           ".3gp", ".aac", ".ac3", ".wma", ".avi", ".ts"};
    for (size_t i = 0; i < CT_COUNT(surround) && !input->cut; i++)
        if (ct_path_ends_with(input->path, surround[i]))
            return false;
    return ct_input_channel_count(input, error) > 2;
}

/* ---- A speaker on each channel ---- */

static bool add_channel(const ct_transcriber *t, ct_inputs *inputs, size_t index, int channel,
                        ct_progress *progress, ct_word_list *words) {
    ct_input *input = &inputs->list.items[index];
    input->one_channel = true;
    input->channel = channel;
    ct_word_list own = {0};
    ct_transcribe(&(ct_transcriber){.recognizer = t->recognizer, .progress = progress, .error = t->error},
                  inputs, index, &own);
    input->one_channel = false;
    for (size_t i = 0; i < own.list.count && !ct_failed(t->error); i++) {
        ct_word word = own.list.items[i];
        word.channel = channel;
        word.shows_channel = true;
        word.speaker = channel + 1;
        ct_words_add(words, word, t->error);
    }
    words->duration = own.duration;
    ct_words_free(&own);
    return !ct_failed(t->error);
}

/* Of sorted words. Equal texts have one address. */
static bool is_mostly_doubled(const ct_word_list *words) {
    size_t doubled = 0;
    for (const ct_word *word = words->list.items;
         words->list.count > 0 && word + 1 < words->list.items + words->list.count; word++)
        doubled +=
            word[1].text == word->text && word[1].channel != word->channel && word[1].start < word->end;
    return 4 * doubled > words->list.count;
}

bool ct_transcribe_channels(const ct_transcriber *t, ct_inputs *inputs, size_t index,
                            const ct_array_choice *choice, ct_word_list *words) {
    const ct_input *input = &inputs->list.items[index];
    int available = ct_input_channel_count(input, t->error);
    if (available == 1)
        ct_error_set(t->error, CT_ERROR_INPUT,
                     "%s: has one channel, and --speaker-per-channel needs two or more", input->id);
    int count = choice->channel_count > 0 ? choice->channel_count : available;
    for (int i = 0; i < count && !ct_failed(t->error); i++) {
        ct_stage stage;
        add_channel(t, inputs, index, choice->channel_count > 0 ? choice->channels[i] : i,
                    ct_begin_stage(&stage, t->progress, index, (double)i / count, 1.0 / count), words);
    }
    if (!ct_failed(t->error) && ct_words_sort(words, t->error) && is_mostly_doubled(words))
        ct_warn("%s: its channels hold the same words, so they are not a speaker each; drop "
                "--speaker-per-channel",
                input->id);
    return !ct_failed(t->error);
}
