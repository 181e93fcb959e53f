#include "train/scaled_adam.h"

#include <math.h>
#include <string.h>

enum { PIECE_SIZE = 1 << 13, SCALE_PERIOD = 4, CLIP_PERIOD = 100 };

#define SCALAR_RATE 0.1 /* of the rate, for scales and for tensors of one number */
#define LARGEST_SCALAR 10
#define LARGEST_RMS 3

typedef struct {
    float rms;                         /* as last measured */
    float slope_sum, slope_square_sum; /* of the loss over the log of the scale, since that last moved */
    float slope_second_moment;
} tensor_history;

/* Floats alone, which a checkpoint stores as they are. */
typedef struct {
    float norms[CLIP_PERIOD]; /* of the latest gradients */
    float usual_norm;         /* their median, renewed once a period; 0 during the first */
    tensor_history tensors[];
} history;

size_t ct_scaled_adam_history_size(const ct_parameters *parameters) {
    return (sizeof(history) + parameters->list.count * sizeof(tensor_history)) / sizeof(float);
}

static int64_t count_pieces(const ct_parameter *parameter) {
    return parameter->frozen ? 0 : (parameter->count + PIECE_SIZE - 1) / PIECE_SIZE;
}

/* Writes the tensor's pieces, each with these factors, and returns where the next tensor's go. */
static ct_adam_piece *cut(const ct_parameter *parameter, ct_adam_piece factors, ct_adam_piece *pieces) {
    for (int64_t i = 0; i < count_pieces(parameter); i++) {
        factors.start = (uint32_t)(parameter->offset + i * PIECE_SIZE);
        factors.count = (uint32_t)CT_MIN(parameter->count - i * PIECE_SIZE, PIECE_SIZE);
        *pieces++ = factors;
    }
    return pieces;
}

void ct_scaled_adam_start(ct_context *context, const ct_parameters *parameters,
                          ct_optimizer_buffers *buffers) {
    if (parameters->flat_size > UINT32_MAX)
        ct_error_set(context->error, CT_ERROR_LIMIT,
                     "ScaledAdam takes 2^32 parameters at most; choose adamw");
    int64_t count = 0;
    for (size_t i = 0; i < parameters->list.count; i++)
        count += count_pieces(parameters->list.items[i]);
    buffers->pieces = ct_empty(context, CT_SHAPE(count, sizeof(ct_adam_piece) / sizeof(float)));
    buffers->piece_sums = ct_empty(context, CT_SHAPE(count, sizeof(ct_piece_sums) / sizeof(float)));
    ct_adam_piece *pieces = ct_staging(context, (size_t)count, sizeof *pieces), *next = pieces;
    for (size_t i = 0; pieces && i < parameters->list.count; i++)
        next = cut(parameters->list.items[i], (ct_adam_piece){0}, next);
    ct_upload_into(context, buffers->pieces, pieces);
}

static ct_scaled_adam_args arguments(const ct_parameters *parameters, const ct_optimizer_buffers *buffers) {
    return (ct_scaled_adam_args){(const ct_adam_piece *)buffers->pieces.data,
                                 ct_size(buffers->pieces, 0),
                                 parameters->flat.data,
                                 buffers->gradients.data,
                                 (ct_piece_sums *)buffers->piece_sums.data,
                                 buffers->first_moments.data,
                                 .second_moments = buffers->second_moments.data};
}

void ct_scaled_adam_measure(ct_context *context, const ct_parameters *parameters,
                            const ct_optimizer_buffers *buffers) {
    ct_scaled_adam_args args = arguments(parameters, buffers);
    CT_LAUNCH(context, piece_sums, &args);
}

typedef struct {
    double rms, gradient_squares, slope;
} tensor_sums;

/* Moves *pieces on to the next tensor's. */
static tensor_sums add_up(const ct_parameter *parameter, const ct_piece_sums **pieces) {
    tensor_sums sums = {0};
    for (int64_t i = 0; i < count_pieces(parameter); i++, (*pieces)++) {
        sums.rms += (*pieces)->parameter_squares;
        sums.gradient_squares += (*pieces)->gradient_squares;
        sums.slope += (*pieces)->products;
    }
    sums.rms = sqrt(sums.rms / (double)CT_MAX(parameter->count, 1));
    return sums;
}

