#include "infer/detect/calibrate.h"

#include "base/cholesky.h"
#include "checkpoints/model_file.h"

#include <string.h>

enum { NEWTON_STEPS = 25, MOST_WEIGHTS = CT_MAX_LANGUAGES + 1 };

/* ---- Counting ---- */

typedef struct {
    ct_context *context;
    const ct_model *model;
    ct_vote_counts *counts;
    ct_map patterns; /* number the counts */
    CT_ARRAY(ct_votes) votes;
} counter;

static bool is_speech_at(const ct_example *example, ct_time time) {
    for (int i = 0; i < example->turn_count; i++)
        if (example->turns[i].start <= time && time < example->turns[i].end)
            return true;
    return false;
}

static void count_frame(counter *c, ct_votes votes, bool is_speech) {
    char key[20];
    snprintf(key, sizeof key, "%llx", (unsigned long long)votes);
    int number = ct_map_add(&c->patterns, key, c->context->error);
    if (number < 0 || ((size_t)number == c->counts->count &&
                       !CT_PUSH(c->counts, c->context->error, (ct_vote_count){.votes = votes})))
        return;
    c->counts->items[number].speech += is_speech;
    c->counts->items[number].other += !is_speech;
}

static void count_example(counter *c, const ct_example *example, const float *features) {
    const ct_tdnnf_network *network = c->model->network;
    ct_scope scope = ct_scope_open(c->context);
    ct_tensor x =
        ct_tdnnf_encode(c->context, network, features, 1, example->frame_count, &example->frame_count);
    if (CT_RESERVE(&c->votes, (size_t)example->frame_count, c->context->error))
        ct_vote_on_frames(c->context, &network->heads, x, c->votes.items);
    for (int64_t t = 0; t < ct_size(x, 1) && !ct_failed(c->context->error); t++) {
        int64_t middle = t * network->frame_samples + network->frame_samples / 2;
        count_frame(c, c->votes.items[t],
                    is_speech_at(example, ct_time_from_samples(middle, c->model->features.sample_rate)));
    }
    ct_scope_close(c->context, scope);
}

static ct_vote_count total_of(const ct_vote_counts *counts) {
    ct_vote_count total = {0};
    for (size_t i = 0; i < counts->count; i++) {
        total.speech += counts->items[i].speech;
        total.other += counts->items[i].other;
    }
    return total;
}

bool ct_count_votes(ct_context *context, const ct_model *model, ct_path_list corpora, ct_progress *progress,
                    ct_vote_counts *counts) {
    ct_error *error = context->error;
    const ct_tdnnf_network *network = ct_model_network(model, &ct_tdnnf_kind, error);
    if (!network)
        return false;
    double window = network->detect.window_seconds;
    ct_loader_options options = {CT_SPLIT_VALID,          corpora,
                                 .batch_seconds = window, .chunk_seconds = window,
                                 .cache_megabytes = 512,  .features = model->features,
                                 .rank_count = 1};
    ct_loader *loader = ct_loader_open(&options, progress, error);
    if (!loader)
        return false;
    counter c = {context, model, .counts = counts};
    int64_t batch_count = ct_loader_report(loader).batch_count;
    ct_progress_begin(progress, "calibrate", 0, (double)batch_count);
    for (int64_t i = 0; i < batch_count && !ct_failed(error); i++) {
        const ct_batch *batch = ct_loader_next(loader, error);
        for (int b = 0; batch && b < batch->count; b++)
            count_example(&c, &batch->examples[b],
                          batch->features + (size_t)b * batch->frames * batch->width);
        ct_progress_update(progress, (double)i + 1, error);
    }
    ct_progress_end(progress);
    ct_loader_close(loader);
    ct_map_free(&c.patterns);
    free(c.votes.items);
    ct_vote_count total = total_of(counts);
    if (total.speech == 0 || total.other == 0)
        ct_error_set(error, CT_ERROR_INPUT, "the corpora have no %s; give whole recordings with their turns",
                     total.speech == 0 ? "labelled speech" : "time without speech");
    return !ct_failed(error);
}

/* ---- Fitting ---- */

/* Each weight has a standard normal prior, so that languages that always agree, or are never wrong, get
 * finite ones. */
