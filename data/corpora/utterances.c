/* Cuts of one utterance each, and their trimming to the speech in them. */
#include "data/corpora/kinds/kinds.h"

#include "base/log.h"
#include "data/corpora/levels.h"
#include "data/simulate/render.h"

/* The silence that a trimmed cut keeps on either side, so that soft sounds at the edges are still heard. */
#define MARGIN (200 * CT_MILLISECOND)
#define LONGEST_TRIMMED (3600 * CT_SECOND)

/* Adds the part of `cut` from `start` to `end`, with only this supervision and its track. */
static bool add_part(ct_corpus *corpus, const ct_cut *cut, ct_supervision supervision, ct_time start,
                     ct_time end, ct_error *error) {
    ct_track track = cut->tracks[supervision.track];
    start = CT_MAX(start, track.offset);
    end = CT_MIN(end, track.offset + track.duration);
    track.start += start - track.offset;
    track.duration = end - start;
    track.offset = 0;
    track.has_snr = false;
    if (supervision.has_channel) {
        track.channels = &supervision.channel;
        track.channel_count = 1;
    }
    supervision.start = CT_MAX(supervision.start, start) - start;
    supervision.end = CT_MIN(supervision.end, end) - start;
    supervision.track = 0;
    supervision.has_channel = false;
    ct_cut part = {
        supervision.id, track.duration, cut->sample_rate, track.channel_count, &track, &supervision, 1, 1};
    return supervision.end <= supervision.start || ct_corpus_add_cut(corpus, &part, error);
}

/* Takes the corpus's cuts away, for the caller to free. What they point to stays. */
static ct_cut *take_cuts(ct_corpus *corpus, size_t *count) {
    ct_cut *cuts = corpus->cuts.items;
    *count = corpus->cuts.count;
    corpus->cuts.items = NULL;
    corpus->cuts.count = corpus->cuts.capacity = 0;
    return cuts;
}

bool ct_cut_utterances(ct_preparation *work) {
    size_t count;
    ct_cut *cuts = take_cuts(work->corpus, &count);
    for (size_t i = 0; i < count && !ct_failed(work->error); i++)
        for (int j = 0; j < cuts[i].supervision_count; j++) {
            const ct_supervision *supervision = &cuts[i].supervisions[j];
            if (!ct_is_excluded(work, supervision->id))
                add_part(work->corpus, &cuts[i], *supervision, supervision->start, supervision->end,
                         work->error);
        }
    free(cuts);
    return !ct_failed(work->error);
}

typedef struct {
    ct_speech_spans spans;
    float loudness;
} speech;

typedef struct {
    const ct_cut *cuts;
    speech *found;
    ct_time pause;
} trimming;

static bool find_speech(void *user, size_t number, ct_renderer *renderer, ct_error *error) {
    const trimming *job = user;
    const ct_cut *cut = &job->cuts[number];
    if (cut->duration > LONGEST_TRIMMED)
        return ct_fail(error, CT_ERROR_LIMIT,
                       "%s is too long to trim; split it into files of an hour at most", cut->id);
    int64_t count;
    float *samples = ct_render_whole(renderer, cut, &count, error);
    ct_speech_spans *spans = &job->found[number].spans;
    int rate = cut->sample_rate;
    if (samples && ct_find_speech(samples, count, rate, job->pause, spans, error) && spans->count > 0) {
        int64_t from = CT_MAX(ct_time_to_samples(spans->items[0].start - MARGIN, rate), 0);
        int64_t to = CT_MIN(ct_time_to_samples(spans->items[spans->count - 1].end + MARGIN, rate), count);
        job->found[number].loudness =
            roundf(100 * (float)ct_loudness(samples + from, to - from, rate, error)) / 100;
    }
    free(samples);
    return !ct_failed(error);
}

/* Nothing says which words fall in which piece, so the pieces of a split utterance have no text. */
static void add_pieces(ct_preparation *work, const ct_cut *cut, const speech *found) {
    const ct_speech_span *spans = found->spans.items;
    size_t count = found->spans.count;
    for (size_t i = 0; i < count && !ct_failed(work->error); i++) {
        ct_supervision piece = cut->supervisions[0];
        piece.start = spans[i].start;
        piece.end = spans[i].end;
        piece.loudness = found->loudness;
        if (count > 1) {
            piece.id = ct_arena_format(&work->scratch, work->error, "%s.%zu", piece.id, i + 1);
            piece.text = "";
            piece.word_count = 0;
        }
        ct_time before = i > 0 ? CT_MIN(MARGIN, piece.start - spans[i - 1].end) : MARGIN;
        ct_time after = i + 1 < count ? CT_MIN(MARGIN, spans[i + 1].start - piece.end) : MARGIN;
        add_part(work->corpus, cut, piece, piece.start - before, piece.end + after, work->error);
    }
}

bool ct_trim_utterances(ct_preparation *work) {
    size_t count, silent_count = 0;
    ct_cut *cuts = take_cuts(work->corpus, &count);
    ct_time pause = work->options->split_pauses;
    trimming trim = {cuts, ct_allocate(count, sizeof *trim.found, work->error),
                     pause > 0 ? pause : CT_TIME_LIMIT};
    ct_audio_cache *cache = trim.found ? ct_audio_cache_new(0, work->error) : NULL;
    ct_render_job job = {"finding speech", count, find_speech, &trim, work->options->threads};
    if (cache)
        ct_render_each(&job, cache, work->progress, work->error);
    const char *silent = NULL;
    for (size_t i = 0; trim.found && i < count; i++) {
        if (trim.found[i].spans.count == 0 && silent_count++ == 0)
            silent = cuts[i].id;
        add_pieces(work, &cuts[i], &trim.found[i]);
        free(trim.found[i].spans.items);
    }
    if (silent && !ct_failed(work->error))
        ct_warn("utterances without speech are left out: %zu, such as %s", silent_count, silent);
    ct_audio_cache_free(cache);
    free(trim.found);
    free(cuts);
    return !ct_failed(work->error);
}
