#include "infer/names.h"

#include <string.h>

bool ct_check_enrolled_name(const char *name, ct_error *error) {
    size_t prefix = strlen("speaker");
    bool is_numbered = strncmp(name, "speaker", prefix) == 0 && name[prefix] &&
                       !name[prefix + strspn(name + prefix, "0123456789")];
    return (*name && !is_numbered) ||
           ct_fail(error, CT_ERROR_USAGE,
                   "\"%s\" cannot be enrolled, as the others are speaker1, speaker2...; choose a name", name);
}
