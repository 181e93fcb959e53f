#include "data/formats/matching.h"

#include "base/log.h"

#include <string.h>

bool ct_rename_recording(ct_annotation *annotation, const char *recording, ct_error *error) {
    ct_map_free(&annotation->recordings);
    return ct_annotation_add_recording(annotation, recording, error) >= 0;
}

bool ct_borrow_recording_name(ct_annotation *annotation, const char *path, const ct_annotation *other,
                              ct_error *error) {
    if (!annotation->nameless || ct_recording_count(annotation) != 1 || ct_recording_count(other) != 1)
        return true;
    const char *name = ct_recording_name(other, 0);
    if (ct_map_find(&annotation->recordings, name) >= 0)
        return true;
    ct_note("%s: names no recording, so it is taken to be about %s", path, name);
    return ct_rename_recording(annotation, name, error);
}

void ct_respell_recording(char *name, const ct_annotation *other) {
    char joined[1024];
    size_t size = strlen(name) + 1;
    if (size > sizeof joined || !strchr(name, ' ') || ct_map_find(&other->recordings, name) >= 0)
        return;
    for (size_t i = 0; i < size; i++)
        joined[i] = (char)(name[i] == ' ' ? '_' : name[i]);
    if (ct_map_find(&other->recordings, joined) >= 0)
        memcpy(name, joined, size);
}

bool ct_respell_recordings(ct_annotation *annotation, const ct_annotation *other, ct_error *error) {
    ct_map names = {0};
    bool changed = false;
    for (int i = 0; i < ct_recording_count(annotation) && !ct_failed(error); i++) {
        const char *old = ct_recording_name(annotation, i);
        char *name = ct_copy_string(old, error);
        if (!name)
            break;
        ct_respell_recording(name, other);
        bool is_free = ct_map_find(&annotation->recordings, name) < 0 && ct_map_find(&names, name) < 0;
        ct_map_add(&names, is_free ? name : old, error);
        changed |= is_free;
        free(name);
    }
    if (!changed || ct_failed(error)) {
        ct_map_free(&names);
        return !ct_failed(error);
    }
    ct_map_free(&annotation->recordings);
    annotation->recordings = names;
    return ct_annotation_sort(annotation, error);
}

int ct_find_recording(const ct_annotation *annotation, const char *recording, ct_error *error) {
    char *name = ct_copy_string(recording, error);
    if (name)
        ct_respell_recording(name, annotation);
    int number = name ? ct_map_find(&annotation->recordings, name) : -1;
    free(name);
    return number;
}
