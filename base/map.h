/* A hash map from strings to the numbers 0, 1, 2... in order of first insertion. Values live in an array
 * of the caller's, under that number. Zero is its empty state. */
#ifndef CT_BASE_MAP_H
#define CT_BASE_MAP_H

#include "base/memory.h"

#include <stdint.h>

typedef struct {
    CT_ARRAY(const char *) keys; /* by number; the map's own copies, which never move */
    struct ct_map_slot *slots;
    size_t slot_count;
    ct_arena arena;
} ct_map;

/* The key's number, or -1 if it is absent. */
int ct_map_find(const ct_map *map, const char *key);
/* The key's number, the next free one if it is new, or -1 on failure. */
int ct_map_add(ct_map *map, const char *key, ct_error *error);
/* Keeps only the first `count` keys. */
void ct_map_truncate(ct_map *map, size_t count);
void ct_map_free(ct_map *map);

uint64_t ct_hash(const void *bytes, size_t size);

#endif
