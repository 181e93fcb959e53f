/* What frozen layers made of an input, kept on the host for when the same input comes again. An entry is
 * found by the input's content, so an example that is augmented or cropped anew simply misses.
 *
 * Entries are kept in memory, or as files in a folder, where later runs on the same weights find them. */
#ifndef CT_TRAIN_ACTIVATION_CACHE_H
#define CT_TRAIN_ACTIVATION_CACHE_H

#include "base/config.h"
#include "base/map.h"
#include "tensor/tensor.h"

typedef struct {
    size_t room;        /* bytes; once it is full, it takes no more */
    const char *folder; /* "" for none; the config's */
    uint64_t weights;   /* a hash of those that the entries depend on, for the caller to set */
    ct_map keys;
    CT_ARRAY(float *) entries;
    ct_arena arena;
} ct_activation_cache;

typedef struct {
    char text[64];
} ct_activation_key;

/* Reads `train.cache_megabytes`, which is 0 by default, and `train.cache_folder`. */
ct_activation_cache ct_activation_cache_open(ct_config *config);
void ct_activation_cache_free(ct_activation_cache *cache);

/* `stage` tells apart the things that are made of one input. */
ct_activation_key ct_activation_key_of(const float *input, size_t count, int stage);
/* Fills the contiguous y, which has the shape of what was stored. False if nothing was. */
bool ct_activation_cache_fetch(const ct_activation_cache *cache, ct_context *context, ct_activation_key key,
                               ct_tensor y);
/* Waits for the device, if there is room. */
void ct_activation_cache_store(ct_activation_cache *cache, ct_context *context, ct_activation_key key,
                               ct_tensor y);

#endif
