#include "checkpoints/checkpoint.h"

#include "base/file.h"
#include "checkpoints/seal.h"

#include <errno.h>
#include <hdf5.h>
#include <string.h>
#include <unistd.h>

enum { MAX_CHUNK = 1 << 24, MAX_CONFIG_SIZE = 1 << 20 };

static const char *const group_names[CT_BUFFER_COUNT] = {"parameters", "first_moments", "second_moments"};

static const struct {
    const char *name;
    size_t offset;
    bool is_double;
} state_fields[] = {
    {"step", offsetof(ct_run_state, step), false},
    {"updates", offsetof(ct_run_state, updates), false},
    {"epoch", offsetof(ct_run_state, epoch), false},
    {"batch", offsetof(ct_run_state, batch), false},
    {"dropped_in_a_row", offsetof(ct_run_state, dropped_in_a_row), false},
    {"milestone", offsetof(ct_run_state, milestone), false},
    {"valid_loss", offsetof(ct_run_state, valid_loss), true},
    {"best_valid_loss", offsetof(ct_run_state, best_valid_loss), true},
    {"validations_since_best", offsetof(ct_run_state, validations_since_best), false},
    {"seconds", offsetof(ct_run_state, seconds), true},
};

/* Closes a handle of any type, and takes one that failed to open. */
static void release(hid_t handle) {
    if (handle >= 0)
        H5Idec_ref(handle);
}

static bool write_number(hid_t file, const char *name, bool is_double, const void *value) {
    hid_t type = is_double ? H5T_NATIVE_DOUBLE : H5T_NATIVE_INT64, space = H5Screate(H5S_SCALAR);
    hid_t attribute = H5Acreate2(file, name, type, space, H5P_DEFAULT, H5P_DEFAULT);
    bool ok = H5Awrite(attribute, type, value) >= 0;
    release(attribute);
    release(space);
    return ok;
}

static bool read_number(hid_t file, const char *name, bool is_double, void *value) {
    hid_t attribute = H5Aopen(file, name, H5P_DEFAULT), space = H5Aget_space(attribute);
    bool ok = H5Sget_simple_extent_npoints(space) == 1 &&
              H5Aread(attribute, is_double ? H5T_NATIVE_DOUBLE : H5T_NATIVE_INT64, value) >= 0;
    release(space);
    release(attribute);
    return ok;
}

static bool write_array(hid_t group, const char *name, hid_t type, ct_shape shape, const void *values) {
    hsize_t sizes[CT_MAX_RANK], chunk[CT_MAX_RANK];
    for (int axis = 0; axis < shape.rank; axis++)
        sizes[axis] = chunk[axis] = (hsize_t)shape.sizes[axis];
    chunk[0] = CT_MAX(chunk[0] / (hsize_t)(ct_shape_count(shape) / MAX_CHUNK + 1), 1);
    hid_t space = H5Screate_simple(shape.rank, sizes, NULL), layout = H5Pcreate(H5P_DATASET_CREATE);
    bool ok = H5Pset_chunk(layout, shape.rank, chunk) >= 0 && H5Pset_fletcher32(layout) >= 0 &&
              H5Pset_obj_track_times(layout, false) >= 0;
    hid_t dataset = H5Dcreate2(group, name, type, space, H5P_DEFAULT, layout, H5P_DEFAULT);
    ok = ok && H5Dwrite(dataset, type, H5S_ALL, H5S_ALL, H5P_DEFAULT, values) >= 0;
    release(dataset);
    release(layout);
    release(space);
    return ok;
}

/* Reads it if `values` is given and it has `count` elements. Returns how many it has, or -1 on failure. */
static int64_t read_array(hid_t group, const char *name, hid_t type, int64_t count, void *values) {
    hid_t dataset = H5Dopen2(group, name, H5P_DEFAULT), space = H5Dget_space(dataset);
    int64_t stored = H5Sget_simple_extent_npoints(space);
    if (values && stored == count && H5Dread(dataset, type, H5S_ALL, H5S_ALL, H5P_DEFAULT, values) < 0)
        stored = -1;
    release(space);
    release(dataset);
    return stored;
}

static bool write_attachments(hid_t file, const ct_attachments *attachments) {
    if (attachments->count == 0)
        return true;
    hid_t group = H5Gcreate2(file, "attachments", H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT);
    bool ok = true;
    for (size_t i = 0; ok && i < attachments->count; i++) {
        const ct_attachment *attachment = &attachments->items[i];
        ok = write_array(group, attachment->name, H5T_NATIVE_UINT8, CT_SHAPE((int64_t)attachment->size + 1),
                         attachment->bytes);
    }
    release(group);
    return ok;
}

