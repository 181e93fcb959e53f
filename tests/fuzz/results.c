/* Result formats. The parts: a format's name, or any other word to have it found from the content; and the
 * file. What is read must be sound, and must survive being written and read again. */
#include "tests/fuzz/fuzz.h"

#include "data/formats/formats.h"

#include <string.h>

static const char *format_named(fuzz_input name) {
    for (const char *const *known = ct_format_names; *known; known++)
        if (strlen(*known) == name.size && memcmp(*known, name.bytes, name.size) == 0)
            return *known;
    return NULL;
}

static void check_segments(const ct_annotation *annotation) {
    for (size_t i = 0; i < annotation->segments.count; i++) {
        const ct_segment *segment = &annotation->segments.items[i];
        fuzz_require(0 <= segment->start && segment->start <= segment->end);
        fuzz_require(segment->end <= CT_TIME_LIMIT);
        fuzz_require(segment->recording >= 0 && segment->recording < ct_recording_count(annotation));
        fuzz_require(!segment->has_confidence || isfinite(segment->confidence));
    }
}

/* A writer may refuse what its format cannot hold, but not write what its reader refuses. */
static void write_and_read_back(ct_annotation *annotation, const char *format) {
    ct_error error = {0};
    char *text = ct_annotation_print(annotation, format, &error);
    if (fuzz_outcome(text != NULL, &error) && strcmp(format, "text") != 0) {
        ct_annotation copy = {0};
        ct_annotation_read(&copy, fuzz_write("copy", (fuzz_input){text, strlen(text)}), format, &error);
        fuzz_require_ok(&error);
        check_segments(&copy);
        if (strcmp(format, "seglst") == 0)
            fuzz_require(copy.segments.count == annotation->segments.count);
        ct_annotation_free(&copy);
    }
    free(text);
}

void fuzz_results(fuzz_input input, ct_error *error) {
    const char *format = format_named(fuzz_next_part(&input));
    ct_annotation annotation = {0};
    if (fuzz_outcome(ct_annotation_read(&annotation, fuzz_write("talk", input), format, error), error)) {
        check_segments(&annotation);
        for (const char *const *written = ct_format_names; *written; written++)
            write_and_read_back(&annotation, *written);
    }
    ct_annotation_free(&annotation);
}
