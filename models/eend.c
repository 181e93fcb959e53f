#include "models/eend.h"

static ct_eend_decoding read_decoding(ct_config *config) {
    ct_eend_decoding decoding;
    decoding.max_speakers = ct_config_int(config, "diarize.max_speakers", 8, 1, CT_MAX_PIT_SPEAKERS);
    decoding.threshold = (float)ct_config_number(config, "diarize.threshold", 0.5, 0.001, 0.999);
    decoding.overlap_threshold = (float)ct_config_number(config, "diarize.overlap_threshold", 0.5, 0.001, 1);
    decoding.refinements = ct_config_int(config, "diarize.refinements", 0, 0, 100);
    decoding.existence_threshold =
        (float)ct_config_number(config, "diarize.existence_threshold", 0.5, 0.001, 0.999);
    decoding.median_frames = ct_config_int(config, "diarize.median_frames", 11, 1, 1001);
    decoding.draws = ct_config_int(config, "diarize.draws", 8, 1, CT_MAX_DRAWS);
    decoding.window_seconds = ct_config_number(config, "diarize.window_seconds", 60, 1, 600);
    if (decoding.median_frames % 2 == 0)
        ct_config_reject(config, "diarize.median_frames", "must be odd, so that the filter has a middle");
    return decoding;
}

static void declare(ct_model *model, ct_config *config) {
    ct_eend *eend = model->network;
    ct_parameters *parameters = &model->parameters;
    int width = ct_config_int(config, "model.width", 256, 2, 8192);
    ct_declare_front_end(&eend->front, parameters, config, ct_feature_width(&model->features), width);
    if (ct_failed(parameters->error))
        return;
    eend->frame_samples = model->features.frame_shift * eend->front.stride;
    ct_declare_encoder(&eend->encoder, parameters, config, width,
                       (double)eend->frame_samples / model->features.sample_rate);
    eend->attractor_encoder = ct_declare_lstm(parameters, "attractors.encoder", width, width);
    eend->attractor_decoder = ct_declare_lstm(parameters, "attractors.decoder", 0, width);
    eend->existence = ct_declare_linear(parameters, "attractors.existence", width, 1);
    eend->attractor_frames = ct_config_int(config, "model.attractor_frames", 500, 1, 10000);
    eend->decoding = read_decoding(config);
}

const ct_model_kind ct_eend_kind = {"eend", sizeof(ct_eend), .declare = declare};

/* One frame from each of `count` equal stretches, so that no part of the sequence is missed by chance. */
static void draw_frames(int32_t *rows, int32_t count, int32_t length, int32_t first_row, uint64_t seed) {
    ct_random random = {seed};
    for (int64_t i = 0; i < count; i++) {
        int64_t start = i * length / count, end = (i + 1) * length / count;
        rows[i] = first_row + (int32_t)start + (int32_t)ct_random_below(&random, (size_t)(end - start));
    }
    ct_random_shuffle(&random, rows, (size_t)count, sizeof *rows);
}

ct_attractors ct_eend_attractors(ct_context *context, const ct_eend *eend, ct_tensor embeddings, int batch,
                                 const int32_t *lengths, const uint64_t *seeds, int count) {
    int32_t frames = (int32_t)ct_size(embeddings, 1), most = CT_MIN(frames, eend->attractor_frames);
    int32_t *rows = ct_staging(context, (size_t)batch * ((size_t)most + 1), sizeof *rows);
    if (!rows)
        return (ct_attractors){0};
    int32_t *drawn = rows + (size_t)batch * most;
    for (int b = 0; b < batch; b++) {
        drawn[b] = CT_MIN(lengths[b], most);
        draw_frames(rows + (size_t)b * most, drawn[b], lengths[b],
                    ct_size(embeddings, 0) > 1 ? b * frames : 0, seeds[b]);
    }
    ct_scope scope = ct_scope_open(context);
    ct_tensor sample =
        ct_gather(context, embeddings, ct_upload_integers(context, CT_SHAPE(batch, most), rows));
    /* A training step's memory peaks in this LSTM, so the sample goes first. */
    ct_tensor gates = ct_scope_keep(context, scope, ct_lstm_gates(context, eend->attractor_encoder, sample));
    ct_tensor sample_lengths = ct_upload_integers(context, CT_SHAPE(batch), drawn);
    ct_tensor summary =
        ct_recur(context, gates, *eend->attractor_encoder.recurrent, CT_NONE, sample_lengths).state;
    ct_tensor vectors = ct_scope_keep(
        context, scope, ct_lstm_unroll(context, eend->attractor_decoder, summary, count).outputs);
    return (ct_attractors){
        vectors, ct_reshape(context, ct_linear(context, eend->existence, vectors), CT_SHAPE(batch, count))};
}

ct_tensor ct_eend_logits(ct_context *context, ct_tensor embeddings, ct_tensor attractors) {
    return ct_matmul(context, embeddings, ct_transpose(context, attractors, 1, 2));
}

int ct_eend_count_speakers(const ct_eend *eend, const float *existence, int count) {
    int speakers = 0;
    while (speakers < count && 1 / (1 + expf(-existence[speakers])) > eend->decoding.existence_threshold)
        speakers++;
    return speakers;
}
