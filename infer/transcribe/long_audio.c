#include "infer/transcribe/long_audio.h"

#include "infer/transcribe/pauses.h"

#include <string.h>

/* The widest gap between words in the window's last third, short of its last twelfth, where a word may be cut
 * off or lack what follows it. Failing that, the latest gap before. The words are in order of their start. */
static ct_time find_gap(const ct_word *words, size_t count, ct_time start, ct_time end) {
    ct_time earliest = end - (end - start) / 3, latest = end - (end - start) / 12;
    ct_time cut = latest, widest = INT64_MIN, spoken_until = start;
    for (size_t i = 0; i <= count && spoken_until <= latest; i++) {
        ct_time next = i < count ? CT_MIN(words[i].start, latest) : latest,
                middle = (spoken_until + next) / 2;
        if (next < earliest && next >= spoken_until && middle > start + (end - start) / 6) {
            cut = middle;
        } else if (next >= earliest && next - spoken_until > widest) {
            widest = next - spoken_until;
            cut = CT_MAX(middle, CT_MIN(earliest, next - CT_SECOND / 2));
        }
        if (i < count)
            spoken_until = CT_MAX(spoken_until, words[i].end);
    }
    return cut;
}

/* Keeps the words from number `first` on that lie mostly before a gap, and gives that gap's time. */
static ct_time keep_up_to_gap(ct_word_list *words, size_t first, ct_time start, ct_time end,
                              ct_error *error) {
    ct_word_list heard = {.list = {words->list.items + first, words->list.count - first, 0}};
    ct_words_sort(&heard, error);
    ct_time cut = find_gap(heard.list.items, heard.list.count, start, end);
    words->list.count = first;
    for (size_t i = 0; i < heard.list.count; i++)
        if (heard.list.items[i].start + heard.list.items[i].end < 2 * cut)
            words->list.items[words->list.count++] = heard.list.items[i];
    return cut;
}

/* Recognises the piece that a window begins with. Returns how many samples are done with; 0 on failure. */
static int64_t take_piece(ct_recognizer *recognizer, const float *samples, int64_t count, bool is_last,
                          ct_time offset, ct_word_list *words) {
    ct_error *error = recognizer->context->error;
    int sample_rate = recognizer->model->features.sample_rate;
    size_t first = words->list.count;
    ct_piece piece;
    if (!ct_first_piece(samples, count, sample_rate, is_last, &piece, error) ||
        (piece.kind != CT_PIECE_SILENT && !ct_recognize(recognizer, samples, piece.count, offset, words)))
        return 0;
    if (piece.kind != CT_PIECE_UNBROKEN)
        return piece.count;
    if (words->list.count == first)
        return count - count / 12;
    ct_time cut =
        keep_up_to_gap(words, first, offset, offset + ct_time_from_samples(count, sample_rate), error);
    return ct_failed(error) ? 0 : ct_time_to_samples(cut - offset, sample_rate);
}

static int64_t window_samples(const ct_recognizer *recognizer) {
    return ct_time_to_samples(recognizer->piece_length, recognizer->model->features.sample_rate);
}

bool ct_recognize_samples(ct_recognizer *recognizer, const float *samples, int64_t count, ct_time offset,
                          ct_word_list *words) {
    if (recognizer->kind->feed)
        return ct_recognize(recognizer, samples, count, offset, words);
    int64_t window = window_samples(recognizer);
    for (int64_t done = 0; done < count && !ct_failed(recognizer->context->error);)
        done +=
            take_piece(recognizer, samples + done, CT_MIN(count - done, window), count - done <= window,
                       offset + ct_time_from_samples(done, recognizer->model->features.sample_rate), words);
    return !ct_failed(recognizer->context->error);
}

bool ct_recognize_sound(ct_recognizer *recognizer, ct_sound *sound, ct_word_list *words,
                        ct_progress *progress, double progress_start) {
    ct_error *error = recognizer->context->error;
    int64_t window = window_samples(recognizer), held = 0;
    float *samples = ct_allocate((size_t)window, sizeof *samples, error);
    for (bool ended = false; !ct_failed(error);) {
        int64_t count = ended ? 0 : ct_sound_read(sound, samples + held, window - held, error);
        if (count < 0 || (held += count) == 0)
            break;
        ended = held < window;
        ct_time offset =
            ct_time_from_samples(sound->position - held, recognizer->model->features.sample_rate);
        int64_t taken = held;
        if (recognizer->kind->feed)
            recognizer->kind->feed(recognizer, samples, held, false, words);
        else
            taken = take_piece(recognizer, samples, held, ended, offset, words);
        held -= taken;
        memmove(samples, samples + taken, (size_t)held * sizeof *samples);
        ct_progress_update(progress, progress_start + ct_sound_share(sound, sound->position - held), error);
    }
    if (recognizer->kind->feed && !ct_failed(error))
        recognizer->kind->feed(recognizer, samples, 0, true, words);
    free(samples);
    return !ct_failed(error);
}
