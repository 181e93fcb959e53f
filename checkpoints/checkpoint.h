/* A checkpoint: all that a run needs in order to go on, in one HDF5 file.
 *
 *     /                      attributes: format_version and the fields of ct_run_state
 *     /config                the resolved YAML, as bytes
 *     /parameters/NAME       float32, with a checksum
 *     /first_moments/NAME    the optimizer's state, likewise
 *     /second_moments/NAME
 *     /optimizer_history     what else the optimizer keeps, if anything
 *     /attachments/NAME      bytes and a zero, if the model has any
 *
 * A seal follows (seal.h), which is checked whenever more than the state is read.
 */
#ifndef CT_CHECKPOINTS_CHECKPOINT_H
#define CT_CHECKPOINTS_CHECKPOINT_H

#include "models/model.h"

enum { CT_CHECKPOINT_VERSION = 1 };

typedef struct {
    int64_t step;         /* steps done, dropped ones included */
    int64_t updates;      /* steps that changed the weights */
    int64_t epoch, batch; /* the loader's position */
    int64_t dropped_in_a_row;
    int64_t milestone; /* 1 if made on the recipe's schedule; 0 if by the clock or an interruption */
    double valid_loss; /* at this step; NaN if not measured */
    double best_valid_loss;
    int64_t validations_since_best;
    double seconds; /* spent training */
} ct_run_state;

typedef enum { CT_PARAMETERS, CT_FIRST_MOMENTS, CT_SECOND_MOMENTS, CT_BUFFER_COUNT } ct_checkpoint_buffer;

/* The few numbers that an optimizer keeps on the host, beside its moments. */
typedef struct {
    float *values;
    size_t count;
} ct_optimizer_history;

/* `buffers` are flat, on the host, and laid out as the model's parameters say. */
bool ct_checkpoint_write(const char *path, const ct_run_state *state, const char *config,
                         const ct_model *model, float *const buffers[CT_BUFFER_COUNT],
                         ct_optimizer_history history, ct_error *error);
/* `config` is optional, and for the caller to free. */
bool ct_checkpoint_read_state(const char *path, ct_run_state *state, char **config, ct_error *error);
bool ct_checkpoint_read_attachments(const char *path, ct_attachments *attachments, ct_error *error);
bool ct_checkpoint_read_history(const char *path, ct_optimizer_history history, ct_error *error);
bool ct_checkpoint_read_buffer(const char *path, const ct_parameters *parameters, ct_checkpoint_buffer which,
                               float *values, ct_error *error);

#endif
