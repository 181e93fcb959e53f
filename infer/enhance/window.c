/* What every method does first: find the channels that carry sound, transform them, and dereverberate. */
#include "infer/enhance/window.h"

#include "base/log.h"

/* With fewer frames for each of its coefficients, WPE's filter would predict the speech itself away. */
enum { LEAST_FRAMES_PER_COEFFICIENT = 3 };

static bool are_equal(const ct_array_window *window, int column, int other) {
    int64_t count = window->batch.end - window->batch.start, stride = window->array->channel_count;
    for (int64_t i = 0; i < count; i++)
        if (window->samples[i * stride + column] != window->samples[i * stride + other])
            return false;
    return true;
}

static int place_among_live(ct_array_window *window, int column) {
    for (int place = 0; place < window->live_count; place++)
        if (are_equal(window, column, window->live[place]))
            return place;
    window->live[window->live_count] = column;
    return window->live_count++;
}

void ct_find_live_channels(ct_array_window *window) {
    const ct_array *array = window->array;
    ct_channel_energies energies = {0};
    ct_add_energies(&energies, array, window->samples, window->batch.end - window->batch.start);
    window->live_count = 0;
    window->reference = CT_ANY_REFERENCE;
    for (int column = 0; column < array->channel_count; column++) {
        int place = window->live_as[column] =
            ct_is_dead_channel(&energies, array, column) ? CT_DEAD_CHANNEL : place_among_live(window, column);
        if (array->numbers[column] == window->options->reference_channel && place != CT_DEAD_CHANNEL)
            window->reference = place;
    }
}

static void dereverberate(const ct_array_window *window) {
    const ct_enhance_options *options = window->options;
    int taps = CT_MIN(options->wpe_taps,
                      window->spectra.frames / (LEAST_FRAMES_PER_COEFFICIENT * window->live_count));
    if (taps < options->wpe_taps)
        ct_note("%s: the audio at %.2f s is too short for %d taps of WPE, so it gets %d", window->array->id,
                (double)window->batch.start / window->array->sample_rate, options->wpe_taps, taps);
    if (taps > 0)
        CT_LAUNCH(window->context, wpe,
                  &(ct_wpe_args){window->spectra, taps, options->wpe_delay, options->wpe_iterations});
}

void ct_analyze_window(ct_array_window *window) {
    ct_context *context = window->context;
    int64_t count = window->batch.end - window->batch.start;
    int frames = ct_stft_frame_count(window->stft, count), bins = window->stft->bins;
    ct_tensor spectra = ct_empty(context, CT_SHAPE(window->live_count, frames, bins, 2));
    window->spectra = (ct_spectra){spectra.data, window->live_count, frames, bins};
    for (int64_t place = 0; place < window->live_count && ct_exists(spectra); place++)
        ct_stft_analyze(context, window->stft, window->samples + window->live[place], count,
                        window->array->channel_count,
                        ct_borrow(spectra.data + place * frames * bins * 2, CT_SHAPE(frames, bins, 2)));
    if (window->options->wpe)
        dereverberate(window);
}

ct_frame_range ct_window_frames(const ct_array_window *window, int64_t start, int64_t end) {
    return ct_stft_frames_of(window->stft, window->spectra.frames, start - window->batch.start,
                             end - window->batch.start);
}