static bool write_contents(hid_t file, const ct_run_state *state, const char *config, const ct_model *model,
                           float *const buffers[CT_BUFFER_COUNT], ct_optimizer_history history) {
    const ct_parameters *parameters = &model->parameters;
    bool ok = write_number(file, "format_version", false, &(int64_t){CT_CHECKPOINT_VERSION}) &&
              write_array(file, "config", H5T_NATIVE_UINT8, CT_SHAPE((int64_t)strlen(config)), config);
    for (size_t i = 0; ok && i < CT_COUNT(state_fields); i++)
        ok = write_number(file, state_fields[i].name, state_fields[i].is_double,
                          (const char *)state + state_fields[i].offset);
    for (int which = 0; ok && which < CT_BUFFER_COUNT; which++) {
        hid_t group = H5Gcreate2(file, group_names[which], H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT);
        for (size_t i = 0; ok && i < parameters->list.count; i++) {
            const ct_parameter *parameter = parameters->list.items[i];
            ok = write_array(group, parameter->name, H5T_NATIVE_FLOAT, parameter->shape,
                             buffers[which] + parameter->offset);
        }
        release(group);
    }
    if (ok && history.count > 0)
        ok = write_array(file, "optimizer_history", H5T_NATIVE_FLOAT, CT_SHAPE((int64_t)history.count),
                         history.values);
    return ok && write_attachments(file, &model->attachments) && H5Fflush(file, H5F_SCOPE_GLOBAL) >= 0;
}

/* Built in memory and written by us: on a full disk, HDF5 cannot close a file, and crashes later. */
bool ct_checkpoint_write(const char *path, const ct_run_state *state, const char *config,
                         const ct_model *model, float *const buffers[CT_BUFFER_COUNT],
                         ct_optimizer_history history, ct_error *error) {
    H5Eset_auto2(H5E_DEFAULT, NULL, NULL);
    hid_t access = H5Pcreate(H5P_FILE_ACCESS);
    H5Pset_fapl_core(access, (size_t)model->parameters.flat_size * sizeof(float) + (1 << 20), false);
    hid_t file = H5Fcreate("/crosstalk checkpoint in memory", H5F_ACC_TRUNC, H5P_DEFAULT, access);
    ssize_t size =
        write_contents(file, state, config, model, buffers, history) ? H5Fget_file_image(file, NULL, 0) : -1;
    void *image = size > 0 ? ct_allocate((size_t)size + CT_SEAL_SIZE, 1, error) : NULL;
    bool ok = image && H5Fget_file_image(file, image, (size_t)size) == size;
    release(file);
    release(access);
    if (ok)
        ct_seal(image, (size_t)size);
    ok = ok ? ct_write_file(path, image, (size_t)size + CT_SEAL_SIZE, error)
            : ct_fail(error, CT_ERROR_MEMORY, "%s: HDF5 could not build the checkpoint in memory", path);
    free(image);
    return ok;
}

static bool damaged(const char *path, const char *part, ct_error *error) {
    return ct_fail(error, CT_ERROR_INPUT,
                   "%s: the checkpoint is truncated or damaged (in %s); remove it to use the one before",
                   path, part);
}

/* Negative on failure. To verify it is to read all of it. */
static hid_t open_checkpoint(const char *path, bool verify, ct_error *error) {
    if (access(path, R_OK) != 0) {
        ct_error_set(error, CT_ERROR_INPUT, "%s: cannot read: %s", path, strerror(errno));
        return -1;
    }
    if (verify && ct_seal_is_broken(path)) {
        damaged(path, "what its checksum covers", error);
        return -1;
    }
    H5Eset_auto2(H5E_DEFAULT, NULL, NULL);
    hid_t file = H5Fopen(path, H5F_ACC_RDONLY, H5P_DEFAULT);
    int64_t version;
    if (file < 0)
        damaged(path, "its index", error);
    else if (H5Lexists(file, group_names[CT_PARAMETERS], H5P_DEFAULT) <= 0 ||
             !read_number(file, "format_version", false, &version))
        ct_error_set(error, CT_ERROR_INPUT, "%s: is an HDF5 file, but not a crosstalk checkpoint", path);
    else if (version > CT_CHECKPOINT_VERSION)
        ct_error_set(error, CT_ERROR_INPUT,
                     "%s: has format version %lld, and this crosstalk reads up to %d; update it", path,
                     (long long)version, CT_CHECKPOINT_VERSION);
    else
        return file;
    release(file);
    return -1;
}

static char *read_config(hid_t file, const char *path, ct_error *error) {
    int64_t size = read_array(file, "config", H5T_NATIVE_UINT8, 0, NULL);
    char *config = size >= 0 && size <= MAX_CONFIG_SIZE ? ct_allocate((size_t)size + 1, 1, error) : NULL;
    if (config && read_array(file, "config", H5T_NATIVE_UINT8, size, config) == size)
        return config;
    free(config);
    damaged(path, "its config", error);
    return NULL;
}

