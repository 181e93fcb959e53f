#include "infer/decode/transducer_search.h"

#include <math.h>
#include <string.h>

enum { LONGEST_DOUBT = 25 }; /* frames; or a second, if that is less */

typedef struct {
    float score; /* its log probability, less that of the best */
    int32_t history[CT_MAX_TOKEN_CONTEXT];
    int count;
    ct_emission undecided[LONGEST_DOUBT + 1];
} hypothesis;

typedef struct {
    float score;
    int from;
    int32_t token;
} extension;

struct ct_transducer_search {
    ct_context *context;
    const ct_transducer *network;
    int beam, count, token_count, longest_doubt;
    const ct_tokenizer *tokenizer; /* NULL without a bonus */
    float word_bonus;
    hypothesis *hypotheses, *spare; /* the best first */

    /* What each joiner makes of each hypothesis's history: (beam, 1, J). It holds until a token is emitted.
     */
    ct_tensor for_words, for_speakers;
    bool is_stale;
    float *word_scores, *speaker_scores; /* on the host: (beam, V) and (beam, K) */
};

static void start_transcript(ct_transducer_search *search) {
    hypothesis *only = search->hypotheses;
    *only = (hypothesis){0};
    for (int i = 0; i + 1 < search->network->predictor.context_size; i++)
        only->history[i] = -1;
    search->count = 1;
    search->is_stale = true;
}

static ct_tensor joiner_inputs(ct_context *context, const ct_joiner *joiner, int beam) {
    return ct_empty(context, CT_SHAPE(beam, 1, ct_size(*joiner->output.weight, 1)));
}

ct_transducer_search *ct_transducer_search_open(ct_context *context, const ct_transducer *network, int beam) {
    ct_error *error = context->error;
    ct_transducer_search *search = ct_allocate(1, sizeof *search, error);
    if (!search)
        return NULL;
    *search = (ct_transducer_search){context, network, beam,
                                     .token_count = (int)ct_size(*network->joiner.output.weight, 0)};
    search->longest_doubt = CT_MIN(ct_encoded_in(network, 1), LONGEST_DOUBT);
    search->hypotheses = ct_allocate((size_t)beam, sizeof(hypothesis), error);
    search->spare = ct_allocate((size_t)beam, sizeof(hypothesis), error);
    search->word_scores = ct_allocate((size_t)beam * (size_t)search->token_count, sizeof(float), error);
    search->speaker_scores =
        ct_allocate((size_t)beam * (size_t)network->speakers.count, sizeof(float), error);
    search->for_words = joiner_inputs(context, &network->joiner, beam);
    if (network->speakers.count > 0)
        search->for_speakers = joiner_inputs(context, &network->speakers.joiner, beam);
    if (ct_failed(error)) {
        ct_transducer_search_close(search);
        return NULL;
    }
    start_transcript(search);
    return search;
}

void ct_transducer_search_close(ct_transducer_search *search) {
    if (!search)
        return;
    free(search->hypotheses);
    free(search->spare);
    free(search->word_scores);
    free(search->speaker_scores);
    free(search);
}

void ct_transducer_search_favour_words(ct_transducer_search *search, const ct_tokenizer *tokenizer,
                                       float bonus) {
    search->tokenizer = tokenizer;
    search->word_bonus = bonus;
}

/* ---- Scores ---- */

static float bonus_of(const ct_transducer_search *search, int32_t token) {
    return search->tokenizer && token > 0 && search->tokenizer->tokens[token].starts_word ? search->word_bonus
                                                                                          : 0;
}

static ct_tensor in_use(const ct_transducer_search *search, ct_tensor rows) {
    return ct_slice(search->context, rows, 0, 0, search->count);
}

