#include "data/loader/dataset.h"

static bool add_all(ct_cut_set *set, ct_path_list paths, ct_cut_loading loading, ct_progress *progress,
                    ct_error *error) {
    for (size_t i = 0; i < paths.count; i++)
        if (!ct_cut_set_add(set, paths.items[i], loading, progress, error))
            return false;
    return true;
}

/* The audio is not needed, and need not be there. */
static bool open_with_store(ct_dataset *dataset, const ct_loader_options *options, ct_error *error) {
    if (!add_all(&dataset->cuts, options->corpora, CT_CUTS_UNCHECKED, NULL, error))
        return false;
    dataset->store = ct_store_open(options->store, &options->features, &dataset->cuts, error);
    return dataset->store != NULL;
}

bool ct_dataset_open(ct_dataset *dataset, const ct_loader_options *options, ct_progress *progress,
                     ct_error *error) {
    *dataset = (ct_dataset){.options = *options, .cuts.grouping = options->grouping};
    if (options->corpora.count == 0)
        return ct_fail(error, CT_ERROR_INPUT, "%s names no corpus; make one with `crosstalk prepare`",
                       options->split == CT_SPLIT_TRAIN ? "data.train" : "data.valid");
    if (options->store)
        return open_with_store(dataset, options, error);

    if (!add_all(&dataset->cuts, options->corpora, CT_CUTS_CHECKED, progress, error))
        return false;
    if (options->augment.noise_probability > 0 &&
        !add_all(&dataset->noise, options->augment.noise, CT_CUTS_CHECKED_OR_AUDIO, progress, error)) {
        ct_error_prefix(error, "data.noise");
        return false;
    }
    dataset->cache = ct_audio_cache_new((size_t)options->cache_megabytes << 20, error);
    return dataset->cache != NULL;
}

void ct_dataset_close(ct_dataset *dataset) {
    ct_audio_cache_free(dataset->cache);
    ct_store_close(dataset->store);
    ct_cut_set_free(&dataset->cuts);
    ct_cut_set_free(&dataset->noise);
}
