/* Finds a corpus's manifests, and reads them. */
#include "data/corpora/manifest.h"

#include "base/log.h"

#include <string.h>

typedef struct {
    CT_ARRAY(ct_supervision) supervisions;
} supervision_list;

typedef struct {
    ct_manifest_reader reader;
    ct_map ids;   /* of this manifest's items */
    bool of_cuts; /* or else of recordings, whose supervisions wait here by the number of their id */
    CT_ARRAY(supervision_list) waiting;
    ct_arena strings;
} loading;

static bool is_manifest_name(const char *path) {
    return ct_path_ends_with(path, ".jsonl.gz") || ct_path_ends_with(path, ".jsonl") ||
           ct_path_ends_with(path, ".json.gz") || ct_path_ends_with(path, ".json");
}

/* KIND.jsonl.gz and the like, or else the one manifest with KIND in its name. Returns how many fit. */
static int find_manifest(const ct_paths *files, const char *kind, const char **found) {
    int count = 0;
    for (size_t i = 0; i < files->count; i++) {
        const char *name = ct_path_name(files->items[i]), *word = strstr(name, kind);
        if (!word || !is_manifest_name(name))
            continue;
        *found = files->items[i];
        count++;
        if (word == name && strncmp(name + strlen(kind), ".json", 5) == 0)
            return 1;
    }
    return count;
}

bool ct_is_corpus(const char *path) {
    if (!ct_is_folder(path))
        return is_manifest_name(path);
    ct_error ignored = {0};
    ct_paths files = {0};
    const char *found;
    bool is_corpus = ct_list_folder(path, CT_LIST_FILES, &files, &ignored) &&
                     (find_manifest(&files, "cuts", &found) || find_manifest(&files, "recordings", &found));
    ct_paths_free(&files);
    return is_corpus;
}

static bool add_recording_as_cut(loading *load, const ct_json *item, ct_error *error) {
    ct_manifest_reader *reader = &load->reader;
    ct_track heard = {.gain = 1, .speed = 1};
    reader->cut = (ct_cut){.id = ct_field_string(item, "id", NULL, error), .track_count = 1};
    if (!ct_read_recording(reader, item, &heard))
        return false;
    ct_track track = ct_corpus_whole_track(reader->corpus, heard.recording, error);
    track.response = heard.response;
    track.gain = heard.gain;
    track.speed = heard.speed;
    track.duration = llround((double)track.duration / heard.speed);
    reader->cut.duration = track.duration;
    reader->cut.channel_count = CT_MAX(reader->cut.channel_count, track.channel_count);
    reader->cut.tracks = &track;
    return !ct_failed(error) && ct_corpus_add_cut(reader->corpus, &reader->cut, error) &&
           CT_PUSH(&load->waiting, error, (supervision_list){0});
}

static bool visit_item(void *user, const ct_json *item, ct_error *error) {
    loading *load = user;
    size_t known = load->ids.keys.count;
    if (known == 0)
        load->of_cuts = !ct_json_get(item, "sources");
    if (!ct_json_get(item, "id") || (load->of_cuts && !ct_json_get(item, "type")))
        return ct_fail(
            error, CT_ERROR_INPUT,
            "this is neither a cut nor a recording; name a corpus's folder, or its cuts or recordings");
    const char *id = ct_field_string(item, "id", NULL, error);
    int number = ct_map_add(&load->ids, id, error);
    if (number >= 0 && (size_t)number < known)
        return ct_fail(error, CT_ERROR_INPUT, "the id %s is used twice; give each its own", id);
    if (ct_failed(error))
        return false;
    return load->of_cuts ? ct_read_cut(&load->reader, item) : add_recording_as_cut(load, item, error);
}

static bool visit_supervision(void *user, const ct_json *item, ct_error *error) {
    loading *load = user;
    ct_supervision supervision = ct_read_supervision(item, &load->strings, error);
    const char *recording = ct_field_string(item, "recording_id", NULL, error);
    int number = ct_map_find(&load->ids, recording);
    if (number < 0)
        return ct_fail(error, CT_ERROR_INPUT,
                       "the recording %s is not among the recordings; add it, or remove this", recording);
    supervision.id = ct_arena_string(&load->strings, supervision.id, error);
    supervision.speaker = ct_arena_string(&load->strings, supervision.speaker, error);
    supervision.text = ct_arena_string(&load->strings, supervision.text, error);
    return !ct_failed(error) && CT_PUSH(&load->waiting.items[number].supervisions, error, supervision);
}

