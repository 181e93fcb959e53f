#include "layers/change_head.h"

#include "autograd/statistics.h"

#include <math.h>

enum { EMBEDDING = 64, CUES = 8, CONTRASTS = 16, CONTEXT = 32, KERNEL = 7, SECOND_DILATION = 4 };

static void declare_contrasts(ct_change_head *head, ct_parameters *parameters, int width) {
    head->embedding = ct_declare_linear(parameters, "changes.embedding", width, EMBEDDING);
    head->cue = ct_declare_linear(parameters, "changes.cue", width, CUES);
    head->contrast =
        ct_declare_linear(parameters, "changes.contrast", head->contrast_count * EMBEDDING, CONTRASTS);
    head->context[0] = ct_declare_convolution(parameters, "changes.context.0", CUES + CONTRASTS, CONTEXT,
                                              KERNEL, (ct_stepping){1, KERNEL / 2, 1});
    head->context[1] =
        ct_declare_convolution(parameters, "changes.context.1", CONTEXT, CONTEXT, KERNEL,
                               (ct_stepping){1, KERNEL / 2 * SECOND_DILATION, SECOND_DILATION});
}

void ct_declare_change_head(ct_change_head *head, ct_parameters *parameters, ct_config *config, int inputs) {
    int width = ct_config_int(config, "model.changes.width", 512, 2, 8192);
    head->dropout = (float)ct_config_number(config, "model.changes.dropout", 0, 0, 0.9);
    head->channel_dropout = (float)ct_config_number(config, "model.changes.channel_dropout", 0, 0, 0.9);
    head->contrast_count = ct_config_sizes(config, "model.changes.contrast_frames", (const int[]){0},
                                           head->contrast_frames, CT_MAX_CONTRASTS, 1000);
    head->hidden = ct_declare_linear(parameters, "changes.hidden", inputs, width);
    head->norm = ct_declare_norm(parameters, "changes.norm", width);
    if (head->contrast_count > 0)
        declare_contrasts(head, parameters, width);
    head->output =
        ct_declare_linear(parameters, "changes.output", head->contrast_count > 0 ? CONTEXT : width, 1);
}

/* The row of frame t: the mean of `window` frames from t on, less that of as many before. Where an end cuts a
 * side short, the row shrinks, so that noise gives the same difference everywhere. */
static void fill_difference(float *row, int t, int length, int window) {
    int before = CT_MIN(window, t), after = CT_MIN(window, length - t);
    float scale = sqrtf(2.0f * (float)before * (float)after / (float)(before + after) / (float)window);
    for (int i = t - before; i < t + after; i++)
        row[i] = i < t ? -scale / (float)before : scale / (float)after;
}

static ct_tensor squared_differences(ct_context *context, ct_tensor embeddings, const int32_t *lengths,
                                     int window) {
    int64_t batch = ct_size(embeddings, 0), frames = ct_size(embeddings, 1);
    float *rows = ct_staging(context, (size_t)(batch * frames * frames), sizeof *rows);
    for (int64_t b = 0; rows && b < batch; b++)
        for (int t = 0, length = lengths ? lengths[b] : (int)frames; t < length; t++)
            fill_difference(rows + (b * frames + t) * frames, t, length, window);
    ct_scope scope = ct_scope_open(context);
    ct_tensor differences =
        ct_matmul(context, ct_upload(context, CT_SHAPE(batch, frames, frames), rows), embeddings);
    return ct_scope_keep(context, scope, ct_multiply(context, differences, differences));
}

static ct_tensor contrast(ct_context *context, const ct_change_head *head, ct_tensor hidden,
                          ct_tensor embeddings, const int32_t *lengths) {
    ct_scope scope = ct_scope_open(context);
    ct_tensor x = CT_NONE;
    for (int i = 0; i < head->contrast_count; i++)
        x = ct_concatenate(context, x,
                           squared_differences(context, embeddings, lengths, head->contrast_frames[i]), 2);
    x = ct_concatenate(context, ct_linear(context, head->contrast, x), ct_linear(context, head->cue, hidden),
                       2);
    ct_real_rows real = ct_real_frames(context, lengths, 1, ct_size(x, 0), ct_size(x, 1));
    for (size_t i = 0; i < CT_COUNT(head->context); i++)
        x = ct_activate(context,
                        ct_convolution(context, head->context[i], ct_without_padding(context, x, real)),
                        CT_GELU);
    return ct_scope_keep(context, scope, x);
}

/* The same ones on all frames of an example, as a mean over frames would undo any other dropout. */
static ct_tensor drop_channels(ct_context *context, ct_tensor x, float share) {
    if (!context->training || share == 0)
        return x;
    ct_tensor ones = ct_full(context, ct_shape_with(x.shape, 1, 1), 1);
    return ct_multiply(context, x, ct_dropout(context, ones, share));
}

ct_change_scores ct_score_changes(ct_context *context, const ct_change_head *head, ct_tensor x,
                                  const int32_t *lengths) {
    ct_change_scores scores = {0};
    x = drop_channels(context, x, head->channel_dropout);
    x = ct_linear_then(context, head->hidden, ct_dropout(context, x, head->dropout),
                       (ct_epilogue){.activation = CT_GELU});
    x = ct_norm(context, head->norm, x);
    if (head->contrast_count > 0) {
        scores.embeddings = ct_layer_norm(context, ct_linear(context, head->embedding, x), CT_NONE, CT_NONE);
        x = contrast(context, head, x, scores.embeddings, lengths);
    }
    scores.logits = ct_linear(context, head->output, x);
    return scores;
}
