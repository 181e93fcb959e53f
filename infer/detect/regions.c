#include "infer/detect/detect.h"

static ct_time time_of(const ct_detection *detection, size_t frame) {
    int64_t sample = CT_MIN((int64_t)frame * detection->frame_samples, detection->sample_count);
    return ct_time_from_samples(sample, detection->sample_rate);
}

bool ct_detection_regions(const ct_detection *detection, ct_talk_class least, ct_regions *regions,
                          ct_error *error) {
    for (size_t start = 0, end; start < detection->labels.count; start = end + 1) {
        double sum = 0;
        for (end = start; end < detection->labels.count && detection->labels.items[end] >= least; end++)
            for (int c = least; c < CT_TALK_CLASSES; c++)
                sum += detection->frames.items[end].of[c];
        if (end > start && !CT_PUSH(regions, error,
                                    (ct_region){time_of(detection, start), time_of(detection, end),
                                                (float)(sum / (double)(end - start))}))
            return false;
    }
    return true;
}
