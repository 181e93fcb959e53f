/* Aligning recordings and corpora. */
#include "infer/transcribe/align.h"

#include "base/log.h"
#include "infer/transcribe/layout.h"

#include <string.h>

/* Heard on each side of a window's own frames. */
#define CONTEXT CT_SECOND
/* By which a transcript's times may be off. */
#define SLACK (300 * CT_MILLISECOND)

bool ct_check_aligner(const ct_recognizer *recognizer) {
    return recognizer->kind->posteriors ||
           ct_fail(recognizer->context->error, CT_ERROR_INPUT,
                   "a model of the kind %s cannot align; leave out -m for one that can",
                   recognizer->model->kind->name);
}

/* Appends the window's frames from `first` up to `end`, or as far as it has any. */
static bool add_frames(ct_recognizer *recognizer, const float *samples, int64_t count, int64_t first,
                       int64_t end, ct_posteriors *all, size_t *capacity) {
    ct_error *error = recognizer->context->error;
    ct_posteriors window = {0};
    if (recognizer->kind->posteriors(recognizer, samples, count, &window)) {
        size_t kept = (size_t)CT_MAX(CT_MIN(end, window.frame_count) - first, 0),
               row = (size_t)window.width * sizeof(float);
        if (kept > 0 && ct_reserve(&all->values, capacity, (size_t)all->frame_count + kept, row, error)) {
            memcpy(all->values + all->frame_count * all->width, ct_posteriors_at(&window, first), kept * row);
            all->frame_count += (int64_t)kept;
        }
    }
    free(window.values);
    return !ct_failed(error);
}

static void read_posteriors(ct_recognizer *recognizer, ct_sound *sound, ct_posteriors *all,
                            ct_progress *progress, double progress_start) {
    ct_error *error = recognizer->context->error;
    int64_t step = all->frame_samples,
            frames = ct_time_to_samples(recognizer->piece_length, all->sample_rate) / step;
    int64_t context = CT_MIN(ct_time_to_samples(CONTEXT, all->sample_rate) / step, frames / 4), held = 0;
    float *samples = ct_allocate((size_t)(frames * step), sizeof *samples, error);
    size_t capacity = 0;
    for (int64_t first = 0; samples; first = context) {
        int64_t count = ct_sound_read(sound, samples + held, frames * step - held, error);
        bool is_last = (held += count) < frames * step;
        if (count < 0 ||
            !add_frames(recognizer, samples, held, first, is_last ? frames : frames - context, all,
                        &capacity) ||
            is_last)
            break;
        held = 2 * context * step;
        memmove(samples, samples + frames * step - held, (size_t)held * sizeof *samples);
        if (!ct_progress_update(progress, progress_start + ct_sound_share(sound, sound->position), error))
            break;
    }
    free(samples);
}

/* Of all of input number `index`. Free their values, on failure too. Progress goes from `index` to one more.
 */
static bool input_posteriors(ct_recognizer *recognizer, ct_inputs *inputs, size_t index,
                             ct_posteriors *posteriors, ct_time *duration, ct_progress *progress) {
    ct_error *error = recognizer->context->error;
    const ct_model *model = recognizer->model;
    *posteriors = (ct_posteriors){0};
    if (!ct_check_aligner(recognizer))
        return false;
    *posteriors = (ct_posteriors){.width = model->tokenizer->size,
                                  .blank = model->tokenizer->blank,
                                  .frame_samples = recognizer->frame_samples,
                                  .sample_rate = model->features.sample_rate};
    ct_sound sound;
    if (ct_sound_open(&sound, inputs, index, posteriors->sample_rate, error))
        read_posteriors(recognizer, &sound, posteriors, progress, (double)index);
    *duration = ct_time_from_samples(sound.position, posteriors->sample_rate);
    ct_sound_close(&sound);
    return !ct_failed(error) && ct_progress_update(progress, (double)index + 1, error);
}

static int64_t frame_at(const ct_posteriors *posteriors, ct_time time) {
    int64_t frame = ct_time_to_samples(CT_MAX(time, 0), posteriors->sample_rate) / posteriors->frame_samples;
    return CT_MIN(frame, posteriors->frame_count);
}

static int speaker_number(ct_word_list *words, const char *name, ct_error *error) {
    return *name ? ct_map_add(&words->speakers, name, error) + 1 : 0;
}

static void align_segment(const ct_posteriors *all, const ct_tokenizer *tokenizer, ct_named_segment segment,
                          bool has_times, ct_word_list *words, ct_error *error) {
    int64_t first = has_times ? frame_at(all, segment.start - SLACK) : 0;
    ct_posteriors part =
        ct_posteriors_part(*all, first, has_times ? frame_at(all, segment.end + SLACK) : all->frame_count);
    char *id = ct_format(error, has_times ? "%s at %.2f s" : "%s", segment.recording,
                         ct_time_to_seconds(segment.start));
    int speaker = speaker_number(words, segment.speaker, error);
    size_t count = words->list.count;
    if (!ct_failed(error))
        ct_align_text(&part, tokenizer, id, segment.text, words, error);
    for (size_t i = count; i < words->list.count; i++) {
        ct_word *word = &words->list.items[i];
        word->start += ct_posteriors_time(all, first);
        word->end += ct_posteriors_time(all, first);
        word->speaker = word->channel = speaker;
    }
    free(id);
}

