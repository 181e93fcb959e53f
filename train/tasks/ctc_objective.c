#include "train/tasks/ctc_objective.h"

#include "base/log.h"
#include "infer/decode/ctc.h"
#include "losses/ctc.h"
#include "metrics/alignment.h"
#include "train/tasks/pick.h"

#include <inttypes.h>
#include <string.h>

enum { CHOICE_STREAM = 0x637463 };

void ct_ctc_objective_free(ct_ctc_objective *ctc) {
    ct_map_free(&ctc->reported);
    free(ctc->rows.items);
    free(ctc->lengths.items);
    free(ctc->token_counts.items);
    free(ctc->tokens.items);
}

/* ---- Transcripts ---- */

/* The turns' texts in order, for the caller to free. */
static char *join_turns(const ct_example *example, ct_error *problem) {
    char *text = ct_copy_string("", problem);
    for (int i = 0; text && i < example->turn_count; i++) {
        const ct_example_turn *turn = &example->turns[i];
        if (turn->text && turn->clipped)
            ct_error_set(problem, CT_ERROR_INPUT,
                         "part of its transcript's audio lies outside it; train on whole utterances, with "
                         "data.chunk_seconds=0");
        char *longer = ct_format(problem, "%s %s", text, turn->text ? turn->text : "");
        free(text);
        text = longer;
    }
    return text;
}

/* Appends the example's tokens, if there are any and its frames can hold them. */
static bool add_tokens(ct_ctc_objective *ctc, const ct_example *example, int32_t frames, ct_error *problem) {
    size_t first = ctc->tokens.count;
    char *text = join_turns(example, problem);
    if (!ct_failed(problem))
        ct_tokenizer_encode(ctc->model->tokenizer, text, &ctc->tokens, problem);
    free(text);
    size_t count = ctc->tokens.count - first;
    if (ct_failed(problem) || count == 0)
        return !ctc->text_is_optional && ct_fail(problem, CT_ERROR_INPUT, "its transcript is empty");
    int64_t needed = ct_ctc_least_frames(ctc->tokens.items + first, count);
    if (needed <= frames)
        return true;
    ctc->tokens.count = first;
    return ct_fail(problem, CT_ERROR_INPUT,
                   "its transcript is too long for its audio: %zu tokens need %" PRId64
                   " frames, and %.2f s give %d",
                   count, needed, ct_time_to_seconds(example->duration), frames);
}

static void report(ct_ctc_objective *ctc, const ct_example *example, const ct_error *problem,
                   ct_error *error) {
    if (problem->status != CT_ERROR_INPUT)
        ct_error_set(error, problem->status, "%s", problem->message);
    else if (ct_map_find(&ctc->reported, example->cut_id) < 0 &&
             ct_map_add(&ctc->reported, example->cut_id, error) >= 0)
        ct_warn("the CTC loss leaves out %s: %s", example->cut_id, problem->message);
}

static void choose_examples(ct_ctc_objective *ctc, const ct_batch *batch, const int32_t *lengths,
                            double share, ct_error *error) {
    ctc->rows.count = ctc->lengths.count = ctc->token_counts.count = ctc->tokens.count = 0;
    for (int b = 0; b < batch->count && !ct_failed(error); b++) {
        const ct_example *example = &batch->examples[b];
        ct_random random = {ct_seed_branch(example->seed, CHOICE_STREAM)};
        size_t first = ctc->tokens.count;
        ct_error problem = {0};
        if (add_tokens(ctc, example, lengths[b], &problem) && ct_random_uniform(&random, 0, 1) < share) {
            CT_PUSH(&ctc->rows, error, b);
            CT_PUSH(&ctc->lengths, error, lengths[b]);
            CT_PUSH(&ctc->token_counts, error, (int32_t)(ctc->tokens.count - first));
        } else {
            ctc->tokens.count = first;
        }
        if (ct_failed(&problem))
            report(ctc, example, &problem, error);
    }
}

/* ---- The loss ---- */

static int32_t largest(const int32_t *values, size_t count) {
    int32_t most = 0;
    for (size_t i = 0; i < count; i++)
        most = CT_MAX(most, values[i]);
    return most;
}

/* So that the layers above spend nothing on the others. */
static ct_wav2vec_state keep_chosen(const ct_ctc_objective *ctc, ct_context *context,
                                    ct_wav2vec_state state) {
    int64_t batch = ct_size(state.x, 0), count = (int64_t)ctc->rows.count;
    if (count == batch || batch == 0)
        return state;
    ct_tensor x = ct_slice(context, state.x, 1, 0, largest(ctc->lengths.items, ctc->lengths.count));
    return (ct_wav2vec_state){ct_pick_examples(context, x, ctc->rows.items, count), ctc->lengths.items,
                              state.layer};
}

