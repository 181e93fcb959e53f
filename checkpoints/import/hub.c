/* Hub names, and the environment's variables. */
#include "checkpoints/import/hub.h"

#include "base/text.h"
#include "base/version.h"

#include <string.h>

#define NAME_CHARACTERS "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789._-"

enum { MAX_NAME_SIZE = 256 };

bool ct_hub_is_plain_path(const char *text) {
    for (;; text++) {
        size_t length = strspn(text, NAME_CHARACTERS "=+");
        if (length == 0 || text[0] == '.' || (text[length] && text[length] != '/'))
            return false;
        text += length;
        if (!*text)
            return true;
    }
}

bool ct_hub_is_hash(const char *text, size_t digits) {
    return strlen(text) == digits && strspn(text, "0123456789abcdef") == digits;
}

/* Ends the text at the separator, and returns what followed; or NULL. */
static const char *cut_at(char *text, char separator) {
    char *place = strchr(text, separator);
    if (place)
        *place++ = '\0';
    return place;
}

bool ct_is_hub_name(const char *text) {
    char owner[MAX_NAME_SIZE];
    if (snprintf(owner, sizeof owner, "%s", text) >= (int)sizeof owner || ct_path_exists(text))
        return false;
    const char *file = cut_at(owner, ':'), *revision = cut_at(owner, '@');
    if (!ct_hub_is_plain_path(owner) || (file && !ct_hub_is_plain_path(file)) ||
        (revision && !ct_hub_is_plain_path(revision)))
        return false;
    const char *name = cut_at(owner, '/');
    return name && !strchr(name, '/') && !ct_is_weights_name(name) &&
           (file || revision || !ct_is_folder(owner));
}

static const char *variable(const char *name, const char *fallback) {
    const char *value = getenv(name);
    return value && *value ? value : fallback;
}

static bool is_switched_on(const char *name) {
    const char *value = variable(name, "");
    return strcmp(value, "1") == 0 || strcasecmp(value, "on") == 0 || strcasecmp(value, "yes") == 0 ||
           strcasecmp(value, "true") == 0;
}

static const char *path_variable(ct_hub *hub, const char *name, const char *folder, const char *fallback) {
    const char *path = variable(name, ct_hub_format(hub, "%s/%s", folder, fallback));
    return strncmp(path, "~/", 2) == 0 ? ct_hub_format(hub, "%s%s", variable("HOME", "."), path + 1) : path;
}

/* A token is one word; anything more would end up in the request's headers. */
static const char *read_token(ct_hub *hub, const char *home) {
    const char *token = variable("HF_TOKEN", variable("HUGGING_FACE_HUB_TOKEN", NULL));
    const char *path = path_variable(hub, "HF_TOKEN_PATH", home, "token");
    ct_error absent = {0};
    char *content = token ? NULL : ct_read_file(path, NULL, &absent);
    token = ct_or_empty(token ? token : content);
    token += strspn(token, " \t\r\n");
    token = ct_hub_format(hub, "%.*s", (int)strcspn(token, " \t\r\n"), token);
    free(content);
    return *token && !is_switched_on("HF_HUB_DISABLE_IMPLICIT_TOKEN") ? token : NULL;
}

/* As one name, with "--" for each slash. */
static const char *flattened(ct_hub *hub, const char *path) {
    const char *slash = strchr(path, '/');
    return slash ? ct_hub_format(hub, "%.*s--%s", (int)(slash - path), path, flattened(hub, slash + 1))
                 : path;
}

bool ct_hub_open(ct_hub *hub, const char *hub_name, ct_progress *progress, ct_error *error) {
    *hub = (ct_hub){.progress = progress, .error = error};
    char *name = ct_arena_string(&hub->arena, hub_name, error);
    if (!name)
        return false;
    hub->chosen_file = cut_at(name, ':');
    const char *revision = cut_at(name, '@');
    hub->revision = revision ? revision : "main";
    hub->name = name;

    const char *endpoint = variable("HF_ENDPOINT", "https://huggingface.co");
    hub->endpoint =
        ct_hub_format(hub, "%.*s", (int)strlen(endpoint) - ct_path_ends_with(endpoint, "/"), endpoint);
    hub->offline = is_switched_on("HF_HUB_OFFLINE");

    const char *caches = path_variable(hub, "XDG_CACHE_HOME", variable("HOME", "."), ".cache");
    const char *home = path_variable(hub, "HF_HOME", caches, "huggingface");
    const char *cache = path_variable(
        hub, variable("HF_HUB_CACHE", NULL) ? "HF_HUB_CACHE" : "HUGGINGFACE_HUB_CACHE", home, "hub");
    hub->token = read_token(hub, home);
    hub->folder = ct_hub_format(hub, "%s/models--%s", cache, flattened(hub, name));
    hub->locks = ct_hub_format(hub, "%s/.locks/models--%s", cache, flattened(hub, name));
    hub->imported = ct_hub_format(hub, "%s/crosstalk/%s/%s/%s-" CT_VERSION ".safetensors",
                                  path_variable(hub, "HF_ASSETS_CACHE", home, "assets"), flattened(hub, name),
                                  flattened(hub, hub->revision),
                                  hub->chosen_file ? flattened(hub, hub->chosen_file) : "model");
    return !ct_failed(error);
}

void ct_hub_close(ct_hub *hub) {
    ct_arena_free(&hub->arena);
}

bool ct_hub_refuse(ct_hub *hub, const char *file, const ct_http_answer *answer) {
    const char *what = file ? ct_hub_format(hub, "%s:%s", hub->name, file) : hub->name;
    if (answer->fault[0])
        return ct_fail(hub->error, CT_ERROR_IO,
                       "%s: the download from %s broke off (%s); the same command resumes it", what,
                       hub->endpoint, answer->fault);
    if (answer->status == 401 || answer->status == 403)
        return ct_fail(
            hub->error, CT_ERROR_INPUT,
            "%s: is no file here, and the hub refuses it (HTTP %ld). Check the name. If the model is gated "
            "or private, accept its conditions at %s/%s, and %s",
            what, answer->status, hub->endpoint, hub->name,
            hub->token ? "check that your token is valid and may read it"
                       : "set HF_TOKEN to a token of that account");
    if (answer->status == 404)
        return ct_fail(hub->error, CT_ERROR_INPUT,
                       "%s: is no file here, and %s does not have it at the revision %s; check the name",
                       what, hub->endpoint, hub->revision);
    return ct_fail(hub->error, CT_ERROR_IO, "%s: %s answers with HTTP %ld; try again later", what,
                   hub->endpoint, answer->status);
}
