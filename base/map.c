#include "base/map.h"

#include <string.h>

/* Open addressing with linear probing, at most half full. */
struct ct_map_slot {
    uint32_t hash;
    int number_plus_one; /* 0 in an empty slot */
};

enum { MAX_KEYS = 1 << 30 };

uint64_t ct_hash(const void *bytes, size_t size) {
    const unsigned char *byte = bytes;
    uint64_t hash = UINT64_C(0xCBF29CE484222325); /* FNV-1a */
    for (size_t i = 0; i < size; i++)
        hash = (hash ^ byte[i]) * UINT64_C(0x100000001B3);
    return hash;
}

static uint32_t hash_key(const char *key) {
    uint64_t hash = ct_hash(key, strlen(key));
    return (uint32_t)(hash ^ (hash >> 32));
}

/* The slot that holds `key`, or the empty one where it belongs. */
static struct ct_map_slot *probe(const ct_map *map, const char *key, uint32_t hash) {
    for (size_t i = hash;; i++) {
        struct ct_map_slot *slot = &map->slots[i & (map->slot_count - 1)];
        if (!slot->number_plus_one ||
            (slot->hash == hash && strcmp(map->keys.items[slot->number_plus_one - 1], key) == 0))
            return slot;
    }
}

static bool grow(ct_map *map, ct_error *error) {
    if (map->keys.count >= MAX_KEYS)
        return ct_fail(error, CT_ERROR_LIMIT, "more than %d different names", MAX_KEYS);
    ct_map grown = *map;
    grown.slot_count = CT_MAX(2 * map->slot_count, 16);
    grown.slots = ct_allocate(grown.slot_count, sizeof *grown.slots, error);
    if (!grown.slots)
        return false;
    for (size_t i = 0; i < map->slot_count; i++) {
        struct ct_map_slot slot = map->slots[i];
        if (slot.number_plus_one)
            *probe(&grown, map->keys.items[slot.number_plus_one - 1], slot.hash) = slot;
    }
    free(map->slots);
    *map = grown;
    return true;
}

int ct_map_find(const ct_map *map, const char *key) {
    return map->slots ? probe(map, key, hash_key(key))->number_plus_one - 1 : -1;
}

int ct_map_add(ct_map *map, const char *key, ct_error *error) {
    if (2 * map->keys.count >= map->slot_count && !grow(map, error))
        return -1;
    uint32_t hash = hash_key(key);
    struct ct_map_slot *slot = probe(map, key, hash);
    if (!slot->number_plus_one) {
        const char *copy = ct_arena_string(&map->arena, key, error);
        if (!copy || !CT_PUSH(&map->keys, error, copy))
            return -1;
        *slot = (struct ct_map_slot){hash, (int)map->keys.count};
    }
    return slot->number_plus_one - 1;
}

void ct_map_truncate(ct_map *map, size_t count) {
    if (count >= map->keys.count)
        return;
    memset(map->slots, 0, map->slot_count * sizeof *map->slots);
    map->keys.count = count;
    for (size_t i = 0; i < count; i++) {
        uint32_t hash = hash_key(map->keys.items[i]);
        *probe(map, map->keys.items[i], hash) = (struct ct_map_slot){hash, (int)i + 1};
    }
}

void ct_map_free(ct_map *map) {
    free(map->keys.items);
    free(map->slots);
    ct_arena_free(&map->arena);
    *map = (ct_map){0};
}
