/* Single paths through CTC posteriors: the likeliest of all, and the likeliest that spells given tokens. */
#include "infer/decode/ctc.h"

/* In log probability, for each frame of speech that an alignment passes over. Well below what a wrong token
 * costs, so that no word is pulled onto speech that is not its own. */
#define STRAY_SPEECH_COST 2.0F

/* How far a word's sound reaches beyond its first and last spike. */
#define LEAD (60 * CT_MILLISECOND)
#define TRAIL (80 * CT_MILLISECOND)

int32_t ct_likeliest_token(const ct_posteriors *posteriors, int64_t frame) {
    const float *row = ct_posteriors_at(posteriors, frame);
    int32_t best = posteriors->blank;
    for (int32_t token = 0; token < posteriors->width; token++)
        best = row[token] > row[best] ? token : best;
    return best;
}

bool ct_posteriors_normalize(ct_posteriors *posteriors, ct_error *error) {
    for (int64_t frame = 0; frame < posteriors->frame_count; frame++) {
        float *row = posteriors->values + frame * posteriors->width;
        float largest = row[ct_likeliest_token(posteriors, frame)], sum = 0;
        for (int i = 0; i < posteriors->width; i++)
            sum += expf(row[i] - largest);
        if (!isfinite(sum))
            return ct_fail(
                error, CT_ERROR_INPUT,
                "the model's output is not finite; its weights are damaged, or the audio is far too loud");
        for (int i = 0; i < posteriors->width; i++)
            row[i] -= largest + logf(sum);
    }
    return true;
}

static void cover_frame(ct_timed_token *timed, const ct_posteriors *posteriors, int64_t frame) {
    timed->start = CT_MIN(timed->start, ct_posteriors_time(posteriors, frame));
    timed->end = CT_MAX(timed->end, ct_posteriors_time(posteriors, frame + 1));
    timed->probability = fmaxf(timed->probability, expf(ct_posteriors_at(posteriors, frame)[timed->token]));
}

bool ct_ctc_greedy(const ct_posteriors *posteriors, ct_timed_tokens *tokens, ct_error *error) {
    int32_t previous = posteriors->blank;
    for (int64_t frame = 0; frame < posteriors->frame_count; frame++) {
        int32_t token = ct_likeliest_token(posteriors, frame);
        if (token != posteriors->blank) {
            if (token != previous && !CT_PUSH(tokens, error, (ct_timed_token){token, .start = INT64_MAX}))
                return false;
            cover_frame(&tokens->items[tokens->count - 1], posteriors, frame);
        }
        previous = token;
    }
    return true;
}

int64_t ct_ctc_least_frames(const int32_t *tokens, size_t count) {
    int64_t frames = (int64_t)count;
    for (size_t i = 1; i < count; i++)
        frames += tokens[i] == tokens[i - 1];
    return frames;
}

/* State 2i is the blank before token i, and state 2i + 1 that token. */
typedef struct {
    const ct_posteriors *posteriors;
    const int32_t *tokens;
    const bool *opens_word;
    size_t count, state_count;
    double *scores; /* (state_count), after two that stay at minus infinity */
    uint8_t *steps; /* (frame_count, state_count): how many states back the best path came from */
} trellis;

/* From the last state to the first, so that the scores change in place. */
static void advance(const trellis *t, int64_t frame) {
    const float *row = ct_posteriors_at(t->posteriors, frame);
    float blank = row[t->posteriors->blank],
          stray = fmaxf(blank, row[ct_likeliest_token(t->posteriors, frame)] - STRAY_SPEECH_COST);
    uint8_t *steps = t->steps + (size_t)frame * t->state_count;
    for (size_t state = CT_MIN(t->state_count, 2 * (size_t)frame + 2); state-- > 0;) {
        double *score = t->scores + state;
        size_t i = state / 2;
        bool is_token = state % 2 == 1;
        int step = score[-1] > score[0];
        if (is_token && i > 0 && t->tokens[i] != t->tokens[i - 1] && score[-2] > score[-step])
            step = 2;
        bool may_stray = t->opens_word && (i == t->count || t->opens_word[i]);
        *score = score[-step] + fmaxf(is_token ? row[t->tokens[i]] : may_stray ? stray : blank, -1e4F);
        steps[state] = (uint8_t)step;
    }
}

static void trace_back(const trellis *t, ct_timed_token *timed) {
    for (size_t i = 0; i < t->count; i++)
        timed[i] = (ct_timed_token){t->tokens[i], .start = INT64_MAX};
    size_t state = t->state_count - 1;
    state -= t->scores[state - 1] > t->scores[state];
    for (int64_t frame = t->posteriors->frame_count - 1; frame >= 0; frame--) {
        if (state % 2 == 1)
            cover_frame(&timed[state / 2], t->posteriors, frame);
        state -= t->steps[(size_t)frame * t->state_count + state];
    }
}

static bool check_sizes(const ct_posteriors *posteriors, const int32_t *tokens, size_t count,
                        ct_error *error) {
    int64_t least = ct_ctc_least_frames(tokens, count);
    double seconds = ct_time_to_seconds(ct_posteriors_time(posteriors, posteriors->frame_count));
    if (least > posteriors->frame_count)
        return ct_fail(
            error, CT_ERROR_INPUT,
            "the text is too long for its audio: it needs %.2f s at the least, and there are %.2f s",
            ct_time_to_seconds(ct_posteriors_time(posteriors, least)), seconds);
    return (double)count * (double)posteriors->frame_count <= CT_MAX_ALIGNMENT_CELLS ||
           ct_fail(
               error, CT_ERROR_INPUT,
               "for %.0f s the text has nothing in common with the audio; check that they belong together",
               seconds);
}

bool ct_ctc_align(const ct_posteriors *posteriors, const int32_t *tokens, const bool *opens_word,
                  size_t count, ct_timed_tokens *timed, ct_error *error) {
    if (count == 0)
        return true;
    if (!check_sizes(posteriors, tokens, count, error))
        return false;
    trellis t = {posteriors, tokens, opens_word, count, .state_count = 2 * count + 1};
    double *scores = ct_allocate(t.state_count + 2, sizeof *scores, error);
    t.steps = ct_allocate((size_t)posteriors->frame_count, t.state_count, error);
    bool ok = scores && t.steps && CT_RESERVE(timed, timed->count + count, error);
    if (ok) {
        for (size_t i = 0; i < t.state_count + 2; i++)
            scores[i] = i == 2 ? 0 : -INFINITY;
        t.scores = scores + 2;
        for (int64_t frame = 0; frame < posteriors->frame_count; frame++)
            advance(&t, frame);
        trace_back(&t, timed->items + timed->count);
        timed->count += count;
    }
    free(t.steps);
    free(scores);
    return ok;
}

void ct_ctc_widen(ct_word_list *words, size_t first, ct_time start, ct_time end) {
    for (size_t i = first; i < words->list.count; i++) {
        ct_word *word = &words->list.items[i];
        word->start = CT_MAX(word->start - LEAD, i > first ? word[-1].end : start);
        ct_time room = i + 1 < words->list.count ? (word[1].start - word->end) * TRAIL / (TRAIL + LEAD) /
                                                       CT_MILLISECOND * CT_MILLISECOND
                                                 : end - word->end;
        word->end += CT_MIN(TRAIL, room);
    }
}
