/* Forward-backward over one graph for many sequences, each in a lane of its own: an arc is then one
 * multiply-add of whole vectors. Weights are kept in range by scaling, not by logarithms: a frame's emissions
 * are divided by their largest, and its alphas by their sum. */
#include "kernels/cpu/vector/vector.h"

/* Up to LANES sequences. */
typedef struct {
    const ct_chain_args *args;
    int first, count, frames; /* `frames` is the longest's */
    vec_int lengths;
    vec *alphas;            /* (frames + 1, S): after each count of frames, before scaling and the leak */
    vec *sums;              /* (frames + 1): of each row of alphas */
    vec *emissions, *usage; /* (outputs), of one frame */
    vec *betas, *entries;   /* (S) */
} lane_group;

INLINE int64_t row_of(const lane_group *group, int lane, int frame) {
    return ((int64_t)(group->first + lane) * group->args->frames + frame) * group->args->outputs;
}

/* Fills in exp(score - largest), and returns the largest. A lane past its end scores 0. */
static vec load_emissions(const lane_group *group, int frame) {
    int outputs = group->args->outputs;
    for (int output = 0; output < outputs; output += LANES) {
        vec block[LANES];
        UNROLLED
        for (int lane = 0; lane < LANES; lane++)
            block[lane] = frame < group->lengths[lane]
                              ? vec_load_upto(group->args->scores + row_of(group, lane, frame) + output,
                                              outputs - output)
                              : vec_zero();
        vec_transpose(block);
        memcpy(group->emissions + output, block, sizeof block);
    }
    vec largest = group->emissions[0];
    for (int output = 1; output < outputs; output++)
        largest = vec_max(largest, group->emissions[output]);
    for (int output = 0; output < outputs; output++)
        group->emissions[output] = vec_exp(group->emissions[output] - largest);
    return largest;
}

static void store_usage(const lane_group *group, int frame) {
    int outputs = group->args->outputs;
    for (int output = 0; output < outputs; output += LANES) {
        vec block[LANES];
        memcpy(block, group->usage + output, sizeof block);
        vec_transpose(block);
        for (int lane = 0; lane < group->count; lane++)
            if (frame < group->lengths[lane])
                vec_store_upto(group->args->occupancies + row_of(group, lane, frame) + output,
                               outputs - output, block[lane]);
    }
}

/* The weighted sum of `values` over some arcs. Four sums hide the latency of each. */
INLINE vec follow_arcs(const ct_graph_arc *arc, const ct_graph_arc *end, const vec *values) {
    vec sums[4] = {0};
    for (; end - arc >= 4; arc += 4) {
        UNROLLED
        for (int i = 0; i < 4; i++)
            sums[i] = vec_fma(vec_splat(arc[i].weight), values[(uint32_t)arc[i].state], sums[i]);
    }
    for (; arc < end; arc++)
        sums[0] = vec_fma(vec_splat(arc->weight), values[(uint32_t)arc->state], sums[0]);
    return (sums[0] + sums[1]) + (sums[2] + sums[3]);
}

INLINE vec *alphas_after(const lane_group *group, int frames) {
    return group->alphas + (int64_t)frames * group->args->most_states;
}

static void step_forward(const lane_group *group, int frame) {
    const ct_chain_args *args = group->args;
    const ct_graph_state *states = args->states;
    const vec *before = alphas_after(group, frame);
    vec *after = alphas_after(group, frame + 1), *leaky = group->entries;
    vec scale = 1 / group->sums[frame], sum = vec_zero();
    for (int s = 0; s < args->most_states; s++)
        leaky[s] = vec_fma(before[s], scale, vec_splat(args->leak * states[s].restart));
    after[0] = vec_zero();
    for (int s = 1; s < args->most_states; s++) {
        const vec *emissions = group->emissions + 2 * states[s].unit;
        vec entering =
            follow_arcs(args->arcs_in + states[s].first_in, args->arcs_in + states[s + 1].first_in, leaky);
        after[s] = vec_fma(entering, emissions[0], leaky[s] * emissions[1]);
        sum += after[s];
    }
    group->sums[frame + 1] = sum;
}

static double ending_weight(const lane_group *group, int lane) {
    const vec *alphas = alphas_after(group, group->lengths[lane]);
    double sum = 0;
    for (int s = 0; s < group->args->most_states; s++)
        sum += (double)alphas[s][lane] * group->args->states[s].final;
    return sum;
}

static void forward(const lane_group *group) {
    double totals[LANES] = {0};
    memset(group->alphas, 0, (size_t)group->args->most_states * sizeof(vec));
    group->alphas[0] = group->sums[0] = vec_splat(1);
    for (int frame = 0; frame < group->frames; frame++) {
        vec log_scale = load_emissions(group, frame) + vec_log(group->sums[frame]);
        step_forward(group, frame);
        for (int lane = 0; lane < group->count; lane++)
            totals[lane] += frame < group->lengths[lane] ? log_scale[lane] : 0;
    }
    for (int lane = 0; lane < group->count; lane++)
        group->args->totals[group->first + lane] =
            group->lengths[lane] > 0 ? (float)(totals[lane] + log(ending_weight(group, lane))) : 0;
}

