/* Cases for the transducer's kernels and for ScaledAdam. */
#include "tests/kernels/trial.h"

enum { MOST_SEQUENCES = 16, MOST_FRAMES = 400 };

typedef struct {
    int batch, frames, symbols, classes;
    int width; /* 0 for the whole lattice */
    bool hat;
} lattice_shape;

static int32_t *integers(kernel_trial *trial, const char *name, const int32_t *values, int64_t count) {
    return (int32_t *)trial_floats(trial, name, (const float *)(const void *)values, count);
}

/* A shape of NULL is drawn. */
static lattice_shape shape_of(kernel_trial *trial, const void *shape) {
    if (shape)
        return *(const lattice_shape *)shape;
    lattice_shape s = {trial_draw(trial, 1, 5)};
    s.frames = trial_draw(trial, 1, 20);
    s.symbols = trial_draw(trial, 0, 20);
    s.classes = trial_draw(trial, 2, 40);
    s.width = trial_flip(trial) ? trial_draw(trial, 1, s.symbols + 1) : 0;
    s.hat = trial_flip(trial);
    return s;
}

/* A random walk that keeps to the rules of a band. */
static void draw_starts(kernel_trial *trial, int frames, int symbols, int rise, int32_t *starts, int room) {
    int last = CT_MAX(symbols - rise, 0);
    starts[0] = 0;
    for (int t = 1; t < room; t++) {
        int drawn = starts[t - 1] + trial_draw(trial, 0, rise),
            needed = last - rise * CT_MAX(frames - 1 - t, 0);
        starts[t] = CT_MIN(CT_MAX(drawn, needed), last);
    }
}

/* The first sequence is as long as can be, the third has no frames, and the fourth no symbols. The symbols of
 * each fit a band of s.width, whether or not the lattice is `banded`. */
static ct_lattice draw_lattice(kernel_trial *trial, lattice_shape s, bool banded) {
    int32_t frames[MOST_SEQUENCES] = {0}, counts[MOST_SEQUENCES] = {0},
            starts[MOST_SEQUENCES * MOST_FRAMES] = {0};
    banded = banded && s.width > 0;
    for (int64_t b = 0; b < s.batch; b++) {
        frames[b] = b == 0 ? s.frames : b == 2 ? 0 : trial_draw(trial, CT_MIN(1, s.frames), s.frames);
        int most = s.width > 0 ? CT_MIN(s.symbols, frames[b] * (s.width - 1)) : s.symbols;
        counts[b] = b == 0 ? most : b == 3 ? 0 : trial_draw(trial, 0, most);
        if (banded)
            draw_starts(trial, frames[b], counts[b], s.width - 1, starts + b * s.frames, s.frames);
    }
    ct_lattice lattice = {s.batch, s.frames, s.symbols + 1, banded ? s.width : s.symbols + 1};
    lattice.frame_counts = integers(trial, "frame_counts", frames, s.batch);
    lattice.symbol_counts = integers(trial, "symbol_counts", counts, s.batch);
    lattice.symbols =
        trial_integers(trial, "symbols", (int64_t)s.batch * lattice.positions, 1, CT_MAX(s.classes - 1, 1));
    lattice.starts = banded ? integers(trial, "starts", starts, (int64_t)s.batch * s.frames) : NULL;
    return lattice;
}

static int64_t node_count(const ct_lattice *lattice) {
    return (int64_t)lattice->batch * lattice->frames * lattice->width;
}

static void transducer(kernel_trial *trial, const void *shape) {
    ct_transducer_args args = {draw_lattice(trial, shape_of(trial, shape), true)};
    args.arcs = trial_uniform(trial, "arcs", 2 * node_count(&args.lattice), -9, 0);
    args.losses = trial_output(trial, "losses", args.lattice.batch);
    args.occupancy = trial_output(trial, "occupancy", 2 * node_count(&args.lattice));
    TRIAL_CALL(trial, 0, transducer, &args);
}

