#include "base/spaces.h"

#include <stdbool.h>
#include <string.h>
#include <utf8proc.h>

size_t ct_replace_no_break_spaces(char *text) {
    static const char space[] = "\u00A0";
    char *end = strstr(text, space);
    if (!end)
        return strlen(text);
    for (const char *rest = end; *rest; rest++) {
        bool is_space = strncmp(rest, space, 2) == 0;
        *end++ = (char)(is_space ? ' ' : *rest);
        rest += is_space;
    }
    *end = '\0';
    return (size_t)(end - text);
}

size_t ct_replace_all_spaces(char *text) {
    char *end = text;
    for (const char *rest = text, *limit = strchr(text, '\0'); rest < limit;) {
        utf8proc_int32_t code;
        utf8proc_ssize_t length = utf8proc_iterate((const utf8proc_uint8_t *)rest, limit - rest, &code);
        bool is_space = length > 0 && utf8proc_category_string(code)[0] == 'Z';
        *end++ = (char)(is_space ? ' ' : *rest);
        rest += is_space ? length : 1;
    }
    *end = '\0';
    return (size_t)(end - text);
}
