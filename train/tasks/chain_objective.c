#include "train/tasks/chain_objective.h"

#include "autograd/statistics.h"
#include "infer/decode/lexicon_search.h"
#include "losses/lfmmi.h"
#include "metrics/alignment.h"
#include "train/tasks/chain_labels.h"
#include "train/tasks/pick.h"

#include <string.h>

struct ct_chain_objective {
    const ct_chain_heads *heads;
    float leak, output_l2;
    ct_chain_labels labels;

    /* By language, each made when it is first needed. */
    ct_denominator denominators[CT_MAX_LANGUAGES];
    ct_lexicon_search *searches[CT_MAX_LANGUAGES];

    ct_map spellings; /* number the words for their alignment */
    CT_ARRAY(int) words;
};

ct_chain_objective *ct_chain_objective_open(const ct_chain_heads *heads, ct_time frame_duration,
                                            ct_config *config) {
    ct_chain_objective *objective = ct_allocate(1, sizeof *objective, ct_config_error(config));
    if (!objective)
        return NULL;
    objective->heads = heads;
    objective->leak = (float)ct_config_number(config, "loss.leak", 0.1, 0, 1);
    objective->output_l2 = (float)ct_config_number(config, "loss.output_l2", 5e-5, 0, 1);
    objective->labels.frame_duration = frame_duration;
    objective->labels.tolerance =
        ct_time_from_seconds(ct_config_number(config, "loss.tolerance", 0.1, 0, 1e4));
    objective->labels.has_tight_edges = ct_config_flag(config, "loss.tight_edges", false);
    return objective;
}

void ct_chain_objective_close(ct_chain_objective *objective) {
    if (!objective)
        return;
    for (int i = 0; i < CT_MAX_LANGUAGES; i++) {
        ct_denominator_free(&objective->denominators[i]);
        ct_lexicon_search_close(objective->searches[i]);
    }
    ct_chain_labels_free(&objective->labels);
    ct_map_free(&objective->spellings);
    free(objective->words.items);
    free(objective);
}

/* ---- Word errors ---- */

static void add_words(ct_chain_objective *objective, const char *text, ct_error *error) {
    for (size_t length; (length = ct_seek_word(&text)) > 0; text += length) {
        char *word = ct_format(error, "%.*s", (int)length, text);
        if (word && strcmp(word, CT_SPEAKER_WORD) != 0)
            (void)CT_PUSH(&objective->words, error, ct_map_add(&objective->spellings, word, error));
        free(word);
    }
}

static void tally_example(ct_chain_objective *objective, const ct_example *example,
                          const ct_found_word *found, size_t count, ct_tally *tally, ct_error *error) {
    objective->words.count = 0;
    for (int i = 0; i < example->turn_count; i++)
        add_words(objective, example->turns[i].text, error);
    int said = (int)objective->words.count;
    for (size_t i = 0; i < count; i++)
        add_words(objective, found[i].text, error);
    if (ct_failed(error) || objective->words.count == 0)
        return;
    ct_words both = {objective->words.items, .count = (int)objective->words.count};
    tally->errors +=
        ct_edit_distance(ct_words_part(both, 0, said), ct_words_part(both, said, both.count - said), error);
    tally->total += said;
}

static void tally_language(ct_chain_objective *objective, ct_context *context, const ct_batch *batch,
                           int language, ct_tensor scores, ct_tally *tally) {
    const ct_chain_labels *labels = &objective->labels;
    const ct_model_language *own = &objective->heads->languages.items[language];
    ct_lexicon_search **search = &objective->searches[language];
    if (!*search && own->word_model)
        *search = ct_lexicon_search_open(own, NULL, objective->heads->decoding, context->error);
    float *values = *search ? ct_staging(context, (size_t)ct_count(scores), sizeof *values) : NULL;
    if (!values || !ct_download(context, scores, values))
        return;
    for (size_t i = 0; i < labels->rows.count; i++) {
        size_t count;
        const ct_found_word *found = ct_lexicon_search_run(*search, values + (int64_t)i * scores.strides[0],
                                                           labels->lengths.items[i], &count, context->error);
        if (found && labels->lengths.items[i] > 0)
            tally_example(objective, &batch->examples[labels->rows.items[i]], found, count, tally,
                          context->error);
    }
}

