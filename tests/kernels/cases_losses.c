/* Cases for the losses and the optimizer. */
#include "tests/kernels/trial.h"

#include <math.h>

typedef struct {
    int count;
    float bound; /* of the logits */
    bool no_gradient;
} bce_shape;

static void bce(kernel_trial *trial, const void *shape) {
    bce_shape s = *(const bce_shape *)shape;
    ct_bce_args args = {.count = s.count};
    args.logits = trial_uniform(trial, "logits", s.count, -s.bound, s.bound);
    args.targets = trial_uniform(trial, "targets", s.count, 0, 1);
    args.weights = trial_uniform(trial, "weights", s.count, 0, 2);
    args.losses = trial_output(trial, "losses", s.count);
    args.d_logits = s.no_gradient ? NULL : trial_output(trial, "d_logits", s.count);
    TRIAL_CALL(trial, 0, bce, &args);
    trial_result(trial, args.losses, NULL);
    trial_variable(trial, args.logits, args.d_logits, false);
}

typedef struct {
    int batch, frames, symbols, most_tokens;
    bool ragged, no_gradient;
} ctc_shape;

static void ctc(kernel_trial *trial, const void *shape) {
    ctc_shape s = *(const ctc_shape *)shape;
    int count = s.batch * s.frames * s.symbols;
    ct_ctc_args args = {s.batch, s.frames, s.symbols, s.most_tokens,
                        .lengths = trial_lengths(trial, s.ragged, s.batch, s.frames)};
    args.tokens = trial_integers(trial, "tokens", s.batch * s.most_tokens, 1, s.symbols - 1);
    args.token_counts = trial_integers(trial, "token_counts", s.batch, 0, s.most_tokens);
    args.log_probs = trial_uniform(trial, "log_probs", count, -3, 0);
    args.losses = trial_output(trial, "losses", s.batch);
    args.d_log_probs = s.no_gradient ? NULL : trial_output(trial, "d_log_probs", count);
    TRIAL_CALL(trial, 0, ctc, &args);
    trial_result(trial, args.losses, NULL);
    trial_variable(trial, args.log_probs, args.d_log_probs, false);
}

typedef struct {
    int batch, frames, speakers;
    bool ragged, no_gradient;
} pit_shape;

static void pit(kernel_trial *trial, const void *shape) {
    pit_shape s = *(const pit_shape *)shape;
    int count = s.batch * s.frames * s.speakers;
    ct_pit_args args = {s.batch, s.frames, s.speakers,
                        .lengths = trial_lengths(trial, s.ragged, s.batch, s.frames)};
    args.speaker_counts = trial_integers(trial, "speaker_counts", s.batch, 0, s.speakers);
    args.logits = trial_uniform(trial, "logits", count, -4, 4);
    args.targets = trial_uniform(trial, "targets", count, 0, 1);
    args.losses = trial_output(trial, "losses", s.batch);
    args.d_logits = s.no_gradient ? NULL : trial_output(trial, "d_logits", count);
    TRIAL_CALL(trial, 0, pit, &args);
    trial_result(trial, args.losses, NULL);
    trial_variable(trial, args.logits, args.d_logits, false);
}

typedef struct {
    int count;
    float totals[3]; /* as in ct_step_totals */
    float max_norm, weight_decay;
    bool decoupled;
} adam_shape;

static void adam(kernel_trial *trial, const void *shape) {
    const adam_shape *s = shape;
    ct_adam_args args = {.count = s->count,
                         .max_norm = s->max_norm,
                         .rate = 0.1f,
                         .beta1 = 0.9f,
                         .beta2 = 0.98f,
                         .epsilon = 1e-3f,
                         .weight_decay = s->weight_decay,
                         .decoupled = s->decoupled,
                         .correction1 = 0.271f,
                         .correction2 = 0.0588f};
    args.parameters = trial_input(trial, "parameters", s->count);
    args.gradients = trial_uniform(trial, "gradients", s->count, -8, 8);
    args.first_moments = trial_input(trial, "first_moments", s->count);
    args.second_moments = trial_uniform(trial, "second_moments", s->count, 0.01, 1);
    args.totals = (const ct_step_totals *)trial_floats(trial, "totals", s->totals, 3);
    TRIAL_CALL(trial, 0, adam, &args);
}

const kernel_case loss_cases[] = {
    {"bce: odd", bce, &(bce_shape){77, 5}},
    {"bce: certain logits", bce, &(bce_shape){40, 200, true}},
    {"bce: empty", bce, &(bce_shape){0, 1}},
    {"bce: long", bce, &(bce_shape){30001, 20}, CASE_LARGE},

    {"ctc: repeats, and transcripts too long", ctc, &(ctc_shape){9, 11, 3, 7, true}},
    {"ctc: several vectors of states", ctc, &(ctc_shape){3, 30, 6, 19}},
    {"ctc: no gradient", ctc, &(ctc_shape){3, 9, 5, 4, true, true}},
    {"ctc: no tokens", ctc, &(ctc_shape){2, 5, 4, 0}},
    {"ctc: no frames", ctc, &(ctc_shape){2, 0, 4, 2}},
    {"ctc: no batch", ctc, &(ctc_shape){0, 5, 4, 2}},
    {"ctc: long", ctc, &(ctc_shape){5, 300, 12, 150, true}, CASE_LARGE},
    {"ctc: 16 x 400 x 32", ctc, &(ctc_shape){16, 400, 32, 150}, CASE_MODEL},

    {"pit: mixed counts and lengths", pit, &(pit_shape){9, 11, 4, true}},
    {"pit: seven speakers", pit, &(pit_shape){1, 5, 7}},
    {"pit: no gradient", pit, &(pit_shape){3, 40, 2, true, true}},
    {"pit: no frames", pit, &(pit_shape){2, 0, 2}},
    {"pit: no speakers", pit, &(pit_shape){2, 5, 0}},
    {"pit: no batch", pit, &(pit_shape){0, 5, 2}},
    {"pit: long", pit, &(pit_shape){7, 700, 3, true}, CASE_LARGE},
    {"pit: 16 x 500 x 3", pit, &(pit_shape){16, 500, 3}, CASE_MODEL},

    {"adam: plain", adam, &(adam_shape){77, {1, 4, 1600}}},
    {"adam: clipped, with decay", adam, &(adam_shape){77, {1, 4, 1600}, 5, 0.1f}},
    {"adam: under the limit, decoupled", adam, &(adam_shape){77, {1, 4, 1600}, 20, 0.1f, true}},
    {"adam: a NaN loss", adam, &(adam_shape){21, {NAN, 4, 1600}, 5, 0.1f, true}},
    {"adam: an infinite norm", adam, &(adam_shape){21, {1, 4, INFINITY}}},
    {"adam: no weight", adam, &(adam_shape){21, {0, 0, 0}}},
    {"adam: empty", adam, &(adam_shape){0, {1, 1, 1}}},
    {"adam: long", adam, &(adam_shape){50001, {1, 2, 100}, 1, 0.01f, true}, CASE_LARGE},
    {"adam: 4M", adam, &(adam_shape){4000000, {1, 2, 100}, 1, 0.01f, true}, CASE_MODEL},
    {0},
};