/* Betas are scaled so that alpha * beta is a state's occupancy. */
static void start_lanes_that_end(const lane_group *group, int length) {
    for (int lane = 0; lane < group->count; lane++) {
        if (group->lengths[lane] != length)
            continue;
        double total = ending_weight(group, lane);
        for (int s = 0; s < group->args->most_states; s++)
            group->betas[s][lane] = (float)(group->args->states[s].final / total);
    }
}

/* Shares out each state's occupancy between its two outputs, and leaves in `entries` and `betas` what
 * entering it and staying in it are worth. */
static void count_usage(const lane_group *group, int frame) {
    const ct_chain_args *args = group->args;
    const vec *before = alphas_after(group, frame), *after = alphas_after(group, frame + 1);
    vec scale = 1 / group->sums[frame];
    memset(group->usage, 0, (size_t)ct_round_up(args->outputs, LANES) * sizeof(vec));
    group->betas[0] = vec_zero();
    for (int s = 1; s < args->most_states; s++) {
        int output = 2 * args->states[s].unit;
        vec beta = group->betas[s];
        group->entries[s] = beta * group->emissions[output];
        group->betas[s] = beta * group->emissions[output + 1];
        vec stayed =
            vec_fma(before[s], scale, vec_splat(args->leak * args->states[s].restart)) * group->betas[s];
        group->usage[output] += vec_max(vec_zero(), after[s] * beta - stayed);
        group->usage[output + 1] += stayed;
    }
}

static void step_backward(const lane_group *group, int frame) {
    const ct_chain_args *args = group->args;
    const ct_graph_state *states = args->states;
    vec leaked = vec_zero(), scale = 1 / group->sums[frame];
    for (int s = 0; s < args->most_states; s++) {
        group->betas[s] += follow_arcs(args->arcs_out + states[s].first_out,
                                       args->arcs_out + states[s + 1].first_out, group->entries);
        leaked = vec_fma(group->betas[s], vec_splat(args->leak * states[s].restart), leaked);
    }
    for (int s = 0; s < args->most_states; s++)
        group->betas[s] = (group->betas[s] + leaked) * scale;
}

static void backward(const lane_group *group) {
    const ct_chain_args *args = group->args;
    memset(group->betas, 0, (size_t)args->most_states * sizeof(vec));
    for (int frame = group->frames - 1; frame >= 0; frame--) {
        start_lanes_that_end(group, frame + 1);
        load_emissions(group, frame);
        count_usage(group, frame);
        store_usage(group, frame);
        step_backward(group, frame);
    }
    for (int lane = 0; lane < group->count; lane++)
        zero_floats(args->occupancies + row_of(group, lane, group->lengths[lane]),
                    (int64_t)(args->frames - group->lengths[lane]) * args->outputs);
}

static vec *take_vectors(float **scratch, int64_t count) {
    return (vec *)(void *)ct_cpu_take(scratch, count * LANES);
}

static void denominator_part(const void *context, ct_cpu_part part) {
    const ct_chain_args *args = context;
    lane_group group = {args, .first = (int)part.begin * LANES};
    group.count = CT_MIN(args->batch - group.first, LANES);
    for (int lane = 0; lane < group.count; lane++) {
        group.lengths[lane] = length_of(args->lengths, group.first + lane, args->frames);
        group.frames = CT_MAX(group.frames, group.lengths[lane]);
    }
    group.emissions = take_vectors(&part.scratch, ct_round_up(args->outputs, LANES));
    group.usage = take_vectors(&part.scratch, ct_round_up(args->outputs, LANES));
    group.betas = take_vectors(&part.scratch, args->most_states);
    group.entries = take_vectors(&part.scratch, args->most_states);
    group.sums = take_vectors(&part.scratch, args->frames + 1);
    group.alphas = take_vectors(&part.scratch, (args->frames + INT64_C(1)) * args->most_states);
    forward(&group);
    if (args->occupancies)
        backward(&group);
}

void ct_cpu_denominator(ct_device *device, const ct_chain_args *args) {
    int64_t vectors = 2 * ct_round_up(args->outputs, LANES) +
                      (args->frames + INT64_C(3)) * (args->most_states + 1) + 6 * CT_CPU_LINE;
    ct_cpu_run(device,
               &(ct_cpu_job){denominator_part, args, ct_divide_up(args->batch, LANES),
                             .cycles = (int64_t)args->frames * (3 * args->most_arcs + 20 * args->outputs),
                             .scratch = vectors * LANES, .uneven = true});
}
