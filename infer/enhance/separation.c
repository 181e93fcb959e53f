/* Guided source separation: masks from the mixture model, then a beamformer for each piece. */
#include "infer/enhance/window.h"

/* A short segment says little about where its speaker sits, so it borrows so much of their other segments. */
#define BORROWED_SPEECH (4 * CT_SECOND)

static int class_of(const ct_separation *separation, int speaker) {
    int number = 0;
    while (number < separation->speaker_count && separation->speakers[number] != speaker)
        number++;
    return number;
}

/* None for a turn outside the window. */
static ct_frame_range frames_of_turn(const ct_array_window *window, const ct_segment *turn) {
    int64_t start = CT_MAX(ct_time_to_samples(turn->start, window->array->sample_rate), window->batch.start);
    int64_t end = CT_MIN(ct_time_to_samples(turn->end, window->array->sample_rate), window->batch.end);
    return start < end ? ct_window_frames(window, start, end) : (ct_frame_range){0};
}

static bool list_speakers(const ct_array_window *window, ct_segments turns, ct_separation *separation) {
    for (size_t i = 0; i < turns.count; i++) {
        int speaker = turns.items[i].speaker;
        if (frames_of_turn(window, &turns.items[i]).count == 0 ||
            class_of(separation, speaker) < separation->speaker_count)
            continue;
        if (separation->speaker_count == CT_MAX_WINDOW_SPEAKERS)
            return false;
        separation->speakers[separation->speaker_count++] = speaker;
    }
    return true;
}

/* (T, K) */
static ct_tensor upload_activity(const ct_array_window *window, ct_segments turns,
                                 const ct_separation *separation, int classes) {
    int64_t frames = window->spectra.frames;
    int32_t *activity = ct_staging(window->context, (size_t)(frames * classes), sizeof *activity);
    if (!activity)
        return CT_NONE;
    for (size_t i = 0; i < turns.count; i++) {
        ct_frame_range range = frames_of_turn(window, &turns.items[i]);
        for (int64_t t = range.first; t < range.first + range.count; t++)
            activity[t * classes + class_of(separation, turns.items[i].speaker)] = 1;
    }
    for (int64_t t = 0; t < frames && window->options->noise_class; t++)
        activity[t * classes + classes - 1] = 1;
    return ct_upload_integers(window->context, CT_SHAPE(frames, classes), activity);
}

bool ct_separate(const ct_array_window *window, ct_segments turns, ct_separation *separation) {
    separation->speaker_count = 0;
    if (!list_speakers(window, turns, separation))
        return false;
    int classes = separation->speaker_count + window->options->noise_class;
    ct_tensor activity = upload_activity(window, turns, separation, classes);
    separation->masks =
        ct_empty(window->context, CT_SHAPE(classes, window->spectra.frames, window->spectra.bins));
    ct_cacgmm_args args = {window->spectra, activity.integers,           separation->masks.data,
                           classes,         window->options->iterations, window->options->guided_masks};
    CT_LAUNCH(window->context, cacgmm, &args);
    return true;
}

/* Lists the frames of the speaker's pieces in the window, in order, and gives the place of the frame `own`.
 */
static int list_frames(const ct_array_window *window, int speaker, int own, int32_t *frames, int *count) {
    int place = 0;
    for (size_t i = 0; i < window->batch.count; i++) {
        const ct_segment_piece *piece = &window->batch.pieces[i];
        ct_frame_range range = ct_window_frames(window, piece->start, piece->end);
        for (int t = range.first; piece->speaker == speaker && t < range.first + range.count; t++)
            if (*count == 0 || t > frames[*count - 1]) {
                place += t < own;
                frames[(*count)++] = t;
            }
    }
    return place;
}

/* The noise is that of the piece's own frames, since others interrupt at other times. The speech is theirs
 * too, and that of the speaker's nearest other frames. */
static void choose_frames(const ct_array_window *window, const ct_segment_piece *piece, ct_mvdr_args *args) {
    int32_t *frames = ct_staging(window->context, (size_t)window->spectra.frames, sizeof *frames);
    if (!frames)
        return;
    ct_frame_range own = ct_window_frames(window, piece->start, piece->end);
    int count = 0, place = list_frames(window, piece->speaker, own.first, frames, &count);
    int borrowed = (int)(ct_time_to_samples(BORROWED_SPEECH, window->array->sample_rate) / window->stft->hop);
    args->chosen_count = CT_MIN(own.count + (window->options->moving_speakers ? 0 : borrowed), count);
    int first = CT_MIN(CT_MAX(place - (args->chosen_count - own.count) / 2, 0), count - args->chosen_count);
    args->chosen = ct_upload_integers(window->context, CT_SHAPE(args->chosen_count), frames + first).integers;
    args->noise_first = place - first;
    args->noise_count = own.count;
}

/* The one whose filter lets the most speech through for its noise, over all bins. `powers` is (M, F, 2). */
static int best_reference(ct_context *context, ct_tensor powers) {
    float *values = ct_staging(context, (size_t)ct_count(powers), sizeof *values);
    if (!values || !ct_download(context, powers, values))
        return 0;
    int best = 0;
    double best_ratio = 0;
    for (int reference = 0; reference < ct_size(powers, 0); reference++) {
        double speech = 0, noise = 0;
        for (int64_t bin = 0; bin < ct_size(powers, 1); bin++, values += 2)
            speech += values[0], noise += values[1];
        if (noise > 0 && speech / noise > best_ratio)
            best = reference, best_ratio = speech / noise;
    }
    return best;
}

ct_tensor ct_extract_speaker(const ct_array_window *window, const ct_separation *separation,
                             const ct_segment_piece *piece, ct_frame_range frames, int *reference) {
    ct_context *context = window->context;
    const ct_enhance_options *options = window->options;
    int channels = window->spectra.channels, bins = window->spectra.bins;
    ct_tensor mask = ct_view_slice(context, separation->masks, 0, class_of(separation, piece->speaker), 1);
    ct_tensor filters = ct_empty(context, CT_SHAPE(channels, channels, bins, 2));
    ct_tensor powers = ct_empty(context, CT_SHAPE(channels, bins, 2));
    ct_mvdr_args mvdr = {.spectra = window->spectra,
                         .mask = mask.data,
                         .noise_floor = (float)options->noise_floor,
                         .normalize = options->normalize,
                         .filters = filters.data,
                         .powers = powers.data};
    choose_frames(window, piece, &mvdr);
    CT_LAUNCH(context, mvdr, &mvdr);
    if (*reference == CT_ANY_REFERENCE)
        *reference = best_reference(context, powers);

    ct_tensor filter = ct_view_slice(context, filters, 0, *reference, 1);
    ct_tensor output = ct_empty(context, CT_SHAPE(frames.count, bins, 2));
    CT_LAUNCH(context, beamform,
              &(ct_beamform_args){window->spectra, filter.data, options->post_filter ? mask.data : NULL,
                                  frames.first, frames.count, output.data});
    return output;
}
