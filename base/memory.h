/* Host memory: checked allocation, growing arrays and arenas. free() releases all but an arena's. */
#ifndef CT_BASE_MEMORY_H
#define CT_BASE_MEMORY_H

#include "base/error.h"

#include <stddef.h>
#include <stdlib.h>

#define CT_COUNT(array) (sizeof(array) / sizeof((array)[0]))
#define CT_MIN(a, b) ((a) < (b) ? (a) : (b))
#define CT_MAX(a, b) ((a) > (b) ? (a) : (b))

/* Before a loop that seeks the largest float. Clang vectorises none, and warns if it is asked to. */
#ifdef __clang__
#define CT_SIMD_EXTREME(clauses)
#else
#define CT_PRAGMA(text) _Pragma(#text)
#define CT_SIMD_EXTREME(clauses) CT_PRAGMA(omp simd clauses)
#endif

/* Zeroed. A count of 0 gives a valid pointer, so NULL always means failure. */
void *ct_allocate(size_t count, size_t size, ct_error *error);
/* Not zeroed; aligned to a cache line. */
void *ct_allocate_aligned(size_t bytes, ct_error *error);
char *ct_copy_string(const char *text, ct_error *error);
char *ct_format(ct_error *error, const char *format, ...) CT_PRINTF(2);

/* A growing array. Zero is its empty state; free(array.items) ends it. */
#define CT_ARRAY(type)                                                                                       \
    struct {                                                                                                 \
        type *items;                                                                                         \
        size_t count, capacity;                                                                              \
    }

/* Makes room for `wanted` items in all. On failure the array is unchanged. */
#define CT_RESERVE(array, wanted, error)                                                                     \
    ct_reserve(&(array)->items, &(array)->capacity, (wanted), sizeof(__typeof__(*(array)->items)), (error))

/* Appends the last argument, which may be a compound literal. False on failure. */
#define CT_PUSH(array, error, ...)                                                                           \
    (CT_RESERVE((array), (array)->count + 1, (error)) &&                                                     \
     ((array)->items[(array)->count] = (__VA_ARGS__), (array)->count++, true))

bool ct_reserve(void *items_address, size_t *capacity, size_t wanted, size_t item_size, ct_error *error);

/* Many small allocations that end together. Zero is its empty state. */
typedef struct {
    struct ct_arena_block *blocks;
} ct_arena;

void *ct_arena_allocate(ct_arena *arena, size_t count, size_t size, ct_error *error); /* zeroed */
char *ct_arena_string(ct_arena *arena, const char *text, ct_error *error);
char *ct_arena_format(ct_arena *arena, ct_error *error, const char *format, ...) CT_PRINTF(3);
void ct_arena_free(ct_arena *arena);

#endif