static void joiner_arcs(kernel_trial *trial, const void *shape) {
    lattice_shape s = shape_of(trial, shape);
    ct_joiner_arcs_args args = {draw_lattice(trial, s, true), s.classes, s.hat};
    int64_t nodes = node_count(&args.lattice);
    args.logits = trial_uniform(trial, "logits", nodes * s.classes, -4, 4);
    args.arcs = trial_output(trial, "arcs", 2 * nodes);
    args.log_sums = trial_output(trial, "log_sums", nodes);
    args.d_arcs = trial_input(trial, "d_arcs", 2 * nodes);
    args.d_logits = trial_output(trial, "d_logits", nodes * s.classes);
    TRIAL_CALL(trial, 0, joiner_arcs, &args);
    TRIAL_CALL(trial, 0, joiner_arcs_backward, &args);
    trial_result(trial, args.arcs, args.d_arcs);
    trial_variable(trial, args.logits, args.d_logits, false);
}

static void simple_arcs(kernel_trial *trial, const void *shape) {
    lattice_shape s = shape_of(trial, shape);
    ct_simple_arcs_args args = {draw_lattice(trial, s, false), s.classes, 0.6f, 0.9f, 0.7f};
    int64_t nodes = node_count(&args.lattice), am_count = (int64_t)s.batch * s.frames * s.classes,
            lm_count = (int64_t)s.batch * (s.symbols + 1) * s.classes;
    args.am = trial_input(trial, "am", am_count);
    args.lm = trial_input(trial, "lm", lm_count);
    args.sums = trial_uniform(trial, "sums", nodes, 0.5, 2);
    args.arcs = trial_output(trial, "arcs", 2 * nodes);
    args.d_arcs = trial_input(trial, "d_arcs", 2 * nodes);
    args.d_am = s.hat && s.frames % 2 == 0 ? NULL : trial_input(trial, "d_am", am_count);
    args.d_lm = s.hat && s.frames % 2 == 1 ? NULL : trial_input(trial, "d_lm", lm_count);
    args.d_sums = trial_output(trial, "d_sums", nodes);
    TRIAL_CALL(trial, 0, simple_arcs, &args);
    TRIAL_CALL(trial, 0, simple_arcs_backward, &args);
    trial_result(trial, args.arcs, args.d_arcs);
    trial_variable(trial, args.am, args.d_am, true);
    trial_variable(trial, args.lm, args.d_lm, true);
    trial_variable(trial, args.sums, args.d_sums, false);
}

/* A trial compares floats, to which small integers all look like zero. Gathering by them shows them. */
static void show_integers(kernel_trial *trial, const char *name, const int32_t *indices, int64_t count,
                          int64_t limit) {
    ct_rows_args args = {trial_input(trial, "table", limit), .indices = indices, limit, count, 1};
    args.packed = trial_output(trial, name, count);
    TRIAL_CALL(trial, 0, gather, &args);
}

static void prune(kernel_trial *trial, const void *shape) {
    lattice_shape s = shape_of(trial, shape);
    s.width = s.width > 0 ? s.width : s.symbols + 1;
    ct_prune_args args = {draw_lattice(trial, s, false), s.width};
    int64_t frames = (int64_t)s.batch * s.frames;
    args.occupancy = trial_uniform(trial, "occupancy", 2 * node_count(&args.lattice), 0, 1);
    args.starts = (int32_t *)trial_output(trial, "starts", frames);
    args.rows = (int32_t *)trial_output(trial, "rows", frames * s.width);
    TRIAL_CALL(trial, 0, prune, &args);
    show_integers(trial, "by starts", args.starts, frames, s.symbols + 1);
    show_integers(trial, "by rows", args.rows, frames * s.width, (int64_t)s.batch * (s.symbols + 1));
}

typedef struct {
    int piece_count, longest;
} pieces_shape;

