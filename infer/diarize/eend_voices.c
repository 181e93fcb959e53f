/* Who talks in a frame. The attractors' probabilities say how many do, and by default also who.
 *
 * But the LSTM reads only a short sample, once, and tells similar voices apart less well than the embeddings
 * allow. With `diarize.refinements`, its speakers start a k-means by cosine over the frames with one speaker,
 * and the nearest centroids then say who. */
#include "infer/diarize/eend_job.h"

static int how_many_talk(const ct_eend_decoding *decoding, const float *probabilities, int speakers) {
    int likely = 0, very_likely = 0;
    for (int s = 0; s < speakers; s++) {
        likely += probabilities[s] > decoding->threshold;
        very_likely += probabilities[s] > fmaxf(decoding->threshold, decoding->overlap_threshold);
    }
    return likely > 0 ? CT_MAX(very_likely, 1) : 0;
}

static uint32_t highest(const float *scores, int speakers, int count) {
    uint32_t chosen = 0;
    for (; count > 0; count--) {
        int best = __builtin_ctz(~chosen);
        for (int s = best + 1; s < speakers; s++)
            if (!(chosen >> s & 1) && scores[s] > scores[best])
                best = s;
        chosen |= UINT32_C(1) << best;
    }
    return chosen;
}

/* Of the `count` likeliest speakers, or of the likeliest if that is none. */
static float least_probability(const float *probabilities, int speakers, int count) {
    uint32_t chosen = highest(probabilities, speakers, CT_MIN(CT_MAX(count, 1), speakers));
    float least = chosen ? 1 : 0;
    for (int s = 0; s < speakers; s++)
        least = chosen >> s & 1 ? fminf(least, probabilities[s]) : least;
    return least;
}

bool ct_decide_activity(ct_eend_job *job, ct_tensor embeddings, const ct_voices *voices,
                        ct_activity *activity) {
    ct_context *context = job->context;
    int64_t frames = ct_size(embeddings, 1), size = frames * voices->count;
    ct_scope scope = ct_scope_open(context);
    ct_tensor logits = ct_eend_logits(context, embeddings, voices->attractors);
    ct_tensor ranking =
        ct_exists(voices->centroids) ? ct_eend_logits(context, embeddings, voices->centroids) : logits;
    ct_tensor both = ct_concatenate(context, ct_activate(context, logits, CT_SIGMOID), ranking, 0);
    float *probabilities = ct_staging(context, 2 * (size_t)size, sizeof *probabilities);
    bool ok = ct_download(context, both, probabilities) &&
              CT_RESERVE(activity, activity->count + (size_t)frames, context->error) &&
              CT_RESERVE(&job->confidences, activity->count + (size_t)frames, context->error);
    ct_scope_close(context, scope);
    for (int64_t t = 0; ok && t < frames; t++) {
        const float *row = probabilities + t * voices->count;
        int talking = how_many_talk(&job->eend->decoding, row, voices->count);
        if (activity == &job->activity)
            job->confidences.items[activity->count] = least_probability(row, voices->count, talking);
        activity->items[activity->count++] = highest(row + size, voices->count, talking);
    }
    return ok;
}

/* The direction of the mean of each speaker's frames. The norm gives them all one length. */
static ct_tensor centroids_of(ct_context *context, ct_tensor embeddings, const ct_activity *activity,
                              int speakers) {
    size_t frames = activity->count;
    float *members = ct_staging(context, (size_t)speakers * frames, sizeof *members);
    for (size_t t = 0; members && t < frames; t++)
        if (__builtin_popcount(activity->items[t]) == 1)
            members[(size_t)__builtin_ctz(activity->items[t]) * frames + t] = 1;
    ct_tensor sums =
        ct_matmul(context, ct_upload(context, CT_SHAPE(1, speakers, (int64_t)frames), members), embeddings);
    return ct_layer_norm(context, sums, CT_NONE, CT_NONE);
}

ct_voices ct_find_voices(ct_eend_job *job, ct_tensor embeddings, int fewest) {
    ct_voices voices = {.attractors = ct_draw_attractors(job, embeddings, fewest)};
    voices.count = (int)ct_size(voices.attractors, 1);
    ct_activity activity = {0};
    ct_scope scope = ct_scope_open(job->context);
    for (int round = 0; voices.count > 1 && round < job->eend->decoding.refinements; round++) {
        activity.count = 0;
        ct_decide_activity(job, embeddings, &voices, &activity);
        voices.centroids = ct_scope_keep(job->context, scope,
                                         centroids_of(job->context, embeddings, &activity, voices.count));
    }
    free(activity.items);
    return voices;
}
