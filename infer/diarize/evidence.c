#include "infer/diarize/evidence.h"

void ct_evidence_free(ct_evidence *evidence) {
    free(evidence->speech.items);
    free(evidence->overlap.items);
    free(evidence->windows.items);
    free(evidence->vectors.items);
    *evidence = (ct_evidence){0};
}

static void mark_overlap(ct_evidence *evidence) {
    const ct_turns *overlap = &evidence->overlap;
    for (size_t w = 0, first = 0; w < evidence->windows.count; w++) {
        ct_cluster_window *window = &evidence->windows.items[w];
        ct_time shared = 0;
        first = ct_first_region_after(overlap, first, window->start);
        for (size_t i = first; i < overlap->count && overlap->items[i].start < window->end; i++)
            shared +=
                CT_MIN(window->end, overlap->items[i].end) - CT_MAX(window->start, overlap->items[i].start);
        window->has_overlap = shared > 0 && 2 * shared >= window->end - window->start;
    }
}

/* A turn for each window's own time: of its speaker, or of its other one. */
static bool add_cells(const ct_evidence *evidence, const ct_window_speakers *speakers, bool others,
                      ct_turns *turns, ct_error *error) {
    ct_window_cells cells = {.windows = evidence->windows.items, .count = (int)evidence->windows.count};
    for (int w = 0; w < cells.count; w++) {
        ct_cluster_window cell = ct_next_cell(&cells);
        ct_turn turn = {cell.start, cell.end, others ? speakers[w].other : speakers[w].speaker,
                        others ? speakers[w].other_confidence : speakers[w].confidence};
        if (turn.speaker >= 0 && turn.start < turn.end && !CT_PUSH(turns, error, turn))
            return false;
    }
    return true;
}

bool ct_check_threshold(const ct_cluster_options *options, ct_error *error) {
    bool is_probability =
        options->method == CT_CLUSTER_AUTO || (options->method == CT_CLUSTER_VBX && !options->plda);
    if (options->has_threshold && is_probability && (options->threshold < 0 || options->threshold > 1))
        return ct_fail(error, CT_ERROR_USAGE,
                       "the threshold of the method %s is a probability, from 0 to 1, and not %g",
                       ct_cluster_method_names[options->method], options->threshold);
    return true;
}

bool ct_turns_from_evidence(ct_evidence *evidence, const ct_cluster_options *options, ct_turns *turns,
                            ct_window_speakers *speakers, ct_error *error) {
    mark_overlap(evidence);
    ct_points vectors = {evidence->vectors.items, evidence->windows.count, evidence->width};
    ct_turns seconds = {0};
    bool ok = ct_cluster(vectors, evidence->windows.items, options, speakers, error) >= 0 &&
              add_cells(evidence, speakers, false, turns, error) &&
              ct_turns_fit_to_speech(turns, &evidence->speech, error) &&
              (evidence->exclusive || add_cells(evidence, speakers, true, &seconds, error)) &&
              (seconds.count == 0 || ct_turns_fit_to_speech(&seconds, &evidence->overlap, error));
    for (size_t i = 0; ok && i < seconds.count; i++)
        ok = CT_PUSH(turns, error, seconds.items[i]);
    free(seconds.items);
    return ok;
}

/* Longer windows count for more, and those with overlap for little. */
static void sum_voices(ct_diarize_job *job, const ct_evidence *evidence, const ct_window_speakers *speakers) {
    size_t width = (size_t)evidence->width, count = 0;
    for (size_t w = 0; w < evidence->windows.count; w++)
        count = CT_MAX(count, (size_t)speakers[w].speaker + 1);
    if (!(job->voices.items = ct_allocate(count * width, sizeof(float), job->context->error)))
        return;
    job->voices.count = job->voices.capacity = count * width;
    for (size_t w = 0; w < evidence->windows.count; w++) {
        ct_cluster_window window = evidence->windows.items[w];
        const float *vector = evidence->vectors.items + w * width;
        double squares = 0,
               weight = ct_time_to_seconds(window.end - window.start) * (window.has_overlap ? 0.01 : 1);
        for (size_t i = 0; i < width; i++)
            squares += vector[i] * vector[i];
        for (size_t i = 0; isnormal(squares) && i < width; i++)
            job->voices.items[(size_t)speakers[w].speaker * width + i] +=
                (float)(weight / sqrt(squares) * vector[i]);
    }
}

/* Fills the job's turns and its voices. */
static void diarize_evidence(ct_diarize_job *job, ct_evidence *evidence) {
    ct_error *error = job->context->error;
    const ct_diarize_options *wanted = job->options;
    ct_cluster_options options = {wanted->method, wanted->min_speakers,  wanted->max_speakers,
                                  job->plda,      wanted->has_threshold, wanted->threshold};
    ct_window_speakers *speakers = ct_allocate(evidence->windows.count, sizeof *speakers, error);
    evidence->exclusive = wanted->exclusive;
    if (speakers && ct_turns_from_evidence(evidence, &options, &job->turns, speakers, error))
        sum_voices(job, evidence, speakers);
    free(speakers);
}

static void run(ct_diarize_job *job) {
    ct_evidence evidence = {0};
    if (ct_listen(job, &evidence))
        diarize_evidence(job, &evidence);
    ct_evidence_free(&evidence);
}

const ct_diarize_route ct_clustering_route = {.needs_embedder = true, .run = run};
