/* The loop over a recording's windows, and over the pieces in each. */
#include "infer/enhance/window.h"

#include "base/log.h"

#include <string.h>

/* What one piece of a long segment leaves for the next. */
typedef struct {
    float *tail;   /* the samples after its end, from which the next one fades in */
    int reference; /* the column of its reference channel */
} seam;

typedef struct {
    const ct_enhance_job *job;
    ct_array *array;
    ct_stft stft;
    ct_array_window window;
    ct_separation separation;
    int width;   /* channels of the result */
    seam *seams; /* for each segment */
    CT_ARRAY(float) output;
    bool reported[CT_MAX_ARRAY_CHANNELS];
} enhancer;

static bool is_wanted(const ct_enhance_job *job, const ct_segment_piece *piece) {
    return !job->finished || !job->finished[piece->segment];
}

static void report_idle_channels(enhancer *work) {
    const ct_array_window *window = &work->window;
    const ct_array *array = work->array;
    for (int column = 0; column < array->channel_count && window->live_count > 0; column++) {
        int place = window->live_as[column];
        if (work->reported[column] || (place != CT_DEAD_CHANNEL && window->live[place] == column))
            continue;
        work->reported[column] = true;
        double from = (double)window->batch.start / array->sample_rate,
               to = (double)window->batch.end / array->sample_rate;
        if (place == CT_DEAD_CHANNEL)
            ct_warn("%s: channel %d is dead from %.1f to %.1f s, and is left out wherever it is%s", array->id,
                    array->numbers[column], from, to,
                    array->numbers[column] == window->options->reference_channel
                        ? "; another is the reference there"
                        : "");
        else
            ct_warn("%s: channel %d repeats channel %d from %.1f to %.1f s, and is left out wherever it does",
                    array->id, array->numbers[column], array->numbers[window->live[place]], from, to);
    }
}

/* Does all that the window's pieces share. Returns why they cannot be enhanced, or NULL. */
static const char *prepare_window(enhancer *work) {
    ct_array_window *window = &work->window;
    ct_enhance_method method = window->options->method;
    ct_find_live_channels(window);
    bool lost_reference =
        window->options->reference_channel != CT_ANY_REFERENCE && window->reference == CT_ANY_REFERENCE;
    if (method != CT_ENHANCE_NONE || lost_reference)
        report_idle_channels(work);
    if (method == CT_ENHANCE_NONE)
        return NULL;
    if (window->live_count == 0)
        return "every channel is silent";
    if (window->live_count == 1 && method != CT_ENHANCE_WPE)
        return "only one channel has a sound of its own";
    ct_analyze_window(window);
    if (method == CT_ENHANCE_GSS && !ct_separate(window, work->job->segments, &work->separation))
        return "too many speakers are in its context";
    return NULL;
}

static void copy_microphone(enhancer *work, int column, int64_t start, int64_t count, float *to) {
    int64_t stride = work->array->channel_count;
    const float *from = work->window.samples + (start - work->window.batch.start) * stride + column;
    for (int64_t i = 0; i < count; i++)
        to[i * work->width] = from[i * stride];
}

static void copy_microphones(enhancer *work, int reference, int64_t start, int64_t count) {
    int only = work->window.live_count > 0 ? work->window.live[CT_MAX(reference, 0)] : 0;
    for (int column = 0; column < work->width; column++)
        copy_microphone(work, work->width > 1 ? column : only, start, count, work->output.items + column);
}

static ct_tensor dereverberated(const ct_array_window *window, ct_frame_range frames, int64_t place) {
    ct_spectra all = window->spectra;
    return ct_borrow(all.values + (place * all.frames + frames.first) * all.bins * 2,
                     CT_SHAPE(frames.count, all.bins, 2));
}

/* Fills the output, and settles the reference. */
static void enhance_piece(enhancer *work, const ct_segment_piece *piece, int64_t count, int *reference) {
    const ct_array_window *window = &work->window;
    ct_enhance_method method = window->options->method;
    ct_frame_range frames = ct_window_frames(window, piece->start, piece->start + count);
    if (method != CT_ENHANCE_GSS)
        *reference = CT_MAX(*reference, 0);
    for (int column = 0; column < work->width; column++) {
        int place = work->width > 1 ? window->live_as[column] : *reference;
        if (work->width > 1 && place == CT_DEAD_CHANNEL) {
            copy_microphone(work, column, piece->start, count, work->output.items + column);
            continue;
        }
        ct_scope scope = ct_scope_open(window->context);
        ct_tensor spectrum = method == CT_ENHANCE_GSS
                                 ? ct_extract_speaker(window, &work->separation, piece, frames, reference)
                             : method == CT_ENHANCE_WPE ? dereverberated(window, frames, place)
                                                        : ct_delay_and_sum(window, frames, place);
        ct_stft_synthesize(window->context, window->stft, spectrum, frames.first,
                           piece->start - window->batch.start, count, work->output.items + column,
                           work->width);
        ct_scope_close(window->context, scope);
    }
}