static ct_tensor upload_tokens(const ct_ctc_objective *ctc, ct_context *context) {
    size_t count = ctc->rows.count, most = (size_t)largest(ctc->token_counts.items, count);
    int32_t *padded = ct_staging(context, count * most, sizeof *padded);
    for (size_t i = 0, first = 0; padded && i < count; first += (size_t)ctc->token_counts.items[i++])
        memcpy(padded + i * most, ctc->tokens.items + first,
               sizeof *padded * (size_t)ctc->token_counts.items[i]);
    return ct_upload_integers(context, CT_SHAPE((int64_t)count, (int64_t)most), padded);
}

static ct_tensor summed_loss(const ct_ctc_objective *ctc, ct_context *context, ct_tensor logits) {
    ct_shape shape = CT_SHAPE((int64_t)ctc->rows.count);
    ct_tensor tokens = upload_tokens(ctc, context);
    ct_tensor losses = ct_ctc_losses(context, logits, ct_upload_integers(context, shape, ctc->lengths.items),
                                     tokens, ct_upload_integers(context, shape, ctc->token_counts.items),
                                     ctc->model->tokenizer->blank);
    float *shares = ct_staging(context, ctc->rows.count, sizeof *shares);
    for (size_t i = 0; shares && i < ctc->rows.count; i++)
        shares[i] = 1 / (float)ctc->token_counts.items[i];
    return ct_sum_all(context, ct_multiply(context, losses, ct_upload(context, shape, shares)));
}

/* ---- Word errors ---- */

typedef CT_ARRAY(int) word_numbers;

static ct_words number_words(const ct_tokenizer *tokenizer, const int32_t *tokens, size_t count,
                             ct_map *known, word_numbers *numbers, ct_error *error) {
    char *text = ct_tokenizer_decode(tokenizer, tokens, count, error), *rest;
    for (char *word = text ? strtok_r(text, " ", &rest) : NULL; word; word = strtok_r(NULL, " ", &rest))
        CT_PUSH(numbers, error, ct_map_add(known, word, error));
    free(text);
    return (ct_words){numbers->items, NULL, (int)numbers->count};
}

static void tally_example(const ct_tokenizer *tokenizer, const ct_posteriors *scores, const int32_t *tokens,
                          size_t count, ct_tally *tally, ct_error *error) {
    ct_tokens path = {0};
    for (int32_t frame = 0, before = -1; frame < scores->frame_count; frame++) {
        int32_t token = ct_likeliest_token(scores, frame);
        if (token != before && token != tokenizer->blank)
            CT_PUSH(&path, error, token);
        before = token;
    }
    ct_map known = {0};
    word_numbers said = {0}, heard = {0};
    ct_words reference = number_words(tokenizer, tokens, count, &known, &said, error);
    ct_words hypothesis = number_words(tokenizer, path.items, path.count, &known, &heard, error);
    if (!ct_failed(error))
        tally->errors += ct_edit_distance(reference, hypothesis, error);
    tally->total += reference.count;
    free(path.items);
    free(said.items);
    free(heard.items);
    ct_map_free(&known);
}

static void tally_batch(const ct_ctc_objective *ctc, ct_context *context, ct_tensor logits, ct_tally *tally) {
    const ct_tokenizer *tokenizer = ctc->model->tokenizer;
    float *values = ct_staging(context, (size_t)ct_count(logits), sizeof *values);
    if (!ct_download(context, logits, values))
        return;
    const int32_t *tokens = ctc->tokens.items;
    for (size_t i = 0; i < ctc->rows.count; tokens += ctc->token_counts.items[i++]) {
        ct_posteriors scores = {values + (int64_t)i * ct_size(logits, 1) * tokenizer->size,
                                ctc->lengths.items[i], .width = tokenizer->size};
        tally_example(tokenizer, &scores, tokens, (size_t)ctc->token_counts.items[i], tally, context->error);
    }
}

ct_objective ct_ctc_evaluate(ct_ctc_objective *ctc, const ct_wav2vec_feed *feed, ct_context *context,
                             const ct_batch *batch, ct_wav2vec_state state, double share, ct_tally *tally) {
    const ct_wav2vec2 *network = ctc->model->network;
    choose_examples(ctc, batch, state.lengths, share, context->error);
    if (ctc->rows.count == 0 || ct_failed(context->error))
        return (ct_objective){ct_full(context, CT_SHAPE(1), 0), 0};
    ct_scope scope = ct_scope_open(context);
    state = ct_wav2vec_feed_on(feed, context, keep_chosen(ctc, context, state), network->ctc_layer);
    ct_tensor logits = ct_wav2vec2_head(context, network, state);
    if (tally)
        tally_batch(ctc, context, logits, tally);
    return (ct_objective){ct_scope_keep(context, scope, summed_loss(ctc, context, logits)),
                          (double)ctc->rows.count};
}
