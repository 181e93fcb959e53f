#include "metrics/detection.h"

bool ct_detection_compute(const ct_comparison *comparison, const ct_time_options *options,
                          ct_least_speakers least, ct_detection_times *detection, ct_error *error) {
    *detection = (ct_detection_times){0};
    ct_timeline timeline;
    bool ready = ct_timeline_open(&timeline, comparison, options, error);
    while (ready && ct_timeline_next(&timeline)) {
        if (!timeline.scored)
            continue;
        bool present = timeline.reference_count >= least.reference;
        bool claimed = timeline.hypothesis_count >= least.hypothesis;
        if (present && claimed)
            detection->found += timeline.duration;
        else if (present)
            detection->missed += timeline.duration;
        else if (claimed)
            detection->false_alarm += timeline.duration;
    }
    ct_timeline_free(&timeline);
    return ready;
}
