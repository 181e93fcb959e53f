#include "infer/detect/multilingual.h"

#include "infer/detect/detector_kind.h"

#include <string.h>

enum { BATCH = 2 };

static float largest_of(const float *values, int count) {
    float largest = -INFINITY;
#pragma omp simd reduction(max : largest)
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

/* ---- As a detector ---- */

typedef struct {
    const ct_model *model;
    ct_extractor *extractor;
    CT_ARRAY(float) features;
    CT_ARRAY(ct_votes) votes;
} multilingual;

static void close_detector(void *state) {
    multilingual *detector = state;
    ct_extractor_free(detector->extractor);
    free(detector->features.items);
    free(detector->votes.items);
    free(detector);
}

static void *open_detector(ct_context *context, const ct_model *model, ct_detector_plan *plan) {
    const ct_tdnnf_network *network = model->network;
    *plan = (ct_detector_plan){network->frame_samples, BATCH, .settings = network->detect};
    multilingual *detector = ct_allocate(1, sizeof *detector, context->error);
    if (!detector)
        return NULL;
    detector->model = model;
    detector->extractor = ct_extractor_new(&model->features, context->error);
    if (detector->extractor)
        return detector;
    close_detector(detector);
    return NULL;
}

static void classify(void *state, ct_context *context, const ct_detector_windows *windows,
                     ct_talk_probabilities *probabilities) {
    multilingual *detector = state;
    const ct_tdnnf_network *network = detector->model->network;
    int64_t samples = (int64_t)windows->frames * network->frame_samples;
    int32_t frames = windows->frames * network->subsampling, lengths[BATCH];
    size_t size = (size_t)frames * network->normalizer.inputs,
           count = (size_t)windows->count * windows->frames;
    if (!CT_RESERVE(&detector->features, windows->count * size, context->error) ||
        !CT_RESERVE(&detector->votes, count, context->error))
        return;
    for (int i = 0; i < windows->count; i++) {
        lengths[i] = (int32_t)ct_feature_frame_count(&detector->model->features, samples);
        ct_extract(detector->extractor, windows->samples[i], samples, detector->features.items + i * size,
                   context->error);
    }
    if (ct_failed(context->error))
        return;
    ct_tensor x =
        ct_tdnnf_encode(context, network, detector->features.items, windows->count, frames, lengths);
    if (!ct_vote_on_frames(context, &network->heads, x, detector->votes.items))
        return;
    for (size_t t = 0; t < count; t++) {
        float speech =
            (float)ct_fuse_votes(&network->fusion, network->heads.languages.count, detector->votes.items[t]);
        probabilities[t] = (ct_talk_probabilities){{[CT_SILENCE] = 1 - speech, [CT_SINGLE] = speech}};
    }
}

const ct_detector_kind ct_multilingual_detector = {&ct_tdnnf_kind, .open = open_detector,
                                                   .classify = classify, .close = close_detector};
