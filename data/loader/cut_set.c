#include "data/loader/cut_set.h"

#include "base/file.h"
#include "data/audio/audio.h"

static bool add_audio_file(ct_corpus *corpus, const char *path, ct_error *error) {
    const ct_recording *recording = ct_corpus_add_file(corpus, path, path, error);
    return recording && ct_corpus_add_whole(corpus, recording, NULL, 0, error);
}

static bool add_audio_folder(ct_corpus *corpus, const char *folder, ct_error *error) {
    ct_paths paths = {0};
    bool added = ct_list_folder(folder, CT_LIST_FILES_BELOW, &paths, error);
    for (size_t i = 0; added && i < paths.count; i++)
        added = !ct_is_audio_name(paths.items[i]) || add_audio_file(corpus, paths.items[i], error);
    ct_paths_free(&paths);
    if (added && corpus->cuts.count == 0)
        return ct_fail(error, CT_ERROR_INPUT, "%s: holds neither audio files nor a corpus", folder);
    return added;
}

static bool load(ct_corpus *corpus, const char *path, ct_cut_loading loading, ct_progress *progress,
                 ct_error *error) {
    if (loading == CT_CUTS_CHECKED_OR_AUDIO && !ct_is_corpus(path))
        return ct_is_folder(path) ? add_audio_folder(corpus, path, error)
                                  : add_audio_file(corpus, path, error);
    if (!ct_corpus_load(corpus, path, error))
        return false;
    if (corpus->cuts.count == 0)
        return ct_fail(error, CT_ERROR_INPUT, "%s: the corpus has no cuts", path);
    if (loading == CT_CUTS_UNCHECKED || ct_corpus_validate(corpus, progress, error))
        return true;
    if (error->status != CT_ERROR_CANCELLED)
        ct_error_prefix(error, "%s", path);
    return false;
}

bool ct_cut_set_add(ct_cut_set *set, const char *path, ct_cut_loading loading, ct_progress *progress,
                    ct_error *error) {
    ct_corpus *corpus = ct_allocate(1, sizeof *corpus, error);
    if (!corpus || !CT_PUSH(&set->corpora, error, corpus)) {
        free(corpus);
        return false;
    }
    if (!load(corpus, path, loading, progress, error) ||
        (set->grouping.longest > 0 && !ct_cut_into_groups(corpus, set->grouping, path, error)))
        return false;
    for (size_t i = 0; i < corpus->cuts.count; i++)
        if (!CT_PUSH(&set->list, error, &corpus->cuts.items[i]))
            return false;
    return true;
}

int ct_cut_set_corpus_of(const ct_cut_set *set, size_t cut) {
    int corpus = 0;
    while (cut >= set->corpora.items[corpus]->cuts.count)
        cut -= set->corpora.items[corpus++]->cuts.count;
    return corpus;
}

void ct_cut_set_free(ct_cut_set *set) {
    for (size_t i = 0; i < set->corpora.count; i++) {
        ct_corpus_free(set->corpora.items[i]);
        free(set->corpora.items[i]);
    }
    free(set->corpora.items);
    free(set->list.items);
    *set = (ct_cut_set){0};
}
