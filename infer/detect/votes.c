#include "infer/detect/votes.h"

#include <string.h>

static float largest_of(const float *values, int count) {
    float largest = -INFINITY;
    CT_SIMD_EXTREME(reduction(max : largest))
    for (int i = 0; i < count; i++)
        largest = CT_MAX(largest, values[i]);
    return largest;
}

static bool best_is_speech(const ct_model_language *own, const float *scores) {
    const ct_language *language = &own->language;
    int outputs = ct_language_outputs(language), best = 0;
    float largest = largest_of(scores, outputs);
    while (best + 1 < outputs && scores[best] < largest)
        best++;
    return own->is_speech[language->unit_phones[best / 2]];
}

bool ct_vote_on_frames(ct_context *context, const ct_chain_heads *heads, ct_tensor x, ct_votes *votes) {
    int64_t frames = ct_size(x, 0) * ct_size(x, 1);
    memset(votes, 0, (size_t)frames * sizeof *votes);
    for (int i = 0; i < heads->languages.count; i++) {
        ct_scope scope = ct_scope_open(context);
        ct_tensor scores = ct_chain_scores(context, heads, i, x);
        float *values = ct_staging(context, (size_t)ct_count(scores), sizeof *values);
        for (int64_t t = 0, end = ct_download(context, scores, values) ? frames : 0; t < end; t++)
            votes[t] |= (ct_votes)best_is_speech(&heads->languages.items[i], values + t * ct_size(scores, 2))
                        << i;
        ct_scope_close(context, scope);
    }
    return !ct_failed(context->error);
}

/* Half a vote for each side keeps a unanimous frame from being certain, so that smoothing can overrule it. */
static double share_of(int yes, int all) {
    return (yes + 0.5) / (all + 1);
}

double ct_votes_logit(const ct_fusion *fusion, int language_count, ct_votes votes) {
    double logit = fusion->weights[language_count];
    for (int i = 0; i < language_count; i++)
        logit += votes >> i & 1 ? fusion->weights[i] : 0;
    return logit;
}

double ct_fuse_votes(const ct_fusion *fusion, int language_count, ct_votes votes) {
    if (fusion->kind == CT_FUSE_SINGLE)
        return share_of((int)(votes >> fusion->language & 1), 1);
    if (fusion->kind == CT_FUSE_VOTE)
        return share_of(__builtin_popcountll(votes), language_count);
    return 1 / (1 + exp(-ct_votes_logit(fusion, language_count, votes)));
}