/* Each cut is added again, with its supervisions, in its own place. */
static bool attach_supervisions(loading *load, ct_error *error) {
    ct_corpus *corpus = load->reader.corpus;
    corpus->cuts.count -= load->waiting.count;
    for (size_t i = 0; i < load->waiting.count; i++) {
        ct_cut cut = corpus->cuts.items[corpus->cuts.count];
        ct_supervision *supervisions = load->waiting.items[i].supervisions.items;
        cut.supervisions = supervisions;
        cut.supervision_count = (int)load->waiting.items[i].supervisions.count;
        for (int j = 0; j < cut.supervision_count; j++)
            supervisions[j].has_channel = supervisions[j].has_channel && cut.tracks[0].channel_count > 1;
        ct_sort_supervisions(supervisions, (size_t)cut.supervision_count);
        if (!ct_corpus_add_cut(corpus, &cut, error))
            return false;
    }
    return true;
}

/* They are named as the recordings are, with "supervisions" for "recordings". */
static void load_supervisions(loading *load, const char *recordings, ct_error *error) {
    const char *name = ct_path_name(recordings), *word = strstr(name, "recordings"), *found = NULL;
    ct_paths files = {0};
    char *kind = word ? ct_format(error, "%.*ssupervisions%.*s", (int)(word - name), name,
                                  (int)strcspn(word + 10, "."), word + 10)
                      : ct_copy_string("supervision", error);
    if (kind && ct_list_folder(load->reader.folder, CT_LIST_FILES, &files, error)) {
        if (find_manifest(&files, kind, &found) != 1)
            ct_warn("%s: no manifest of supervisions goes with it, so nothing is labelled", recordings);
        else if (ct_json_read_items(found, visit_supervision, load, error))
            attach_supervisions(load, error);
    }
    free(kind);
    ct_paths_free(&files);
}

static void load_manifest(ct_corpus *corpus, const char *path, ct_error *error) {
    char *folder = ct_path_folder(path, error);
    loading load = {.reader = {.corpus = corpus, .folder = folder, .error = error}, .of_cuts = true};
    if (folder && ct_json_read_items(path, visit_item, &load, error) && !load.of_cuts)
        load_supervisions(&load, path, error);
    for (size_t i = 0; i < load.waiting.count; i++)
        free(load.waiting.items[i].supervisions.items);
    free(load.waiting.items);
    ct_map_free(&load.ids);
    ct_arena_free(&load.strings);
    ct_map_free(&load.reader.recording_keys);
    free(load.reader.recordings.items);
    ct_arena_free(&load.reader.words);
    free(load.reader.key.items);
    free(load.reader.tracks.items);
    free(load.reader.supervisions.items);
    free(folder);
}

static bool visit_version(void *user, const ct_json *item, ct_error *error) {
    (void)user;
    double version = ct_field_number(item, "crosstalk_corpus_version", 1, 1, 1e6, error);
    if (version > CT_CORPUS_VERSION)
        return ct_fail(error, CT_ERROR_INPUT,
                       "the corpus has version %g and this crosstalk reads %d; update it", version,
                       CT_CORPUS_VERSION);
    return !ct_failed(error);
}

static void load_folder(ct_corpus *corpus, const char *folder, const ct_paths *files, ct_error *error) {
    for (size_t i = 0; i < files->count; i++)
        if (strcmp(ct_path_name(files->items[i]), "corpus.json") == 0 &&
            !ct_json_read_items(files->items[i], visit_version, NULL, error))
            return;
    const char *path = NULL;
    int count = find_manifest(files, "cuts", &path);
    if (count == 0)
        count = find_manifest(files, "recordings", &path);
    if (count == 0)
        ct_error_set(
            error, CT_ERROR_INPUT,
            "%s: it holds no cuts.jsonl.gz or recordings.jsonl.gz; make a corpus with `crosstalk prepare`",
            folder);
    else if (count > 1)
        ct_error_set(error, CT_ERROR_INPUT, "%s: it holds %d sets of manifests; name one, such as %s", folder,
                     count, path);
    else
        load_manifest(corpus, path, error);
}

bool ct_corpus_load(ct_corpus *corpus, const char *path, ct_error *error) {
    ct_paths files = {0};
    if (!ct_path_exists(path))
        return ct_fail(error, CT_ERROR_INPUT,
                       "%s: there is no such corpus; make one with `crosstalk prepare`", path);
    if (!ct_is_folder(path))
        load_manifest(corpus, path, error);
    else if (ct_list_folder(path, CT_LIST_FILES, &files, error))
        load_folder(corpus, path, &files, error);
    ct_paths_free(&files);
    return !ct_failed(error);
}
