#include "checkpoints/import/location.h"

#include <string.h>

bool ct_is_weights_name(const char *name) {
    static const char *const endings[] = {".safetensors", ".pt", ".pth", ".ckpt", ".bin"};
    for (size_t i = 0; i < CT_COUNT(endings); i++)
        if (ct_path_ends_with(name, endings[i]))
            return true;
    return false;
}

const char *ct_choose_weights(const ct_paths *files, size_t skipped, const char *owner,
                              const char *how_to_choose, ct_error *error) {
    static const char *const customary[] = {"model.safetensors", "pytorch_model.bin", "avg_model.pt",
                                            "avg_model",         "exp/pretrained.pt", "pretrained.pt"};
    for (size_t i = 0; i < CT_COUNT(customary); i++)
        for (size_t j = 0; j < files->count; j++)
            if (strcmp(files->items[j] + skipped, customary[i]) == 0)
                return files->items[j];
    const char *first = NULL;
    size_t count = 0;
    for (size_t i = 0; i < files->count; i++)
        if (ct_is_weights_name(files->items[i]) && count++ == 0)
            first = files->items[i];
    if (count == 0)
        ct_error_set(error, CT_ERROR_INPUT, "%s: holds no weights (.safetensors, .pt, .pth, .ckpt or .bin)",
                     owner);
    else if (count > 1 && strstr(first + skipped, "-00001-of-"))
        ct_error_set(error, CT_ERROR_INPUT, "%s: its weights are cut into shards; save them as one file",
                     owner);
    else if (count > 1)
        ct_error_set(error, CT_ERROR_INPUT, "%s: holds %zu files of weights; name one, as in %s%s", owner,
                     count, how_to_choose, first + skipped);
    return count == 1 ? first : NULL;
}

/* icefall keeps checkpoints in exp/, and vocabularies in data/ beside it. */
static bool list_icefall_data(ct_location *location, ct_error *error) {
    char *whole = ct_path_absolute(location->weights, error);
    char *folder = whole ? ct_path_folder(whole, error) : NULL;
    char *data = folder ? ct_path_join(folder, "../data", error) : NULL;
    if (data && strncmp(ct_path_name(folder), "exp", 3) == 0 && ct_is_folder(data))
        ct_list_folder(data, CT_LIST_FILES_BELOW, &location->files, error);
    free(data);
    free(folder);
    free(whole);
    return !ct_failed(error);
}

bool ct_locate(ct_location *location, const char *path, const char *chosen, ct_error *error) {
    if (!ct_is_folder(path))
        return (location->weights = ct_copy_string(path, error)) && list_icefall_data(location, error);
    char *prefix = ct_path_join(path, "", error);
    if (prefix && ct_list_folder(path, CT_LIST_FILES_BELOW, &location->files, error)) {
        const char *found =
            chosen ? NULL : ct_choose_weights(&location->files, strlen(prefix), path, prefix, error);
        if (found || chosen)
            location->weights = found ? ct_copy_string(found, error) : ct_path_join(path, chosen, error);
    }
    free(prefix);
    return !ct_failed(error);
}

void ct_location_free(ct_location *location) {
    free(location->weights);
    ct_paths_free(&location->files);
    *location = (ct_location){0};
}
