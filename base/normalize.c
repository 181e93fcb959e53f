#include "base/normalize.h"

#include <string.h>
#include <utf8proc.h>

enum { RIGHT_SINGLE_QUOTE = 0x2019 };

static bool is_letter(utf8proc_int32_t point) {
    utf8proc_category_t category = utf8proc_category(point);
    return category >= UTF8PROC_CATEGORY_LU && category <= UTF8PROC_CATEGORY_NO; /* marks and digits too */
}

static bool is_punctuation(utf8proc_int32_t point) {
    utf8proc_category_t category = utf8proc_category(point);
    return category >= UTF8PROC_CATEGORY_PC && category <= UTF8PROC_CATEGORY_PO;
}

static void blank_tags(char *text, char opener, char closer) {
    for (char *start = strchr(text, opener); start; start = strchr(start, opener)) {
        char *end = strchr(start, closer);
        if (!end)
            return;
        memset(start, ' ', (size_t)(end - start + 1));
    }
}

static void remove_punctuation(utf8proc_uint8_t *text) {
    utf8proc_uint8_t *out = text;
    utf8proc_int32_t previous = ' ', point, next;
    for (const utf8proc_uint8_t *in = text; *in; previous = point) {
        in += utf8proc_iterate(in, -1, &point);
        utf8proc_iterate(in, -1, &next);
        if ((point == '\'' || point == RIGHT_SINGLE_QUOTE) && is_letter(previous) && is_letter(next))
            *out++ = '\'';
        else if (point == '/' || utf8proc_category(point) == UTF8PROC_CATEGORY_PD)
            *out++ = ' ';
        else if (!is_punctuation(point))
            out += utf8proc_encode_char(point, out);
    }
    *out = 0;
}

char *ct_normalize_text(const char *text, ct_error *error) {
    char *folded = (char *)utf8proc_NFKC_Casefold((const utf8proc_uint8_t *)text);
    if (!folded) {
        ct_error_set(error, CT_ERROR_INPUT, "cannot normalise a text: it is not UTF-8, or memory ran out");
        return NULL;
    }
    blank_tags(folded, '[', ']');
    blank_tags(folded, '<', '>');
    remove_punctuation((utf8proc_uint8_t *)folded);
    return folded;
}
