#include "infer/detect/vad.h"

/* A joined region is as sure as its parts are on average. */
static void join_close_regions(ct_regions *regions, ct_time min_pause) {
    size_t kept = 0;
    for (size_t first = 0, next; first < regions->count; first = next) {
        ct_region joined = regions->items[first];
        double weighted = 0, total = 0;
        for (next = first; next < regions->count && regions->items[next].start - joined.end < min_pause;
             next++) {
            ct_region part = regions->items[next];
            weighted += part.confidence * (double)(part.end - part.start);
            total += (double)(part.end - part.start);
            joined.end = part.end;
        }
        joined.confidence = (float)(weighted / total);
        regions->items[kept++] = joined;
    }
    regions->count = kept;
}

static void tidy(ct_regions *regions, const ct_vad_options *options, ct_time duration) {
    join_close_regions(regions, options->min_pause);
    size_t kept = 0;
    for (size_t i = 0; i < regions->count; i++) {
        ct_region region = regions->items[i];
        if (region.end - region.start >= options->min_duration)
            regions->items[kept++] =
                (ct_region){CT_MAX(region.start - options->padding, 0),
                            CT_MIN(region.end + options->padding, duration), region.confidence};
    }
    regions->count = kept;
    join_close_regions(regions, 1); /* those that now touch */
}

static void annotate(const ct_detection *detection, const ct_vad_options *options, const char *recording,
                     ct_annotation *annotation, ct_error *error) {
    ct_regions regions = {0};
    ct_time duration = ct_time_from_samples(detection->sample_count, detection->sample_rate);
    if (ct_detection_regions(detection, options->overlap ? CT_OVERLAP : CT_SINGLE, &regions, error) &&
        ct_annotation_set_duration(annotation, recording, duration, error))
        tidy(&regions, options, duration);
    for (size_t i = 0; i < regions.count && !ct_failed(error); i++) {
        ct_named_segment segment = {recording,
                                    .speaker = options->overlap ? "overlap" : "speech",
                                    .start = regions.items[i].start,
                                    .end = regions.items[i].end,
                                    .confidence = regions.items[i].confidence,
                                    .has_confidence = true};
        ct_annotation_add(annotation, &segment, error);
    }
    free(regions.items);
}

bool ct_vad(ct_context *context, const ct_model *model, ct_inputs *inputs, size_t index,
            const ct_vad_options *options, ct_annotation *regions) {
    ct_error *error = context->error;
    ct_detector *detector = ct_detector_open(context, model);
    if (!detector)
        return false;
    ct_detect_settings *settings = ct_detector_settings(detector);
    if (options->threshold > 0)
        *(options->overlap ? &settings->overlap_threshold : &settings->threshold) = options->threshold;
    if (options->overlap && !ct_detector_peek(detector)->knows_overlap)
        ct_error_set(error, CT_ERROR_USAGE,
                     "a model of the kind %s does not detect overlap; the bundled " CT_DEFAULT_DETECTOR
                     " does",
                     model->kind->name);
    const ct_detection *detection =
        ct_failed(error) ? NULL : ct_detector_read(detector, inputs, index, options->progress);
    if (detection)
        annotate(detection, options, inputs->list.items[index].id, regions, error);
    ct_detector_close(detector);
    return !ct_failed(error);
}