/* Warns of a failure that is one text's own, and clears it. */
static bool pass_over_failure(ct_error *error) {
    if (error->status != CT_ERROR_INPUT)
        return false;
    ct_warn("%s", error->message);
    *error = (ct_error){0};
    return true;
}

static void keep_given_times(ct_named_segment segment, ct_word_list *words, ct_error *error) {
    segment.has_confidence = true;
    segment.confidence = 0;
    ct_spread_words(words, segment, speaker_number(words, segment.speaker, error), error);
}

bool ct_align_input(ct_recognizer *recognizer, ct_inputs *inputs, size_t index,
                    const ct_annotation *transcript, ct_segments segments, ct_word_list *words,
                    ct_progress *progress) {
    ct_error *error = recognizer->context->error;
    const char *id = inputs->list.items[index].id;
    size_t count = 0, failures = 0;
    for (size_t i = 0; i < segments.count; i++)
        count += *segments.items[i].text != '\0';
    if (count == 0)
        return ct_fail(error, CT_ERROR_INPUT, "%s: the text is empty", id);
    ct_posteriors all;
    bool is_heard = input_posteriors(recognizer, inputs, index, &all, &words->duration, progress);
    for (size_t i = 0; is_heard && i < segments.count && !ct_failed(error); i++) {
        ct_named_segment segment = ct_segment_named(transcript, &segments.items[i]);
        segment.recording = id;
        if (*segment.text)
            align_segment(&all, recognizer->model->tokenizer, segment, !transcript->untimed, words, error);
        if (count > 1 && pass_over_failure(error)) {
            keep_given_times(segment, words, error);
            failures++;
        }
    }
    free(all.values);
    if (failures == count)
        ct_error_set(error, CT_ERROR_INPUT, "%s: no segment could be aligned", id);
    else if (failures > 0)
        ct_warn("%s: %zu of %zu segments could not be aligned, and keep their given times", id, failures,
                count);
    return !ct_failed(error) && ct_words_sort(words, error);
}

/* ---- Corpora ---- */

static void store_words(ct_corpus *corpus, ct_supervision *supervision, const ct_word_list *words,
                        ct_time start, ct_error *error) {
    ct_aligned_word *kept = ct_arena_allocate(&corpus->arena, words->list.count, sizeof *kept, error);
    for (size_t i = 0; kept && i < words->list.count; i++) {
        const ct_word *word = &words->list.items[i];
        kept[i] = (ct_aligned_word){ct_arena_string(&corpus->arena, word->text, error), start + word->start,
                                    start + word->end, roundf(word->confidence * 1000) / 1000};
    }
    supervision->words = kept;
    supervision->word_count = kept ? (int)words->list.count : 0;
}

/* `inputs` has one entry, which is made to stand for the supervision's own sound. */
static void align_supervision(ct_recognizer *recognizer, ct_inputs *inputs, ct_corpus *corpus,
                              const ct_cut *cut, ct_supervision *supervision) {
    ct_error *error = recognizer->context->error;
    const ct_track *whole = &cut->tracks[supervision->track];
    ct_time start = CT_MAX(supervision->start - whole->offset, 0);
    ct_track track = {.recording = whole->recording,
                      .channels = supervision->has_channel ? &supervision->channel : whole->channels,
                      .channel_count = 1,
                      .start = whole->start + start,
                      .duration = CT_MIN(supervision->end - whole->offset, whole->duration) - start,
                      .gain = 1,
                      .speed = whole->speed};
    if (!*supervision->text || track.duration <= 0) {
        ct_error_set(error, CT_ERROR_INPUT, "%s: the %s is empty", supervision->id,
                     *supervision->text ? "audio" : "text");
        return;
    }
    ct_cut own = {supervision->id, track.duration, cut->sample_rate, 1, &track, .track_count = 1};
    inputs->list.items[0] = (ct_input){supervision->id, track.recording->id, .cut = &own};
    ct_posteriors posteriors;
    ct_word_list words = {0};
    if (input_posteriors(recognizer, inputs, 0, &posteriors, &words.duration, NULL) &&
        ct_align_text(&posteriors, recognizer->model->tokenizer, supervision->id, supervision->text, &words,
                      error))
        store_words(corpus, supervision, &words, track.start, error);
    ct_words_free(&words);
    free(posteriors.values);
}

bool ct_align_corpus(ct_recognizer *recognizer, ct_corpus *corpus, size_t *failures, ct_progress *progress) {
    ct_error *error = recognizer->context->error;
    ct_inputs inputs = {0};
    *failures = 0;
    if (!ct_check_aligner(recognizer) || !CT_PUSH(&inputs.list, error, (ct_input){0}))
        return false;
    ct_progress_begin(progress, "align", 0, (double)corpus->cuts.count);
    for (size_t i = 0; i < corpus->cuts.count && !ct_failed(error); i++) {
        const ct_cut *cut = &corpus->cuts.items[i];
        ct_supervision *supervisions = (ct_supervision *)cut->supervisions; /* the corpus's own */
        for (int j = 0; j < cut->supervision_count && !ct_failed(error); j++) {
            align_supervision(recognizer, &inputs, corpus, cut, &supervisions[j]);
            *failures += pass_over_failure(error);
            ct_progress_update(progress, (double)i + (j + 1.0) / cut->supervision_count, error);
        }
    }
    ct_progress_end(progress);
    ct_inputs_free(&inputs);
    return !ct_failed(error);
}
