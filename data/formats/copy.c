#include "data/formats/copy.h"

bool ct_annotation_sorted_copy(ct_annotation *copy, const ct_annotation *source, ct_error *error) {
    *copy = (ct_annotation){
        .untimed = source->untimed, .nameless = source->nameless, .line_width = source->line_width};
    for (int i = 0; i < ct_recording_count(source) && !ct_failed(error); i++)
        ct_annotation_add_recording(copy, ct_recording_name(source, i), error);
    for (size_t i = 0; i < source->durations.count && !ct_failed(error); i++)
        ct_annotation_set_duration(copy, source->measured.keys.items[i], source->durations.items[i], error);
    for (size_t i = 0; i < source->left_out.keys.count && !ct_failed(error); i++)
        ct_map_add(&copy->left_out, source->left_out.keys.items[i], error);
    for (size_t i = 0; i < source->segments.count && !ct_failed(error); i++) {
        ct_named_segment segment = ct_segment_named(source, &source->segments.items[i]);
        ct_annotation_add(copy, &segment, error);
    }
    for (size_t i = 0; i < source->records.count && !ct_failed(error); i++) {
        const ct_record *record = &source->records.items[i];
        ct_named_segment segment = ct_segment_named(source, &record->segment);
        ct_annotation_add_record(copy, record->type, record->subtype, &segment, error);
    }
    return !ct_failed(error) && ct_annotation_sort(copy, error);
}