static void scaled_adam(kernel_trial *trial, const void *shape) {
    pieces_shape s = *(const pieces_shape *)shape;
    ct_adam_piece pieces[MOST_SEQUENCES] = {{0}};
    uint32_t size = 0;
    for (int i = 0; i < s.piece_count; i++) {
        uint32_t count = (uint32_t)(i == 1 ? 1 : trial_draw(trial, s.longest / 2, s.longest));
        pieces[i] =
            (ct_adam_piece){size, count, 0.1f * (float)(i + 1), 0.05f * (float)(i - 2), i % 2 ? 0.5f : 9};
        size += count + (uint32_t)trial_draw(trial, 0, 5);
    }
    ct_scaled_adam_args args = {.piece_count = s.piece_count,
                                .gradient_scale = 0.3f,
                                .beta1 = 0.9f,
                                .beta2 = 0.98f,
                                .correction = 0.0588f,
                                .epsilon = 1e-3f};
    args.pieces =
        (const ct_adam_piece *)trial_floats(trial, "pieces", (const float *)(const void *)pieces,
                                            s.piece_count * (int64_t)(sizeof *pieces / sizeof(float)));
    args.parameters = trial_input(trial, "parameters", size);
    args.gradients = trial_uniform(trial, "gradients", size, -8, 8);
    args.changes = trial_input(trial, "changes", size);
    args.second_moments = trial_uniform(trial, "second_moments", size, 0.01, 1);
    args.sums = (ct_piece_sums *)trial_output(trial, "sums", 3 * (int64_t)s.piece_count);
    TRIAL_CALL(trial, 0, piece_sums, &args);
    TRIAL_CALL(trial, 0, scaled_adam, &args);
}

const kernel_case transducer_cases[] = {
    {"transducer: drawn", transducer, NULL, CASE_SMALL, 12},
    {"transducer: more symbols than frames", transducer, &(lattice_shape){4, 3, 40, 5, 15}},
    {"transducer: a diagonal of several warps", transducer, &(lattice_shape){1, 45, 40, 5}},
    {"transducer: no frames", transducer, &(lattice_shape){2, 0, 3, 5}},
    {"transducer: no batch", transducer, &(lattice_shape){0, 4, 3, 5}},
    {"transducer: long", transducer, &(lattice_shape){2, 400, 300, 5}, CASE_LARGE},
    {"transducer: a long band", transducer, &(lattice_shape){7, 400, 100, 5, 5}, CASE_LARGE},
    {"transducer: 16 x 400 x 100", transducer, &(lattice_shape){16, 400, 100, 5}, CASE_MODEL},

    {"joiner_arcs: drawn", joiner_arcs, NULL, CASE_SMALL, 8},
    {"joiner_arcs: HAT in a band", joiner_arcs, &(lattice_shape){4, 6, 7, 37, 3, true}},
    {"joiner_arcs: HAT with the blank alone", joiner_arcs, &(lattice_shape){2, 3, 0, 1, 0, true}},
    {"joiner_arcs: no frames", joiner_arcs, &(lattice_shape){2, 0, 3, 5}},
    {"joiner_arcs: wide", joiner_arcs, &(lattice_shape){4, 20, 9, 500, 4}, CASE_LARGE},
    {"joiner_arcs: 16 x 400 x 5 x 500", joiner_arcs, &(lattice_shape){16, 400, 100, 500, 5}, CASE_MODEL},

    {"simple_arcs: drawn", simple_arcs, NULL, CASE_SMALL, 8},
    {"simple_arcs: no frames", simple_arcs, &(lattice_shape){2, 0, 3, 5}},
    {"simple_arcs: long", simple_arcs, &(lattice_shape){5, 90, 64, 30}, CASE_LARGE},
    {"simple_arcs: 16 x 400 x 100", simple_arcs, &(lattice_shape){16, 400, 100, 500}, CASE_MODEL},

    {"prune: drawn", prune, NULL, CASE_SMALL, 12},
    {"prune: no frames", prune, &(lattice_shape){2, 0, 3, 5, 2}},
    {"prune: long", prune, &(lattice_shape){5, 300, 80, 5, 4}, CASE_LARGE},

    {"scaled_adam: short pieces", scaled_adam, &(pieces_shape){5, 40}},
    {"scaled_adam: a piece longer than a block", scaled_adam, &(pieces_shape){2, 900}},
    {"scaled_adam: empty", scaled_adam, &(pieces_shape){0, 2}},
    {"scaled_adam: long", scaled_adam, &(pieces_shape){12, 8192}, CASE_LARGE},
    {0},
};
