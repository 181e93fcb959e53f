/* What torch.save writes: a zip archive of one folder, with a pickle in data.pkl and each storage in
 * data/NAME. In the pickle, a tensor is a call that makes a strided view of a storage. */
#include "checkpoints/import/pickle.h"
#include "checkpoints/import/source.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <zip.h>

enum { MAX_DEPTH = 32, MAX_FACTS = 100000, MAX_FACT_SIZE = 1000, MAX_VISITS = 4 * CT_PICKLE_MAX_VALUES };

typedef ct_pickle_value value;

static bool unreadable(const ct_source *source, const char *cause, ct_error *error) {
    return ct_fail(error, CT_ERROR_INPUT, "%s: is damaged or cut short (%s); download or copy it again",
                   source->path, cause);
}

/* Reading to the very end makes libzip check the entry's CRC. */
static bool load_entry(ct_source *source, const char *folder, const char *name, int64_t limit,
                       ct_error *error) {
    char path[1024];
    snprintf(path, sizeof path, "%s%s%s", source->archive_folder, folder, name);
    zip_stat_t status;
    source->loaded_storage = NULL;
    if (zip_stat(source->archive, path, 0, &status) != 0)
        return ct_fail(error, CT_ERROR_INPUT, "%s: is damaged: it lacks %s", source->path, path);
    if (status.size > (uint64_t)limit)
        return ct_fail(error, CT_ERROR_LIMIT, "%s: its %s is over the limit of %" PRId64 " MiB", source->path,
                       path, limit >> 20);
    if (!CT_RESERVE(&source->loaded, status.size + 1, error))
        return false;
    zip_file_t *entry = zip_fopen_index(source->archive, status.index, 0);
    if (!entry)
        return unreadable(source, zip_strerror(source->archive), error);
    char beyond;
    source->loaded.count = status.size;
    if (zip_fread(entry, source->loaded.items, status.size) != (zip_int64_t)status.size ||
        zip_fread(entry, &beyond, 1) != 0)
        unreadable(source, zip_file_strerror(entry), error);
    zip_fclose(entry);
    return !ct_failed(error);
}

bool ct_torch_file_load(ct_source *source, const char *storage, ct_error *error) {
    bool is_loaded = source->loaded_storage && strcmp(source->loaded_storage, storage) == 0;
    if (is_loaded || load_entry(source, "data/", storage, CT_SOURCE_MAX_TENSOR_BYTES, error))
        source->loaded_storage = storage;
    return !ct_failed(error);
}

/* ---- Tensors ---- */

static bool is_call(const value *item, const char *name_start) {
    return ct_pickle_is(item, CT_PICKLE_OBJECT) && strncmp(item->text, name_start, strlen(name_start)) == 0;
}

/* (storage, offset, sizes, strides...) if the value is a tensor, a parameter or of a subclass; else NULL. */
static const value *view_of(const value *item) {
    if (is_call(item, "torch._utils._rebuild_parameter"))
        item = ct_pickle_item(item->arguments, 0);
    if (is_call(item, "torch._tensor._rebuild_from_type"))
        return ct_pickle_item(item->arguments, 2);
    bool is_tensor =
        is_call(item, "torch._utils._rebuild_tensor") || is_call(item, "torch._utils._rebuild_qtensor");
    return is_tensor ? item->arguments : NULL;
}

static bool read_count(const value *item, int64_t *count) {
    *count = ct_pickle_is(item, CT_PICKLE_INTEGER) ? item->integer : -1;
    return *count >= 0;
}

/* A storage is a reference to ("storage", its class, its name, its device, its size). */
static bool read_view(const value *view, ct_source_tensor *tensor) {
    const value *storage = ct_pickle_item(view, 0);
    const value *sizes = ct_pickle_item(view, 2), *strides = ct_pickle_item(view, 3);
    if (!ct_pickle_is(storage, CT_PICKLE_REFERENCE) || !sizes || !strides)
        return false;
    const value *type = ct_pickle_item(storage->arguments, 1), *name = ct_pickle_item(storage->arguments, 2);
    if (!ct_pickle_is(type, CT_PICKLE_GLOBAL) || !ct_pickle_is(name, CT_PICKLE_STRING) ||
        !read_count(ct_pickle_item(view, 1), &tensor->offset))
        return false;
    if (sizes->count > CT_MAX_RANK)
        return true;
    tensor->type = ct_source_type_named(type->text);
    tensor->storage = name->text;
    tensor->shape.rank = (int)sizes->count;
    for (size_t axis = 0; axis < sizes->count; axis++)
        if (!read_count(sizes->items[axis], &tensor->shape.sizes[axis]) ||
            !read_count(ct_pickle_item(strides, axis), &tensor->strides[axis]))
            return false;
    int64_t count = ct_shape_count(tensor->shape);
    return count >= 0 && count <= CT_SOURCE_MAX_TENSOR_BYTES / (int64_t)sizeof(float);
}

/* ---- Walking the pickle ---- */

typedef struct walk {
    ct_source *source;
    /* For each value that is a tensor or holds no others. */
    void (*visit)(struct walk *w, const value *item);
    char path[512];
    int visit_count;
    ct_error *error;
} walk;

static void add_tensor(walk *w, const value *item) {
    ct_source_tensor tensor = {.name = w->path};
    const value *view = view_of(item);
    if (view && read_view(view, &tensor))
        ct_source_add(w->source, tensor, w->error);
    else if (view)
        ct_error_set(w->error, CT_ERROR_INPUT, "%s: the tensor %s is damaged, or over the limit of 4 GiB",
                     w->source->path, w->path);
}

