#include "train/activation_cache.h"

#include <inttypes.h>
#include <stdio.h>

ct_activation_cache ct_activation_cache_open(ct_config *config) {
    return (ct_activation_cache){.room = (size_t)ct_config_int(config, "train.cache_megabytes", 0, 0, 1 << 24)
                                         << 20};
}

void ct_activation_cache_free(ct_activation_cache *cache) {
    ct_map_free(&cache->keys);
    free(cache->entries.items);
    ct_arena_free(&cache->arena);
}

ct_activation_key ct_activation_key_of(const float *input, size_t count, int stage) {
    ct_activation_key key;
    snprintf(key.text, sizeof key.text, "%" PRIx64 " %zu %d", ct_hash(input, count * sizeof *input), count,
             stage);
    return key;
}

bool ct_activation_cache_fetch(const ct_activation_cache *cache, ct_context *context, ct_activation_key key,
                               ct_tensor y) {
    int number = ct_map_find(&cache->keys, key.text);
    if (number >= 0)
        ct_upload_into(context, y, cache->entries.items[number]);
    return number >= 0;
}

void ct_activation_cache_store(ct_activation_cache *cache, ct_context *context, ct_activation_key key,
                               ct_tensor y) {
    size_t bytes = (size_t)ct_count(y) * sizeof(float);
    if (bytes == 0 || bytes > cache->room || ct_map_find(&cache->keys, key.text) >= 0)
        return;
    float *values = ct_arena_allocate(&cache->arena, bytes, 1, context->error);
    if (values && ct_download(context, y, values) && CT_PUSH(&cache->entries, context->error, values))
        ct_map_add(&cache->keys, key.text, context->error);
    cache->room -= bytes;
}
