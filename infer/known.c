#include "infer/known.h"

#include "base/log.h"
#include "data/formats/matching.h"

bool ct_known_segments(const ct_annotation *annotation, const char *what, const ct_inputs *inputs,
                       size_t index, ct_segments *segments, ct_error *error) {
    const char *id = inputs->list.items[index].id;
    int number = ct_find_recording(annotation, id, error), count = ct_recording_count(annotation);
    *segments = ct_recording_segments(annotation, number);
    if (number >= 0 || count == 0 || ct_failed(error))
        return !ct_failed(error);
    const char *first = ct_recording_name(annotation, 0);
    if (inputs->list.count > 1) {
        ct_warn("%s: is not in the %s, whose ids are like %s", id, what, first);
        return true;
    }
    if (count > 1)
        return ct_fail(error, CT_ERROR_INPUT, "%s: is not in the %s, whose ids are like %s", id, what, first);
    if (!annotation->nameless)
        ct_warn("%s: taking the %s of \"%s\" for it", id, what, first);
    *segments = ct_recording_segments(annotation, 0);
    return true;
}

void ct_warn_of_late_turns(const char *id, ct_segments turns, ct_time duration) {
    size_t count = 0;
    for (size_t i = 0; i < turns.count; i++)
        count += turns.items[i].start >= duration;
    if (count > 0)
        ct_warn("%s: left out %zu turn%s after the audio ends at %.3f s; check that the turns are of this "
                "recording",
                id, count, count > 1 ? "s" : "", ct_time_to_seconds(duration));
}