static bool are_finite(const float *samples, int64_t count) {
    for (int64_t i = 0; i < count; i++)
        if (!isfinite(samples[i]))
            return false;
    return true;
}

/* Fades in from the tail of the piece before, and keeps this one's. */
static bool join_pieces(enhancer *work, const ct_segment_piece *piece, seam *joint) {
    int64_t length = work->stft.size, width = work->width;
    float *samples = work->output.items;
    for (int64_t i = 0; joint->tail && i < length * width; i++) {
        int64_t position = i / width;
        samples[i] = joint->tail[i] + (samples[i] - joint->tail[i]) * (float)position / (float)length;
    }
    free(joint->tail);
    joint->tail = piece->is_last
                      ? NULL
                      : ct_allocate((size_t)(length * width), sizeof(float), work->window.context->error);
    if (joint->tail)
        memcpy(joint->tail, samples + (piece->end - piece->start) * width,
               (size_t)(length * width) * sizeof(float));
    return piece->is_last || joint->tail;
}

static bool deliver_piece(enhancer *work, const ct_segment_piece *piece, const char *fallback) {
    const ct_array_window *window = &work->window;
    ct_error *error = window->context->error;
    seam *joint = &work->seams[piece->segment];
    int64_t count = piece->end - piece->start + (piece->is_last ? 0 : work->stft.size);
    if (!CT_RESERVE(&work->output, (size_t)(count * work->width), error))
        return false;
    int reference = window->reference;
    if (reference == CT_ANY_REFERENCE && !piece->is_first &&
        window->live_as[joint->reference] != CT_DEAD_CHANNEL)
        reference = window->live_as[joint->reference];

    bool is_raw = fallback || window->options->method == CT_ENHANCE_NONE;
    if (!is_raw)
        enhance_piece(work, piece, count, &reference);
    if (ct_failed(error))
        return false;
    if (!is_raw && !are_finite(work->output.items, count * work->width))
        fallback = "the result was not finite";
    if (is_raw || fallback)
        copy_microphones(work, reference, piece->start, count);
    joint->reference = window->live_count > 0 ? window->live[CT_MAX(reference, 0)] : 0;
    ct_enhanced_piece result = {piece->segment, piece->is_first,           piece->is_last,
                                piece->start,   piece->end - piece->start, work->output.items,
                                fallback};
    return join_pieces(work, piece, joint) && work->job->deliver(work->job->user, &result);
}

static bool enhance_batch(enhancer *work, const ct_enhance_plan *plan, ct_batch_of_pieces batch) {
    const ct_enhance_job *job = work->job;
    ct_context *context = work->window.context;
    bool any_wanted = false;
    for (size_t i = 0; i < batch.count; i++)
        any_wanted = any_wanted || is_wanted(job, &batch.pieces[i]);
    if (!any_wanted)
        return true;
    work->window.batch = batch;
    work->window.samples = ct_array_read(work->array, batch.start, batch.end - batch.start, context->error);
    if (!work->window.samples)
        return false;
    ct_scope scope = ct_scope_open(context);
    const char *fallback = prepare_window(work);
    for (const ct_segment_piece *piece = batch.pieces;
         piece < batch.pieces + batch.count && !ct_failed(context->error); piece++) {
        double share = (double)(piece - plan->pieces.items + 1) / (double)plan->pieces.count;
        if (is_wanted(job, piece) && deliver_piece(work, piece, fallback))
            ct_progress_update(job->progress,
                               job->progress_from + share * (job->progress_to - job->progress_from),
                               context->error);
    }
    ct_scope_close(context, scope);
    return !ct_failed(context->error);
}

bool ct_enhance(ct_context *context, ct_array *array, const ct_enhance_options *options,
                const ct_enhance_job *job) {
    ct_error *error = context->error;
    if (!ct_enhance_check(options, array, error))
        return false;
    ct_enhance_options resolved = ct_enhance_resolve(options, array->sample_rate);
    enhancer work = {.job = job, .array = array, .width = ct_enhanced_channel_count(options, array)};
    work.window =
        (ct_array_window){.context = context, .options = &resolved, .array = array, .stft = &work.stft};
    work.seams = ct_allocate(job->segments.count, sizeof *work.seams, error);
    ct_enhance_plan plan = {0};
    ct_scope scope = ct_scope_open(context);
    bool ok = work.seams && ct_stft_open(&work.stft, context, resolved.fft_size, resolved.hop) &&
              ct_plan_enhancement(&plan, job->segments, array,
                                  ct_enhance_limits(&resolved, array->sample_rate), error);
    for (size_t i = 0; ok && i < plan.batches.count; i++)
        ok = enhance_batch(&work, &plan, plan.batches.items[i]);
    ct_scope_close(context, scope);
    ct_enhance_plan_free(&plan);
    ct_stft_close(&work.stft);
    for (size_t i = 0; work.seams && i < job->segments.count; i++)
        free(work.seams[i].tail);
    free(work.seams);
    free(work.output.items);
    return ok;
}