static void predict(ct_transducer_search *search) {
    ct_context *context = search->context;
    const ct_transducer *network = search->network;
    int size = network->predictor.context_size;
    int32_t histories[CT_MAX_TRANSDUCER_BEAM * CT_MAX_TOKEN_CONTEXT];
    for (int i = 0; i < search->count * size; i++)
        histories[i] = search->hypotheses[i / size].history[i % size];
    ct_tensor predicted =
        ct_predict(context, &network->predictor,
                   ct_upload_integers(context, CT_SHAPE(search->count, 1, size), histories));
    ct_store(context, in_use(search, search->for_words),
             ct_linear(context, network->joiner.predicted, predicted), CT_NONE, 1, false);
    if (network->speakers.count > 0)
        ct_store(context, in_use(search, search->for_speakers),
                 ct_linear(context, network->speakers.joiner.predicted, predicted), CT_NONE, 1, false);
    search->is_stale = false;
}

static float log_sigmoid(float x) {
    return fminf(x, 0) - log1pf(expf(-fabsf(x)));
}

/* The log probabilities of all tokens after each hypothesis. */
static bool score_words(ct_transducer_search *search, ct_tensor frame) {
    ct_context *context = search->context;
    ct_tensor logits =
        ct_join(context, &search->network->joiner, ct_add(context, in_use(search, search->for_words), frame));
    int first = search->network->hat ? 1 : 0;
    ct_tensor shared = ct_slice(context, logits, 2, first, search->token_count - first);
    ct_store(context, shared, ct_log_softmax(context, shared), CT_NONE, 1, false);
    if (!ct_download(context, logits, search->word_scores))
        return false;
    for (int h = 0; search->network->hat && h < search->count; h++) {
        float *scores = search->word_scores + (size_t)h * search->token_count, rest = log_sigmoid(-scores[0]);
        scores[0] = log_sigmoid(scores[0]);
        for (int token = 1; token < search->token_count; token++)
            scores[token] += rest;
    }
    return true;
}

static bool score_speakers(ct_transducer_search *search, ct_tensor frame) {
    ct_context *context = search->context;
    ct_tensor sum = ct_add(context, in_use(search, search->for_speakers), frame);
    return ct_download(context, ct_softmax(context, ct_join(context, &search->network->speakers.joiner, sum)),
                       search->speaker_scores);
}

/* ---- One frame ---- */

/* The best, in order. There is always one, even among scores that are NaN. */
static int best_extensions(const ct_transducer_search *search, extension *best) {
    int count = 0;
    const float *scores = search->word_scores;
    for (int from = 0; from < search->count; from++)
        for (int32_t token = 0; token < search->token_count; token++) {
            float score = search->hypotheses[from].score + *scores++ + bonus_of(search, token);
            if (count == search->beam && !(score > best[count - 1].score))
                continue;
            int at = count < search->beam ? count++ : count - 1;
            for (; at > 0 && score > best[at - 1].score; at--)
                best[at] = best[at - 1];
            best[at] = (extension){score, from, token};
        }
    return count;
}

static hypothesis extended(const ct_transducer_search *search, extension by, int64_t frame) {
    hypothesis next = search->hypotheses[by.from];
    ct_emission emission = {by.token, .frame = frame,
                            .probability =
                                expf(search->word_scores[by.from * search->token_count + by.token])};
    next.score = by.score;
    if (by.token == 0)
        return next;
    int speakers = search->network->speakers.count, size = search->network->predictor.context_size;
    for (int k = 0; k < speakers; k++)
        if (search->speaker_scores[by.from * speakers + k] > emission.speaker_probability) {
            emission.speaker = k;
            emission.speaker_probability = search->speaker_scores[by.from * speakers + k];
        }
    next.undecided[next.count++] = emission;
    memmove(next.history, next.history + 1, (size_t)(size - 1) * sizeof *next.history);
    next.history[size - 1] = by.token;
    return next;
}

static bool have_same_tokens(const hypothesis *a, const hypothesis *b) {
    bool same = a->count == b->count;
    for (int i = 0; same && i < a->count; i++)
        same = a->undecided[i].token == b->undecided[i].token;
    return same;
}

/* Two paths to one transcript become one hypothesis, with the times of the likelier. Returns the new count.
 */
