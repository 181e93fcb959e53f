#include "train/optimizer.h"

#include "train/muon.h"
#include "train/scaled_adam.h"

#include <fnmatch.h>
#include <math.h>

ct_optimizer_options ct_optimizer_read(ct_config *config) {
    static const char *const kinds[] = {"adam", "adamw", "muon", "scaled_adam", NULL};
    ct_optimizer_options options;
    int kind = ct_config_choice(config, "optimizer.kind", kinds);
    options.decoupled = kind >= 1;
    options.muon = kind == 2;
    options.scaled = kind == 3;
    options.rate = ct_config_number(config, "optimizer.rate", options.scaled ? 0.04 : 1e-3, 0, 1e6);
    options.beta1 = ct_config_number(config, "optimizer.beta1", 0.9, 0, 0.99999);
    options.beta2 = ct_config_number(config, "optimizer.beta2", options.scaled ? 0.98 : 0.999, 0, 0.99999);
    options.epsilon = ct_config_number(config, "optimizer.epsilon", 1e-8, 1e-20, 1);
    options.weight_decay = ct_config_number(config, "optimizer.weight_decay", 0, 0, 10);
    options.clip = ct_config_number(config, "optimizer.clip", options.scaled ? 0 : 5, 0, 1e9);
    options.clip_factor = ct_config_number(config, "optimizer.clip_factor", 2, 0, 1e9);
    options.least_rms = ct_config_number(config, "optimizer.least_rms", 1e-5, 1e-20, 1);
    options.slow = ct_config_string(config, "optimizer.slow", "");
    options.slow_share = ct_config_number(config, "optimizer.slow_share", 0.1, 0, 1);
    if (options.scaled && *options.slow)
        ct_config_reject(config, "optimizer.slow",
                         "scaled_adam already suits each step to its tensor; remove this");
    return options;
}

ct_optimizer_history ct_optimizer_history_new(const ct_optimizer_options *options,
                                              const ct_parameters *parameters, ct_error *error) {
    size_t count = options->scaled ? ct_scaled_adam_history_size(parameters) : 0;
    return (ct_optimizer_history){ct_allocate(count, sizeof(float), error), count};
}

void ct_optimizer_start(ct_context *context, const ct_optimizer_options *options,
                        const ct_parameters *parameters, ct_optimizer_buffers *buffers) {
    buffers->first_moments = ct_full(context, CT_SHAPE(parameters->flat_size), 0);
    buffers->second_moments = ct_full(context, CT_SHAPE(parameters->flat_size), 0);
    buffers->history = ct_optimizer_history_new(options, parameters, context->error);
    if (options->scaled)
        ct_scaled_adam_start(context, parameters, buffers);
}

typedef enum { BY_NOTHING, BY_ADAM, BY_MUON } method;

static method method_of(const ct_optimizer_options *options, const ct_parameter *parameter) {
    return parameter->frozen ? BY_NOTHING : options->muon && ct_muon_suits(parameter) ? BY_MUON : BY_ADAM;
}

static double rate_of(const ct_optimizer_options *options, const ct_parameter *parameter) {
    bool is_slow = options->slow && fnmatch(options->slow, parameter->name, 0) == 0;
    return options->rate * (is_slow ? options->slow_share : 1);
}

/* Frozen parameters have no gradient, and may be most of a model. */
static void sum_squares(ct_context *context, const ct_parameters *parameters, const float *gradients,
                        float *sum) {
    ct_parameter *const *list = parameters->list.items;
    bool accumulate = false;
    for (size_t first = 0, end = 0; first < parameters->list.count; first = ++end) {
        while (end < parameters->list.count && !list[end]->frozen)
            end++;
        int64_t count =
            (end < parameters->list.count ? list[end]->offset : parameters->flat_size) - list[first]->offset;
        if (count > 0)
            CT_LAUNCH(context, sum,
                      &(ct_sum_args){gradients + list[first]->offset, sum, 1, count, 1, true, accumulate});
        accumulate |= count > 0;
    }
}

void ct_optimizer_update(ct_context *context, const ct_optimizer_options *options,
                         const ct_parameters *parameters, const ct_optimizer_buffers *buffers,
                         ct_step_totals *totals, int64_t update, double share) {
    sum_squares(context, parameters, buffers->gradients.data, &totals->squared_norm);
    if (options->scaled) {
        ct_scaled_adam_measure(context, parameters, buffers);
        return;
    }
    ct_adam_args args = {.totals = totals,
                         .max_norm = (float)options->clip,
                         .beta1 = (float)options->beta1,
                         .beta2 = (float)options->beta2,
                         .epsilon = (float)options->epsilon,
                         .weight_decay = (float)options->weight_decay,
                         .decoupled = options->decoupled,
                         .correction1 = (float)(1 - pow(options->beta1, (double)update)),
                         .correction2 = (float)(1 - pow(options->beta2, (double)update))};
    /* One pass for each stretch of parameters with one method. At a rate of 0 it only keeps Muon's momentum.
     */
    int64_t start = 0;
    for (size_t i = 0; i < parameters->list.count; i++) {
        const ct_parameter *next = i + 1 < parameters->list.count ? parameters->list.items[i + 1] : NULL;
        method own = method_of(options, parameters->list.items[i]);
        double rate = rate_of(options, parameters->list.items[i]);
        if (next && method_of(options, next) == own && rate_of(options, next) == rate)
            continue;
        args.rate = own == BY_ADAM ? (float)(rate * share) : 0;
        args.parameters = parameters->flat.data + start;
        args.gradients = buffers->gradients.data + start;
        args.first_moments = buffers->first_moments.data + start;
        args.second_moments = buffers->second_moments.data + start;
        args.count = (next ? next->offset : parameters->flat_size) - start;
        if (own != BY_NOTHING)
            CT_LAUNCH(context, adam, &args);
        start += args.count;
    }
}

/* What turns a summed gradient into the clipped mean. */
static double gradient_scale(const ct_optimizer_options *options, const ct_step_totals *totals) {
    double norm = sqrt((double)totals->squared_norm) / totals->weight;
    return (options->clip > 0 && norm > options->clip ? options->clip / norm : 1) / totals->weight;
}

void ct_optimizer_finish(ct_context *context, const ct_optimizer_options *options,
                         const ct_parameters *parameters, const ct_optimizer_buffers *buffers,
                         const ct_step_totals *totals, int64_t update, double share) {
    if (options->scaled && totals)
        ct_scaled_adam_update(context, options, parameters, buffers, update, options->rate * share,
                              gradient_scale(options, totals));
    else if (options->scaled)
        CT_LAUNCH(context, fill, buffers->gradients.data, parameters->flat_size, 0);
    for (size_t i = 0; totals && i < parameters->list.count; i++) {
        const ct_parameter *parameter = parameters->list.items[i];
        if (method_of(options, parameter) == BY_MUON)
            ct_muon_update(context, parameter, buffers->first_moments.data + parameter->offset,
                           rate_of(options, parameter) * share, options->weight_decay);
    }
}
