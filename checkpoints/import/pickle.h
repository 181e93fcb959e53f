/* Python's pickles, of protocols 2 to 5, read as data. Nothing is imported and nothing is called: where a
 * pickle asks for a call, the result is an object that records the name and the arguments. */
#ifndef CT_CHECKPOINTS_IMPORT_PICKLE_H
#define CT_CHECKPOINTS_IMPORT_PICKLE_H

#include "base/memory.h"

#include <stdint.h>

enum { CT_PICKLE_MAX_SIZE = 32 << 20, CT_PICKLE_MAX_VALUES = 2000000 };

typedef enum {
    CT_PICKLE_NONE, /* also bytes, and integers beyond 64 bits */
    CT_PICKLE_BOOL,
    CT_PICKLE_INTEGER,
    CT_PICKLE_FLOAT,
    CT_PICKLE_STRING,
    CT_PICKLE_SEQUENCE, /* a tuple, list or set */
    CT_PICKLE_DICT,
    CT_PICKLE_GLOBAL,    /* a class or function, whose `text` is MODULE.NAME */
    CT_PICKLE_OBJECT,    /* the call of the global that `text` names */
    CT_PICKLE_REFERENCE, /* to something outside the pickle, which `arguments` describes */
} ct_pickle_kind;

/* Values may be shared, and may hold themselves. */
typedef struct ct_pickle_value {
    ct_pickle_kind kind;
    bool has_keys;      /* its items are keys and values in turn, as in a dict or an OrderedDict */
    bool being_visited; /* for whoever walks the values */
    union {
        int64_t integer;
        double number;
        const char *text;
    };
    struct ct_pickle_value *arguments, *state; /* of an object; or NULL */
    struct ct_pickle_value **items;
    uint32_t count, capacity;
} ct_pickle_value;

/* The values live in the arena. */
ct_pickle_value *ct_pickle_read(const void *bytes, size_t size, ct_arena *arena, ct_error *error);

/* These give NULL for a value that is NULL or has no such item. */
ct_pickle_value *ct_pickle_item(const ct_pickle_value *sequence, size_t index);
ct_pickle_value *ct_pickle_get(const ct_pickle_value *dict, const char *key);

static inline bool ct_pickle_is(const ct_pickle_value *value, ct_pickle_kind kind) {
    return value && value->kind == kind;
}

#endif
