#include "base/memory.h"

#include <stdalign.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>

enum { CACHE_LINE = 64 };

/* For the fuzzers each piece of an arena is a block of its own, so that AddressSanitizer sees its end. */
#ifdef FUZZING_BUILD_MODE_UNSAFE_FOR_PRODUCTION
enum { FIRST_BLOCK_SIZE = 0, LARGEST_BLOCK_SIZE = 0 };
#else
enum { FIRST_BLOCK_SIZE = 1024, LARGEST_BLOCK_SIZE = 1 << 20 };
#endif

struct ct_arena_block {
    struct ct_arena_block *next;
    size_t size, used;
    alignas(max_align_t) char bytes[];
};

static void *out_of_memory(size_t count, size_t size, ct_error *error) {
    ct_error_set(error, CT_ERROR_MEMORY, "out of memory: %.1f MB more were needed",
                 (double)count * (double)size / 1e6);
    return NULL;
}

static bool too_large(size_t count, size_t size) {
    return size > 0 && count > PTRDIFF_MAX / 2 / size;
}

void *ct_allocate(size_t count, size_t size, ct_error *error) {
    void *memory = too_large(count, size) ? NULL : calloc(CT_MAX(count, 1), CT_MAX(size, 1));
    return memory ? memory : out_of_memory(count, size, error);
}

void *ct_allocate_aligned(size_t bytes, ct_error *error) {
    void *memory = NULL;
    if (too_large(bytes, 1) || posix_memalign(&memory, CACHE_LINE, CT_MAX(bytes, 1)) != 0)
        return out_of_memory(bytes, 1, error);
    return memory;
}

char *ct_copy_string(const char *text, ct_error *error) {
    char *copy = strdup(text);
    return copy ? copy : out_of_memory(strlen(text), 1, error);
}

__attribute__((format(printf, 2, 0))) static char *format_list(ct_error *error, const char *format,
                                                               va_list arguments) {
    char *text = NULL;
    return vasprintf(&text, format, arguments) >= 0 ? text : out_of_memory(strlen(format), 1, error);
}

char *ct_format(ct_error *error, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    char *text = format_list(error, format, arguments);
    va_end(arguments);
    return text;
}

bool ct_reserve(void *items_address, size_t *capacity, size_t wanted, size_t item_size, ct_error *error) {
    if (wanted <= *capacity)
        return true;
    size_t grown = CT_MAX(wanted, *capacity + *capacity / 2 + 8);
    void *items;
    memcpy(&items, items_address, sizeof items);
    items = too_large(grown, item_size) ? NULL : realloc(items, grown * item_size);
    if (!items) {
        out_of_memory(grown, item_size, error);
        return false;
    }
    memcpy(items_address, &items, sizeof items);
    *capacity = grown;
    return true;
}

static void *take(ct_arena *arena, size_t bytes, size_t alignment, ct_error *error) {
    struct ct_arena_block *block = arena->blocks;
    size_t start = block ? (block->used + alignment - 1) & ~(alignment - 1) : 0;
    if (!block || start + bytes > block->size) {
        size_t size = block ? CT_MIN(2 * block->size, LARGEST_BLOCK_SIZE) : FIRST_BLOCK_SIZE;
        size = CT_MAX(size, bytes);
        block = ct_allocate(1, sizeof *block + size, error);
        if (!block)
            return NULL;
        block->next = arena->blocks;
        block->size = size;
        arena->blocks = block;
        start = 0;
    }
    block->used = start + bytes;
    return block->bytes + start;
}

void *ct_arena_allocate(ct_arena *arena, size_t count, size_t size, ct_error *error) {
    if (too_large(count, size))
        return out_of_memory(count, size, error);
    return take(arena, count * size, alignof(max_align_t), error);
}

char *ct_arena_string(ct_arena *arena, const char *text, ct_error *error) {
    size_t size = strlen(text) + 1;
    char *copy = take(arena, size, 1, error);
    return copy ? memcpy(copy, text, size) : NULL;
}

char *ct_arena_format(ct_arena *arena, ct_error *error, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    char *text = format_list(error, format, arguments);
    va_end(arguments);
    char *copy = text ? ct_arena_string(arena, text, error) : NULL;
    free(text);
    return copy;
}

void ct_arena_free(ct_arena *arena) {
    while (arena->blocks) {
        struct ct_arena_block *block = arena->blocks;
        arena->blocks = block->next;
        free(block);
    }
}
