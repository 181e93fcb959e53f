/* Guided source separation: masks from the mixture model, then a beamformer for each speaker. */
#include "infer/enhance/window.h"

static int class_of(const ct_separation *separation, int speaker) {
    int number = 0;
    while (number < separation->speaker_count && separation->speakers[number].speaker != speaker)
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
    ct_shape filters = CT_SHAPE(window->spectra.channels, window->spectra.channels, window->spectra.bins, 2);
    for (size_t i = 0; i < turns.count; i++) {
        int speaker = turns.items[i].speaker;
        if (frames_of_turn(window, &turns.items[i]).count == 0 ||
            class_of(separation, speaker) < separation->speaker_count)
            continue;
        if (separation->speaker_count == CT_MAX_WINDOW_SPEAKERS)
            return false;
        separation->speakers[separation->speaker_count++] =
            (ct_separated_speaker){speaker, ct_empty(window->context, filters), CT_ANY_REFERENCE};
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

/* The frames of the piece, and unless speakers move, of its speaker's other pieces in the window. */
static ct_tensor upload_target_frames(const ct_array_window *window, const ct_piece *target) {
    int32_t *chosen = ct_staging(window->context, (size_t)window->spectra.frames, sizeof *chosen);
    int64_t count = 0;
    for (size_t i = 0; chosen && i < window->batch.count; i++) {
        const ct_piece *piece = &window->batch.pieces[i];
        if (window->options->moving_speakers ? piece != target : piece->speaker != target->speaker)
            continue;
        ct_frame_range range = ct_window_frames(window, piece->start, piece->end);
        for (int t = range.first; t < range.first + range.count; t++)
            if (count == 0 || t > chosen[count - 1])
                chosen[count++] = t;
    }
    return ct_upload_integers(window->context, CT_SHAPE(count), chosen);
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

static void find_filters(const ct_array_window *window, const float *mask, const ct_piece *piece,
                         ct_separated_speaker *speaker) {
    ct_context *context = window->context;
    int channels = window->spectra.channels, bins = window->spectra.bins;
    ct_scope scope = ct_scope_open(context);
    ct_tensor chosen = upload_target_frames(window, piece),
              powers = ct_empty(context, CT_SHAPE(channels, bins, 2));
    ct_mvdr_args args = {
        window->spectra,       mask,       chosen.integers, (int)ct_count(chosen), window->options->normalize,
        speaker->filters.data, powers.data};
    CT_LAUNCH(context, mvdr, &args);
    speaker->best_reference = best_reference(context, powers);
    ct_scope_close(context, scope);
}

ct_tensor ct_extract_speaker(const ct_array_window *window, ct_separation *separation, const ct_piece *piece,
                             ct_frame_range frames, int *reference) {
    int64_t number = class_of(separation, piece->speaker), bins = window->spectra.bins;
    ct_separated_speaker *speaker = &separation->speakers[number];
    const float *mask = separation->masks.data + number * window->spectra.frames * bins;
    if (window->options->moving_speakers || speaker->best_reference == CT_ANY_REFERENCE)
        find_filters(window, mask, piece, speaker);
    if (*reference == CT_ANY_REFERENCE)
        *reference = speaker->best_reference;
    ct_tensor filter = ct_view_slice(window->context, speaker->filters, 0, *reference, 1);
    ct_tensor output = ct_empty(window->context, CT_SHAPE(frames.count, bins, 2));
    ct_beamform_args args = {window->spectra, filter.data,  window->options->post_filter ? mask : NULL,
                             frames.first,    frames.count, output.data};
    CT_LAUNCH(window->context, beamform, &args);
    return output;
}
