#include "infer/detect/detect.h"

ct_time ct_detection_time(const ct_detection *detection, int64_t frame) {
    return ct_time_from_samples(CT_MIN(frame * detection->frame_samples, detection->sample_count),
                                detection->sample_rate);
}

bool ct_detection_regions(const ct_detection *detection, ct_talk_class least, ct_regions *regions,
                          ct_error *error) {
    for (size_t start = 0, end; start < detection->labels.count; start = end + 1) {
        double sum = 0;
        for (end = start; end < detection->labels.count && detection->labels.items[end] >= least; end++)
            for (int c = least; c < CT_TALK_CLASSES; c++)
                sum += detection->frames.items[end].of[c];
        if (end > start && !CT_PUSH(regions, error,
                                    (ct_region){ct_detection_time(detection, (int64_t)start),
                                                ct_detection_time(detection, (int64_t)end),
                                                (float)(sum / (double)(end - start))}))
            return false;
    }
    return true;
}