bool ct_checkpoint_read_state(const char *path, ct_run_state *state, char **config, ct_error *error) {
    hid_t file = open_checkpoint(path, config != NULL, error);
    bool ok = file >= 0;
    for (size_t i = 0; ok && i < CT_COUNT(state_fields); i++)
        ok = read_number(file, state_fields[i].name, state_fields[i].is_double,
                         (char *)state + state_fields[i].offset) ||
             damaged(path, state_fields[i].name, error);
    if (ok && (state->step < 0 || state->updates < 0))
        ok = damaged(path, "its step", error);
    if (ok && config)
        ok = (*config = read_config(file, path, error)) != NULL;
    release(file);
    return ok;
}

/* The stored tensors that only a loss uses, and that these parameters do without. */
static hsize_t count_left_out(hid_t group, hsize_t stored, const ct_parameters *parameters) {
    hsize_t count = 0;
    char name[256];
    for (hsize_t i = 0; i < stored; i++)
        count += H5Lget_name_by_idx(group, ".", H5_INDEX_NAME, H5_ITER_INC, i, name, sizeof name,
                                    H5P_DEFAULT) > 0 &&
                 strncmp(name, "loss.", strlen("loss.")) == 0 && !ct_parameter_named(parameters, name);
    return count;
}

static bool read_attachment(hid_t group, hsize_t index, ct_attachments *attachments, ct_error *error) {
    char name[CT_ATTACHMENT_NAME_SIZE];
    if (H5Lget_name_by_idx(group, ".", H5_INDEX_NAME, H5_ITER_INC, index, name, sizeof name, H5P_DEFAULT) <=
        0)
        return false;
    int64_t size = read_array(group, name, H5T_NATIVE_UINT8, 0, NULL);
    ct_attachment *attachment = size > 0 ? ct_attach(attachments, name, NULL, (size_t)size - 1, error) : NULL;
    return attachment && read_array(group, name, H5T_NATIVE_UINT8, size, attachment->bytes) == size &&
           attachment->bytes[attachment->size] == '\0';
}

bool ct_checkpoint_read_attachments(const char *path, ct_attachments *attachments, ct_error *error) {
    hid_t file = open_checkpoint(path, true, error);
    if (file >= 0 && H5Lexists(file, "attachments", H5P_DEFAULT) > 0) {
        hid_t group = H5Gopen2(file, "attachments", H5P_DEFAULT);
        H5G_info_t contents;
        bool ok = H5Gget_info(group, &contents) >= 0;
        for (hsize_t i = 0; ok && i < contents.nlinks; i++)
            ok = read_attachment(group, i, attachments, error);
        if (!ok)
            damaged(path, "its attachments", error);
        release(group);
    }
    release(file);
    return !ct_failed(error);
}

bool ct_checkpoint_read_history(const char *path, ct_optimizer_history history, ct_error *error) {
    int64_t count = (int64_t)history.count;
    hid_t file = count > 0 ? open_checkpoint(path, false, error) : -1;
    if (file >= 0 && read_array(file, "optimizer_history", H5T_NATIVE_FLOAT, count, history.values) != count)
        damaged(path, "the optimizer's history", error);
    release(file);
    return !ct_failed(error);
}

bool ct_checkpoint_read_buffer(const char *path, const ct_parameters *parameters, ct_checkpoint_buffer which,
                               float *values, ct_error *error) {
    hid_t file = open_checkpoint(path, true, error), group = H5Gopen2(file, group_names[which], H5P_DEFAULT);
    H5G_info_t contents;
    bool ok = file >= 0 && (H5Gget_info(group, &contents) >= 0 || damaged(path, group_names[which], error));
    if (ok && contents.nlinks != parameters->list.count &&
        contents.nlinks != parameters->list.count + count_left_out(group, contents.nlinks, parameters))
        ok = ct_fail(error, CT_ERROR_INPUT, "%s: holds %llu tensors, but the settings make a model of %zu",
                     path, (unsigned long long)contents.nlinks, parameters->list.count);
    for (size_t i = 0; ok && i < parameters->list.count; i++) {
        const ct_parameter *parameter = parameters->list.items[i];
        int64_t stored = read_array(group, parameter->name, H5T_NATIVE_FLOAT, parameter->count,
                                    values + parameter->offset);
        if (stored < 0)
            ok = damaged(path, parameter->name, error);
        else if (stored != parameter->count)
            ok = ct_fail(error, CT_ERROR_INPUT,
                         "%s: its %s does not have the shape %s that the settings give it", path,
                         parameter->name, ct_shape_format(parameter->shape).text);
    }
    release(group);
    release(file);
    return ok;
}