/* ---- The loss ---- */

static bool label_language(ct_chain_objective *objective, const ct_batch *batch, int language,
                           const int32_t *lengths, ct_error *error) {
    const ct_languages *languages = &objective->heads->languages;
    ct_denominator *denominator = &objective->denominators[language];
    ct_chain_labels_clear(&objective->labels);
    if (!denominator->language)
        ct_denominator_build(denominator, &languages->items[language].language, error);
    for (int b = 0; b < batch->count && !ct_failed(error); b++)
        if (ct_language_of_corpus(languages, batch->examples[b].corpus) == language)
            ct_chain_labels_add(&objective->labels, denominator, &batch->examples[b], b, lengths[b], error);
    return !ct_failed(error) && objective->labels.rows.count > 0;
}

static ct_tensor labelled_rows(const ct_chain_labels *labels, ct_context *context, ct_tensor x) {
    int64_t count = (int64_t)labels->rows.count;
    return count == ct_size(x, 0) ? x : ct_pick_examples(context, x, labels->rows.items, count);
}

static ct_tensor regularizers(const ct_chain_objective *objective, ct_context *context, int language,
                              ct_tensor prefinal, ct_tensor scores, ct_tensor occupancies) {
    const ct_chain_heads *heads = objective->heads;
    ct_tensor sum = ct_full(context, CT_SHAPE(1), 0);
    if (objective->output_l2 > 0) {
        ct_real_rows real = ct_real_frames(context, objective->labels.lengths.items, 1, ct_size(scores, 0),
                                           ct_size(scores, 1));
        ct_tensor squares =
            ct_without_padding(context, ct_sum(context, ct_multiply(context, scores, scores), -1), real);
        sum = ct_scale(context, ct_sum_all(context, squares), objective->output_l2 / 2);
    }
    if (heads->cross_entropy_weight > 0) {
        ct_tensor logs =
            ct_log_softmax(context, ct_linear(context, heads->items[language].posterior, prefinal));
        ct_tensor agreement = ct_sum_all(context, ct_multiply(context, logs, occupancies));
        sum = ct_add(context, sum, ct_scale(context, agreement, -heads->cross_entropy_weight));
    }
    return sum;
}

/* Validation leaves out the regularisers. */
static ct_tensor language_loss(ct_chain_objective *objective, ct_context *context, const ct_batch *batch,
                               int language, ct_tensor x, ct_tally *tally) {
    const ct_chain_heads *heads = objective->heads;
    const ct_chain_labels *labels = &objective->labels;
    ct_tensor prefinal = ct_chain_prefinal(context, heads, language, labelled_rows(labels, context, x));
    ct_tensor scores = ct_linear(context, heads->items[language].output, prefinal);
    ct_tensor lengths = ct_upload_integers(context, CT_SHAPE(ct_size(scores, 0)), labels->lengths.items);
    ct_lfmmi result = ct_lfmmi_loss(context, scores, lengths, &labels->numerators.graphs,
                                    &objective->denominators[language].graph, objective->leak);
    ct_tensor loss = ct_sum_all(context, result.losses);
    if (tally)
        tally_language(objective, context, batch, language, scores, tally);
    else
        loss = ct_add(context, loss,
                      regularizers(objective, context, language, prefinal, scores, result.occupancies));
    return ct_scale(context, loss, heads->languages.items[language].weight);
}

ct_objective ct_chain_evaluate(ct_chain_objective *objective, ct_context *context, const ct_batch *batch,
                               ct_tensor x, const int32_t *lengths, ct_tally *tally) {
    ct_scope scope = ct_scope_open(context);
    ct_objective total = {ct_full(context, CT_SHAPE(1), 0), 0};
    for (int language = 0; language < objective->heads->languages.count; language++) {
        if (!label_language(objective, batch, language, lengths, context->error))
            continue;
        ct_tensor loss = language_loss(objective, context, batch, language, x, tally);
        total.loss = ct_scope_keep(context, scope, ct_add(context, total.loss, loss));
        for (size_t i = 0; i < objective->labels.lengths.count; i++)
            total.weight += objective->labels.lengths.items[i];
    }
    /* A batch in which all are left out is no failure. */
    total.weight = CT_MAX(total.weight, 1);
    return total;
}
