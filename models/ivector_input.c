#include "models/ivector_input.h"

#include "base/log.h"
#include "data/loader/loader.h"

#include <omp.h>
#include <string.h>

/* The loader is in the training library. A program without it only runs models, which carry their extractor.
 */
#pragma weak ct_loader_options_read
#pragma weak ct_loader_open
#pragma weak ct_loader_next
#pragma weak ct_loader_close

static const char ATTACHMENT[] = "ivectors";

enum { SEGMENT_SECONDS = 10 };

typedef struct {
    CT_ARRAY(float) frames;
    CT_ARRAY(int32_t) lengths;
    double hours;
} segments;

static bool is_finite(const float *values, size_t count) {
    for (size_t i = 0; i < count; i++)
        if (!isfinite(values[i]))
            return false;
    return true;
}

static void add_segments(segments *all, const ct_batch *batch, ct_error *error) {
    for (int b = 0; b < batch->count; b++) {
        const float *features = batch->features + (size_t)b * batch->frames * batch->width;
        size_t count = (size_t)batch->examples[b].frame_count * batch->width;
        if (!is_finite(features, count) || !CT_RESERVE(&all->frames, all->frames.count + count, error) ||
            !CT_PUSH(&all->lengths, error, batch->examples[b].frame_count))
            continue;
        memcpy(all->frames.items + all->frames.count, features, count * sizeof *features);
        all->frames.count += count;
        all->hours += ct_time_to_seconds(batch->examples[b].duration) / 3600;
    }
}

/* On the audio as the network will hear it, with its augmentation but without masks. */
static void train(ct_ivector_extractor *extractor, ct_loader_options options, double hours,
                  ct_config *config) {
    ct_error *error = ct_config_error(config), problem = {0};
    options.augment.masks = (ct_mask_options){0};
    options.chunk_seconds = SEGMENT_SECONDS;
    options.batch_seconds = 4 * SEGMENT_SECONDS;
    ct_loader *loader = ct_loader_open(&options, NULL, error);
    segments all = {0};
    for (bool more = loader != NULL; more && all.hours < hours;) {
        const ct_batch *batch = ct_loader_next(loader, error);
        if (batch)
            add_segments(&all, batch, error);
        more = batch && !batch->ends_epoch && !ct_failed(error);
    }
    if (loader)
        ct_loader_close(loader);
    if (!ct_failed(error)) {
        ct_note("training the i-vector extractor on %.2f hours", all.hours);
        if (!ct_ivector_train(extractor, all.frames.items, all.lengths.items, all.lengths.count, &problem))
            ct_config_reject(config, "model.ivectors.gaussians", "%s", problem.message);
    }
    free(all.frames.items);
    free(all.lengths.items);
}

void ct_declare_ivectors(ct_ivector_extractor *extractor, ct_model *model, ct_config *config) {
    ct_error *error = ct_config_error(config);
    ct_ivector_shape shape = {ct_config_int(config, "model.ivectors.gaussians", 512, 1, CT_MAX_GAUSSIANS),
                              ct_feature_width(&model->features),
                              ct_config_int(config, "model.ivectors.size", 0, 0, CT_MAX_IVECTOR_SIZE)};
    double hours = ct_config_number(config, "model.ivectors.hours", 5, 0.001, 100);
    if (shape.size == 0 || ct_failed(error))
        return;
    size_t bytes = ct_ivector_floats(shape) * sizeof(float);
    const ct_attachment *carried = ct_attachment_find(&model->attachments, ATTACHMENT);
    if (carried && carried->size == bytes) {
        ct_ivector_open(extractor, shape, (const float *)(const void *)carried->bytes, error);
    } else if (model->origin == CT_MODEL_STORED) {
        ct_config_reject(config, "model.ivectors.size",
                         "the model carries no i-vector extractor of this shape");
    } else if (!ct_loader_open || !ct_loader_options_read) {
        ct_config_reject(config, "model.ivectors.size",
                         "only a program that trains can make an i-vector extractor");
    } else if (ct_ivector_open(extractor, shape, NULL, error)) {
        ct_loader_options options = ct_loader_options_read(config, CT_SPLIT_TRAIN);
        if (options.corpora.count > 0 && !ct_failed(error))
            train(extractor, options, hours, config);
        ct_attach(&model->attachments, ATTACHMENT, extractor->log_weights, bytes, error);
    }
}

ct_tensor ct_upload_ivectors(ct_context *context, const ct_ivector_extractor *extractor,
                             const float *features, int batch, int frames, const int32_t *lengths) {
    ct_ivector_shape shape = extractor->shape;
    size_t work_count = ct_ivector_work_doubles(shape), count = (size_t)frames * shape.size;
    double *work = ct_staging(context, (size_t)batch * (2 * work_count + count), sizeof(float));
    if (!work)
        return CT_NONE;
    float *ivectors = (float *)(work + batch * work_count);
#pragma omp parallel for schedule(dynamic)                                                                   \
    num_threads(context->device->is_host ? context->device->threads : omp_get_max_threads())
    for (int b = 0; b < batch; b++)
        ct_ivector_extract(extractor, features + (size_t)b * frames * shape.width, lengths[b],
                           ivectors + b * count, (size_t)shape.size, work + b * work_count);
    return ct_upload(context, CT_SHAPE(batch, frames, shape.size), ivectors);
}