static void take_newton_step(ct_fusion *fusion, int languages, const ct_vote_counts *counts) {
    int size = languages + 1;
    double curvature[MOST_WEIGHTS * MOST_WEIGHTS] = {0}, slope[MOST_WEIGHTS];
    for (int i = 0; i < size; i++) {
        curvature[i * size + i] = 1;
        slope[i] = fusion->weights[i];
    }
    for (const ct_vote_count *count = counts->items; count < counts->items + counts->count; count++) {
        double p = ct_fuse_votes(fusion, languages, count->votes), frames = count->speech + count->other;
        for (int i = 0; i < size; i++) {
            if (i < languages && !(count->votes >> i & 1))
                continue;
            slope[i] += frames * p - count->speech;
            for (int j = 0; j <= i; j++)
                curvature[i * size + j] += j == languages || count->votes >> j & 1 ? frames * p * (1 - p) : 0;
        }
    }
    ct_cholesky_factor(curvature, size);
    ct_cholesky_solve(curvature, size, slope);
    for (int i = 0; i < size; i++)
        fusion->weights[i] -= slope[i];
}

typedef struct {
    const ct_fusion *fusion;
    int languages;
} ranking;

static int by_logit(const void *a, const void *b, void *user) {
    const ranking *r = user;
    double left = ct_votes_logit(r->fusion, r->languages, ((const ct_vote_count *)a)->votes);
    double right = ct_votes_logit(r->fusion, r->languages, ((const ct_vote_count *)b)->votes);
    return (left > right) - (left < right);
}

/* The logit, midway between two that occur, above which frames are best called speech. */
static double best_threshold(const ct_fusion *fusion, int languages, ct_vote_counts *counts) {
    qsort_r(counts->items, counts->count, sizeof *counts->items, by_logit, &(ranking){fusion, languages});
    ct_vote_count total = total_of(counts);
    double total_error = 1, least = INFINITY, threshold = 0;
    for (size_t i = 0; i + 1 < counts->count; i++) {
        total_error += counts->items[i].speech / total.speech - counts->items[i].other / total.other;
        if (total_error >= least)
            continue;
        least = total_error;
        threshold = (ct_votes_logit(fusion, languages, counts->items[i].votes) +
                     ct_votes_logit(fusion, languages, counts->items[i + 1].votes)) /
                    2;
    }
    return threshold;
}

double ct_fusion_error(const ct_fusion *fusion, int language_count, const ct_vote_counts *counts) {
    double errors = 0;
    for (const ct_vote_count *count = counts->items; count < counts->items + counts->count; count++)
        errors += ct_fuse_votes(fusion, language_count, count->votes) > 0.5 ? count->other : count->speech;
    return errors / total_of(counts).speech;
}

ct_fusion ct_fit_fusion(ct_vote_counts *counts, int language_count) {
    ct_fusion fusion = {CT_FUSE_SINGLE, .is_fitted = true};
    for (ct_fusion other = fusion; other.language < language_count; other.language++)
        if (ct_fusion_error(&other, language_count, counts) <
            ct_fusion_error(&fusion, language_count, counts))
            fusion = other;
    fusion.kind = CT_FUSE_LOGISTIC;
    for (int step = 0; step < NEWTON_STEPS; step++)
        take_newton_step(&fusion, language_count, counts);
    fusion.weights[language_count] -= best_threshold(&fusion, language_count, counts);
    return fusion;
}

/* ---- Saving ---- */

static void set_keys(ct_config *config, const ct_languages *languages, const ct_fusion *fusion) {
    char setting[32 * MOST_WEIGHTS] = "detect.weights=";
    for (int i = 0; i <= languages->count; i++)
        snprintf(setting + strlen(setting), sizeof setting - strlen(setting), "%c%.4g%s", i == 0 ? '[' : ',',
                 fusion->weights[i], i == languages->count ? "]" : "");
    ct_config_override(config, setting);
    snprintf(setting, sizeof setting, "detect.fusion=%s", ct_fusion_kinds[fusion->kind]);
    ct_config_override(config, setting);
    snprintf(setting, sizeof setting, "detect.language=%s", languages->items[fusion->language].name);
    ct_config_override(config, setting);
}

bool ct_save_with_fusion(ct_context *context, const ct_model *model, const ct_fusion *fusion,
                         const char *path) {
    ct_error *error = context->error;
    const ct_tdnnf_network *network = model->network;
    const ct_parameters *parameters = &model->parameters;
    float *values = ct_allocate((size_t)parameters->flat_size, sizeof *values, error);
    for (size_t i = 0; values && i < parameters->list.count; i++)
        ct_download(context, parameters->list.items[i]->value, values + parameters->list.items[i]->offset);
    ct_config *config = ct_failed(error) ? NULL : ct_config_new(error);
    ct_model *fitted = NULL;
    if (config && ct_config_parse(config, model->config, "the model")) {
        set_keys(config, &network->heads.languages, fusion);
        fitted = ct_model_build(config, &model->attachments, CT_MODEL_STORED);
    }
    if (fitted)
        ct_model_save(fitted, values, CT_STORE_F32, path, error);
    ct_model_free(fitted);
    ct_config_free(config);
    free(values);
    return !ct_failed(error);
}