/* The gradient's norm as the update feels it, with each tensor's part times its root mean square. */
static double felt_norm(const ct_parameters *parameters, const history *past, const ct_piece_sums *pieces) {
    double squares = 0;
    for (size_t i = 0; i < parameters->list.count; i++) {
        const ct_parameter *parameter = parameters->list.items[i];
        double rms = parameter->count > 1 ? past->tensors[i].rms : 1;
        squares += add_up(parameter, &pieces).gradient_squares * rms * rms;
    }
    return sqrt(squares);
}

static int compare_floats(const void *a, const void *b) {
    return (*(const float *)a > *(const float *)b) - (*(const float *)a < *(const float *)b);
}

/* What brings a gradient of this norm down to `factor` times the usual one. */
static double clipping(history *past, double norm, double factor, int64_t update) {
    past->norms[(update - 1) % CLIP_PERIOD] = (float)norm;
    if (update > 1 && (update - 1) % CLIP_PERIOD == 0) {
        float sorted[CLIP_PERIOD];
        memcpy(sorted, past->norms, sizeof sorted);
        qsort(sorted, CLIP_PERIOD, sizeof *sorted, compare_floats);
        past->usual_norm = sorted[CLIP_PERIOD / 2];
    }
    double limit = factor * past->usual_norm;
    return limit > 0 && norm > limit ? limit / norm : 1;
}

/* The change of the log of the tensor's scale, over the rate: a step of Adam without momentum. */
static double learn_scale(const ct_optimizer_options *options, tensor_history *past, tensor_sums now,
                          int64_t update) {
    past->slope_sum += (float)now.slope;
    past->slope_square_sum += (float)(now.slope * now.slope);
    if (update == 1 || update % SCALE_PERIOD == 0)
        past->rms = (float)now.rms;
    if (update % SCALE_PERIOD != 0)
        return 0;
    double decay = pow(options->beta2, SCALE_PERIOD), slope = past->slope_sum;
    double second = decay * past->slope_second_moment + (1 - decay) * past->slope_square_sum / SCALE_PERIOD;
    *past = (tensor_history){.rms = past->rms, .slope_second_moment = (float)second};
    if (now.rms > LARGEST_RMS)
        return -SCALAR_RATE * SCALE_PERIOD;
    double correction = 1 - pow(options->beta2, (double)update);
    return now.rms < options->least_rms
               ? 0
               : -SCALAR_RATE * slope * sqrt(correction) / (sqrt(second) + options->epsilon);
}

void ct_scaled_adam_update(ct_context *context, const ct_optimizer_options *options,
                           const ct_parameters *parameters, const ct_optimizer_buffers *buffers,
                           int64_t update, double rate, double gradient_scale) {
    ct_scaled_adam_args args = arguments(parameters, buffers);
    ct_adam_piece *pieces =
        ct_staging(context, (size_t)args.piece_count, sizeof *pieces + sizeof(ct_piece_sums));
    if (!pieces || !ct_download(context, buffers->piece_sums, (float *)(pieces + args.piece_count)))
        return;
    const ct_piece_sums *sums = (const ct_piece_sums *)(pieces + args.piece_count);
    history *past = (history *)buffers->history.values;
    gradient_scale *=
        clipping(past, felt_norm(parameters, past, sums) * gradient_scale, options->clip_factor, update);

    double step = rate * (1 - options->beta1);
    ct_adam_piece *next = pieces;
    for (size_t i = 0; i < parameters->list.count; i++) {
        const ct_parameter *parameter = parameters->list.items[i];
        tensor_sums now = add_up(parameter, &sums);
        now.slope *= gradient_scale;
        ct_adam_piece factors = {.step = (float)(step * SCALAR_RATE), .bound = LARGEST_SCALAR};
        if (parameter->count > 1) {
            factors.growth = (float)(step * (learn_scale(options, &past->tensors[i], now, update) -
                                             options->weight_decay));
            factors.step = (float)(step * fmax(past->tensors[i].rms, options->least_rms));
            factors.bound = INFINITY;
        }
        next = cut(parameter, factors, next);
    }
    ct_upload_into(context, buffers->pieces, pieces);
    args.gradient_scale = (float)gradient_scale;
    args.beta1 = (float)options->beta1;
    args.beta2 = (float)options->beta2;
    args.correction = (float)(1 - pow(options->beta2, (double)update));
    args.epsilon = (float)options->epsilon;
    CT_LAUNCH(context, scaled_adam, &args);
}