static int add_or_merge(hypothesis *kept, int count, hypothesis next) {
    int at = 0;
    while (at < count && !have_same_tokens(&kept[at], &next))
        at++;
    if (at < count) {
        float score = kept[at].score + log1pf(expf(next.score - kept[at].score));
        next = kept[at];
        next.score = score;
    }
    count += at == count;
    for (; at > 0 && next.score > kept[at - 1].score; at--)
        kept[at] = kept[at - 1];
    kept[at] = next;
    return count;
}

static void extend(ct_transducer_search *search, ct_tensor words, ct_tensor speakers, int64_t frame) {
    if (search->is_stale)
        predict(search);
    if (!score_words(search, words))
        return;
    extension best[CT_MAX_TRANSDUCER_BEAM];
    int best_count = best_extensions(search, best), count = 0;
    bool emits = false;
    for (int i = 0; i < best_count; i++)
        emits |= best[i].token != 0;
    if (emits && ct_exists(speakers) && !score_speakers(search, speakers))
        return;
    hypothesis *next = search->spare;
    for (int i = 0; i < best_count; i++)
        count = add_or_merge(next, count, extended(search, best[i], frame));
    for (int i = count - 1; i >= 0; i--)
        next[i].score -= next[0].score;
    search->spare = search->hypotheses;
    search->hypotheses = next;
    search->count = count;
    search->is_stale = emits || count > 1;
}

/* ---- Deciding ---- */

static int32_t first_token(const hypothesis *h) {
    return h->count > 0 ? h->undecided[0].token : 0;
}

static bool is_overdue(const ct_transducer_search *search, const hypothesis *h, int64_t frame) {
    return h->count > 0 && frame - h->undecided[0].frame >= search->longest_doubt;
}

/* Drops those that differ from the best in a token that is overdue, and says whether the rest agree. */
static bool settle_first_token(ct_transducer_search *search, int64_t frame) {
    hypothesis *all = search->hypotheses;
    int32_t token = first_token(&all[0]);
    bool is_due = false, agree = token != 0;
    for (int i = 0; i < search->count; i++)
        is_due |= first_token(&all[i]) == token && is_overdue(search, &all[i], frame);
    int kept = 1;
    for (int i = 1; i < search->count; i++) {
        bool differs = first_token(&all[i]) != token;
        if (differs && (is_due || is_overdue(search, &all[i], frame)))
            continue;
        agree &= !differs;
        all[kept++] = all[i];
    }
    search->count = kept;
    return agree;
}

static void decide(ct_transducer_search *search, int64_t frame, ct_emissions *decided) {
    while (settle_first_token(search, frame) &&
           CT_PUSH(decided, search->context->error, search->hypotheses[0].undecided[0]))
        for (hypothesis *h = search->hypotheses; h < search->hypotheses + search->count; h++)
            memmove(h->undecided, h->undecided + 1, (size_t)--h->count * sizeof *h->undecided);
}

void ct_transducer_search_advance(ct_transducer_search *search, ct_tensor words, ct_tensor speakers,
                                  int64_t first_frame, ct_emissions *decided) {
    ct_context *context = search->context;
    ct_scope scope = ct_scope_open(context);
    for (int64_t t = 0; t < ct_size(words, 0) && !ct_failed(context->error); t++) {
        extend(search, ct_slice(context, words, 0, t, 1),
               ct_exists(speakers) ? ct_slice(context, speakers, 0, t, 1) : CT_NONE, first_frame + t);
        decide(search, first_frame + t, decided);
        ct_scope_close(context, scope);
    }
}

int64_t ct_transducer_search_undecided(const ct_transducer_search *search) {
    return search->hypotheses[0].count > 0 ? search->hypotheses[0].undecided[0].frame : INT64_MAX;
}

void ct_transducer_search_finish(ct_transducer_search *search, ct_emissions *decided) {
    for (int i = 0; i < search->hypotheses[0].count; i++)
        if (!CT_PUSH(decided, search->context->error, search->hypotheses[0].undecided[i]))
            break;
    start_transcript(search);
}
