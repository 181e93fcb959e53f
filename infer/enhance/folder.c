/* The folder as a whole, and its manifests. */
#include "infer/enhance/record.h"

#include "base/file.h"
#include "data/corpora/prepare.h"

static bool holds_audio(const char *folder, ct_error *error) {
    ct_paths paths = {0};
    bool found = false;
    if (ct_is_folder(folder) && ct_list_folder(folder, CT_LIST_FILES, &paths, error))
        for (size_t i = 0; i < paths.count; i++)
            found = found || ct_path_ends_with(paths.items[i], ".wav");
    ct_paths_free(&paths);
    return found;
}

bool ct_enhanced_folder_open(ct_enhanced_folder *folder, ct_error *error) {
    char *records = ct_path_join(folder->path, CT_RECORDS_FOLDER, error);
    if (records && ct_is_folder(records)) {
        ct_remove_temporaries(folder->path);
        ct_remove_temporaries(records);
    } else if (ct_corpus_check_output(folder->path, error) && ct_is_corpus(folder->path)) {
        ct_error_set(error, CT_ERROR_INPUT,
                     "%s: holds a corpus, whose manifests would be replaced; choose another folder",
                     folder->path);
    } else if (!folder->overwrite && holds_audio(folder->path, error)) {
        ct_error_set(error, CT_ERROR_INPUT,
                     "%s: holds other audio; choose another folder, or give --overwrite", folder->path);
    }
    bool ok = !ct_failed(error) && ct_make_folders(records, error);
    free(records);
    return ok;
}

bool ct_enhanced_folder_save(ct_enhanced_folder *folder, ct_error *error) {
    ct_corpus earlier = {0};
    size_t count = folder->manifest.cuts.count;
    if (ct_is_corpus(folder->path))
        ct_corpus_load(&earlier, folder->path, error);
    for (size_t i = 0; i < earlier.cuts.count && !ct_failed(error); i++) {
        const ct_cut *cut = &earlier.cuts.items[i];
        if (ct_map_find(&folder->names, cut->id) < 0 && cut->track_count == 1 &&
            ct_path_exists(cut->tracks->recording->sources->path))
            ct_corpus_add_cut(&folder->manifest, cut, error);
    }
    bool ok = !ct_failed(error) &&
              (count + earlier.cuts.count == 0 || ct_corpus_save(&folder->manifest, folder->path, error));
    folder->manifest.cuts.count = count;
    ct_corpus_free(&earlier);
    return ok;
}

void ct_enhanced_folder_free(ct_enhanced_folder *folder) {
    ct_corpus_free(&folder->manifest);
    ct_map_free(&folder->names);
}
