#include "train/activation_cache.h"

#include "base/file.h"

#include <inttypes.h>
#include <stdio.h>

ct_activation_cache ct_activation_cache_open(ct_config *config) {
    return (ct_activation_cache){.room = (size_t)ct_config_int(config, "train.cache_megabytes", 0, 0, 1 << 24)
                                         << 20,
                                 .folder = ct_config_string(config, "train.cache_folder", "")};
}

void ct_activation_cache_free(ct_activation_cache *cache) {
    ct_map_free(&cache->keys);
    free(cache->entries.items);
    ct_arena_free(&cache->arena);
}

ct_activation_key ct_activation_key_of(const float *input, size_t count, int stage) {
    ct_activation_key key;
    snprintf(key.text, sizeof key.text, "%" PRIx64 "_%zu_%d", ct_hash(input, count * sizeof *input), count,
             stage);
    return key;
}

static char *path_of(const ct_activation_cache *cache, ct_activation_key key, ct_error *error) {
    return ct_format(error, "%s/%016" PRIx64 "/%s.floats", cache->folder, cache->weights, key.text);
}

/* A file that is missing or of the wrong size is a miss. */
static bool fetch_file(const ct_activation_cache *cache, ct_context *context, ct_activation_key key,
                       ct_tensor y) {
    size_t count = (size_t)ct_count(y);
    char *path = path_of(cache, key, context->error);
    FILE *file = path ? fopen(path, "rbe") : NULL;
    free(path);
    if (!file)
        return false;
    float *values = ct_staging(context, count + 1, sizeof *values);
    bool found = values && fread(values, sizeof *values, count + 1, file) == count;
    fclose(file);
    if (found)
        ct_upload_into(context, y, values);
    return found;
}

static void store_file(const ct_activation_cache *cache, ct_context *context, ct_activation_key key,
                       ct_tensor y) {
    char *path = path_of(cache, key, context->error);
    float *values = ct_staging(context, (size_t)ct_count(y), sizeof *values);
    if (ct_download(context, y, values))
        ct_write_file(path, values, (size_t)ct_count(y) * sizeof *values, context->error);
    free(path);
}

bool ct_activation_cache_fetch(const ct_activation_cache *cache, ct_context *context, ct_activation_key key,
                               ct_tensor y) {
    if (*cache->folder)
        return fetch_file(cache, context, key, y);
    int number = ct_map_find(&cache->keys, key.text);
    if (number >= 0)
        ct_upload_into(context, y, cache->entries.items[number]);
    return number >= 0;
}

void ct_activation_cache_store(ct_activation_cache *cache, ct_context *context, ct_activation_key key,
                               ct_tensor y) {
    if (*cache->folder) {
        store_file(cache, context, key, y);
        return;
    }
    size_t bytes = (size_t)ct_count(y) * sizeof(float);
    if (bytes == 0 || bytes > cache->room || ct_map_find(&cache->keys, key.text) >= 0)
        return;
    float *values = ct_arena_allocate(&cache->arena, bytes, 1, context->error);
    if (values && ct_download(context, y, values) && CT_PUSH(&cache->entries, context->error, values))
        ct_map_add(&cache->keys, key.text, context->error);
    cache->room -= bytes;
}