/* NULL for a value that is no number, truth value or string. */
static const char *text_of(const value *item, char number[static 32]) {
    if (item->kind == CT_PICKLE_STRING)
        return item->text;
    if (item->kind == CT_PICKLE_BOOL)
        return item->integer ? "true" : "false";
    if (item->kind == CT_PICKLE_INTEGER)
        snprintf(number, 32, "%" PRId64, item->integer);
    else if (item->kind == CT_PICKLE_FLOAT)
        snprintf(number, 32, "%.15g", item->number);
    else
        return NULL;
    return number;
}

static void add_fact(walk *w, const value *item) {
    ct_source *source = w->source;
    char number[32];
    const char *text = source->facts.count < MAX_FACTS ? text_of(item, number) : NULL;
    if (!text || strnlen(text, MAX_FACT_SIZE) == MAX_FACT_SIZE || ct_source_fact(source, w->path))
        return;
    text = ct_arena_string(&source->arena, text, w->error);
    if (text && CT_PUSH(&source->facts, w->error, text))
        ct_map_add(&source->fact_paths, w->path, w->error);
}

/* A whole pickled module keeps its parts under these keys, which the names of a state dict leave out. */
static bool is_module_table(const char *key) {
    return strcmp(key, "_modules") == 0 || strcmp(key, "_parameters") == 0 || strcmp(key, "_buffers") == 0;
}

static void descend(walk *w, value *item, int depth);

static void descend_into_items(walk *w, const value *holder, int depth) {
    size_t length = strlen(w->path), step = holder->has_keys ? 2 : 1;
    for (size_t i = 0; i < holder->count && !ct_failed(w->error); i += step) {
        char number[32];
        const value position = {.kind = CT_PICKLE_INTEGER, .integer = (int64_t)i};
        const char *key = text_of(holder->has_keys ? holder->items[i] : &position, number);
        if (!key || !is_module_table(key))
            snprintf(w->path + length, sizeof w->path - length, "%s%.255s", length ? "." : "",
                     key ? key : "?");
        descend(w, holder->items[i + step - 1], depth + 1);
        w->path[length] = '\0';
    }
}

static void descend(walk *w, value *item, int depth) {
    if (++w->visit_count > MAX_VISITS)
        ct_error_set(w->error, CT_ERROR_LIMIT,
                     "%s: its pickle repeats too many values; save the state dict alone", w->source->path);
    if (!item || item->being_visited || depth > MAX_DEPTH || ct_failed(w->error))
        return;
    if (item->kind < CT_PICKLE_SEQUENCE || view_of(item)) {
        w->visit(w, item);
        return;
    }
    item->being_visited = true;
    descend_into_items(w, item, depth);
    if (item->kind == CT_PICKLE_OBJECT)
        descend(w, item->state || item->count > 0 ? item->state : item->arguments, depth + 1);
    item->being_visited = false;
}

/* A training checkpoint keeps the weights under one of these keys, beside the optimizer's state. */
static value *weights_within(value *root) {
    static const char *const keys[] = {"state_dict", "model_state_dict", "model"};
    for (size_t i = 0; i < CT_COUNT(keys); i++) {
        value *inner = ct_pickle_get(root, keys[i]);
        if (ct_pickle_is(inner, CT_PICKLE_DICT) || (ct_pickle_is(inner, CT_PICKLE_OBJECT) && !view_of(inner)))
            return inner;
    }
    return root;
}

static bool open_archive(ct_source *source, ct_error *error) {
    source->archive = zip_open(source->path, ZIP_RDONLY, NULL);
    if (!source->archive)
        return unreadable(source, "the end of the zip archive cannot be read", error);
    zip_int64_t index = zip_name_locate(source->archive, "data.pkl", ZIP_FL_NODIR);
    const char *name = index < 0 ? NULL : zip_get_name(source->archive, (zip_uint64_t)index, 0);
    if (!name)
        return ct_fail(error, CT_ERROR_INPUT,
                       "%s: is a zip archive, but no PyTorch checkpoint; if it holds one, unpack it",
                       source->path);
    source->archive_folder =
        ct_arena_format(&source->arena, error, "%.*s", (int)(strlen(name) - strlen("data.pkl")), name);
    ct_error absent = {0};
    if (source->archive_folder && load_entry(source, "", "byteorder", 16, &absent) &&
        source->loaded.count > 0 && source->loaded.items[0] == 'b')
        ct_error_set(error, CT_ERROR_INPUT, "%s: is big-endian; save it again on a little-endian machine",
                     source->path);
    return !ct_failed(error);
}

bool ct_torch_file_open(ct_source *source, ct_error *error) {
    if (!open_archive(source, error) || !load_entry(source, "", "data.pkl", CT_PICKLE_MAX_SIZE, error))
        return false;
    value *root = ct_pickle_read(source->loaded.items, source->loaded.count, &source->arena, error);
    ct_error_prefix(error, "%s", source->path);
    descend(&(walk){.source = source, .visit = add_fact, .error = error}, root, 0);
    descend(&(walk){.source = source, .visit = add_tensor, .error = error},
            weights_within(weights_within(root)), 0);
    return !ct_failed(error);
}

void ct_torch_file_close(ct_source *source) {
    if (source->archive)
        zip_discard(source->archive);
    free(source->loaded.items);
}
