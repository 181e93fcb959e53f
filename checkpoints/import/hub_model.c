/* Which files of a repository a model needs, and what to do when the hub is out of reach. */
#include "checkpoints/import/hub.h"

#include "base/log.h"

#include <jansson.h>
#include <string.h>

enum { COMMIT_DIGITS = 40, MAX_LISTING_SIZE = 16 << 20 };

/* All that an importer may ask for, in whatever folder. */
static const char *const side_files[] = {
    "config.json",
    "preprocessor_config.json",
    "tokenizer_config.json",
    "special_tokens_map.json",
    "added_tokens.json",
    "vocab.json",
    "config.yaml",
    "tokens.txt",
    "bpe.model",
};

static bool is_side_file(const char *path) {
    for (size_t i = 0; i < CT_COUNT(side_files); i++)
        if (strcmp(ct_path_name(path), side_files[i]) == 0)
            return true;
    return false;
}

static const char *reference_path(ct_hub *hub) {
    return ct_hub_format(hub, "%s/refs/%s", hub->folder, hub->revision);
}

static bool locate_snapshot(ct_hub *hub, const char *commit, const char *weights, ct_location *location,
                            ct_error *error) {
    const char *snapshot = ct_hub_format(hub, "%s/snapshots/%s", hub->folder, commit);
    return ct_is_folder(snapshot) && ct_locate(location, snapshot, weights, error) &&
           ct_path_exists(location->weights);
}

static bool use_cache(ct_hub *hub, const char *reason, const char *mend, ct_location *location) {
    ct_error absent = {0};
    char *noted = ct_read_file(reference_path(hub), NULL, &absent);
    const char *commit = noted ? ct_hub_format(hub, "%.40s", noted) : hub->revision;
    free(noted);
    absent = (ct_error){0};
    if (ct_hub_is_hash(commit, COMMIT_DIGITS) &&
        locate_snapshot(hub, commit, hub->chosen_file, location, &absent)) {
        if (!hub->offline)
            ct_note("%s: %s, so the copy in the cache serves", hub->name, reason);
        return !ct_failed(hub->error);
    }
    return ct_fail(
        hub->error, CT_ERROR_IO,
        "%s: is no file here, nor in the cache (%s), and %s. Either %s; or run `crosstalk import %s -o "
        "model.safetensors` on a machine with a network, and name a copy of that file instead",
        hub->name, hub->folder, reason, mend, hub->name);
}

/* NULL, without a failure, if the answer is not a success. */
static json_t *ask_for_listing(ct_hub *hub, ct_http_answer *answer) {
    const char *revision = hub->revision;
    for (const char *slash; (slash = strchr(revision, '/'));)
        revision = ct_hub_format(hub, "%.*s%%2F%s", (int)(slash - revision), revision, slash + 1);
    char *text = NULL;
    size_t size = 0;
    ct_http_request request = {
        .url = ct_hub_format(hub, "%s/api/models/%s/revision/%s", hub->endpoint, hub->name, revision),
        .token = hub->token,
        .body = open_memstream(&text, &size),
        .limit = MAX_LISTING_SIZE};
    bool sent = request.body && ct_http_send(&request, answer, hub->error);
    if (!request.body || fclose(request.body) != 0)
        ct_error_set(hub->error, CT_ERROR_MEMORY, "out of memory");
    json_t *listing = sent && ct_http_succeeded(answer) ? json_loadb(text, size, 0, NULL) : NULL;
    free(text);
    if (ct_hub_is_hash(ct_or_empty(json_string_value(json_object_get(listing, "sha"))), COMMIT_DIGITS))
        return listing;
    if (sent && ct_http_succeeded(answer))
        snprintf(answer->fault, sizeof answer->fault, "what answers there is not a model hub");
    json_decref(listing);
    return NULL;
}

static bool list_files(ct_hub *hub, const json_t *listing, ct_paths *files) {
    const json_t *siblings = json_object_get(listing, "siblings");
    for (size_t i = 0; i < json_array_size(siblings) && !ct_failed(hub->error); i++) {
        const char *name = json_string_value(json_object_get(json_array_get(siblings, i), "rfilename"));
        char *copy = name && ct_hub_is_plain_path(name) ? ct_copy_string(name, hub->error) : NULL;
        if (copy && !CT_PUSH(files, hub->error, copy))
            free(copy);
    }
    return !ct_failed(hub->error);
}

/* The weights come last and the reference after them, so whoever finds either finds all. */
static bool download_model(ct_hub *hub, const json_t *listing, ct_location *location) {
    const char *commit = json_string_value(json_object_get(listing, "sha")), *weights = hub->chosen_file;
    ct_paths files = {0};
    if (list_files(hub, listing, &files) && !weights)
        weights = ct_choose_weights(&files, 0, hub->name, ct_hub_format(hub, "%s:", hub->name), hub->error);
    for (size_t i = 0; i < files.count && !ct_failed(hub->error); i++)
        if (is_side_file(files.items[i]))
            ct_hub_download(hub, commit, files.items[i]);
    if (!ct_failed(hub->error) && ct_hub_download(hub, commit, weights)) {
        ct_error read_only = {0}; /* a cache that cannot be written may still hold everything */
        if (strcmp(commit, hub->revision) != 0)
            ct_write_file(reference_path(hub), commit, COMMIT_DIGITS, &read_only);
        if (!locate_snapshot(hub, commit, weights, location, hub->error))
            ct_error_set(hub->error, CT_ERROR_IO, "%s: %s has gone from the cache", hub->name, weights);
    }
    ct_paths_free(&files);
    return !ct_failed(hub->error);
}

bool ct_hub_fetch(ct_hub *hub, ct_location *location) {
    if (hub->offline)
        return use_cache(hub, "HF_HUB_OFFLINE is set", "unset that", location);
    ct_http_answer answer = {0};
    json_t *listing = ask_for_listing(hub, &answer);
    if (listing)
        download_model(hub, listing, location);
    else if (answer.fault[0] || answer.status == 429 || answer.status >= 500)
        use_cache(
            hub,
            ct_hub_format(hub, "%s is out of reach (%s)", hub->endpoint,
                          answer.fault[0] ? answer.fault : ct_hub_format(hub, "HTTP %ld", answer.status)),
            "try again when it is back", location);
    else
        ct_hub_refuse(hub, NULL, &answer);
    json_decref(listing);
    return !ct_failed(hub->error);
}
