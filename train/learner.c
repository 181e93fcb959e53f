#include "train/learner.h"

#include "base/log.h"

#include <stdio.h>
#include <string.h>

enum {
    HEADER_SIZE = 16,          /* floats, so that the gradients after it stay aligned */
    MIN_BUCKET_SIZE = 1 << 18, /* floats: enough to hide the latency of a transfer */
    MAX_BUCKETS = 64,
    CONSTRAIN_EVERY = 4, /* updates */
};

typedef struct {
    ct_step_totals totals;
    float stop_requests;
} step_header;

static ct_tensor header_part(const ct_learner *learner, int64_t count) {
    return ct_view_slice(learner->context, learner->summed, 0, 0, count);
}

bool ct_learner_start(ct_learner *learner) {
    ct_context *context = learner->context;
    int64_t size = learner->parameters->flat_size;
    learner->summed = ct_full(context, CT_SHAPE(HEADER_SIZE + size), 0);
    learner->buffers.gradients = ct_view_slice(context, learner->summed, 0, HEADER_SIZE, size);
    ct_optimizer_start(context, &learner->optimizer, learner->parameters, &learner->buffers);
    ct_parameters_track(learner->parameters, learner->buffers.gradients);
    ct_parameters_set_precision(learner->parameters, context->precision);
    ct_parameters_pack(learner->parameters, context); /* the frozen ones */
    learner->tape.user = learner;
    return !ct_failed(context->error) && ct_ranks_connect(learner->ranks, context->device);
}

void ct_learner_free(ct_learner *learner) {
    ct_tape_free(&learner->tape);
    free(learner->buffers.history.values);
}

/* The backward pass completes gradients from the last parameter to the first, so buckets are cut from the
 * end. Their edges depend on the sizes alone: all ranks send the same ones in the same order. */
static void send_complete_buckets(void *user) {
    ct_learner *learner = user;
    const ct_parameters *parameters = learner->parameters;
    int64_t bucket_size = CT_MAX(MIN_BUCKET_SIZE, parameters->flat_size / MAX_BUCKETS);
    for (size_t next = learner->unsent;
         next > 0 && parameters->list.items[next - 1]->variable.pending_uses == 0; next--) {
        int64_t start = next > 1 ? parameters->list.items[next - 1]->offset : -HEADER_SIZE;
        int64_t end = learner->unsent < parameters->list.count
                          ? parameters->list.items[learner->unsent]->offset
                          : parameters->flat_size;
        if (next == 1 || end - start >= bucket_size) {
            ct_ranks_start_sum(learner->ranks, learner->context->device,
                               learner->buffers.gradients.data + start, end - start);
            learner->unsent = next - 1;
        }
    }
    ct_ranks_poll(learner->ranks);
}

void ct_learner_add(ct_learner *learner, const ct_batch *batch, uint64_t seed, bool is_last,
                    bool wants_to_stop) {
    ct_context *context = learner->context;
    context->tape = &learner->tape;
    context->training = true;
    context->random.state = seed;
    ct_scope scope = ct_scope_open(context);
    ct_objective objective = {0};
    if (batch->count > 0) {
        objective = learner->has_windows
                        ? learner->task->evaluate_windows(learner->task_state, context, batch)
                        : learner->task->evaluate(learner->task_state, context, batch, NULL);
        ct_store(context, header_part(learner, 1), objective.loss, CT_NONE, 1, true);
    }
    step_header known = {.totals.weight = (float)objective.weight, .stop_requests = wants_to_stop};
    ct_tensor header = header_part(learner, sizeof known / sizeof(float));
    ct_store(context, header, ct_upload(context, header.shape, &known.totals.loss), CT_NONE, 1, true);

    bool shares = is_last && learner->ranks->place.count > 1;
    learner->unsent = learner->parameters->list.count;
    learner->tape.after_node = shares ? send_complete_buckets : NULL;
    ct_backward(context, objective.loss);
    if (shares && !ct_failed(context->error))
        send_complete_buckets(learner);
    ct_scope_close(context, scope);
    context->tape = NULL;
    context->training = false;
}

static void constrain(const ct_learner *learner) {
    for (size_t i = 0; i < learner->parameters->list.count; i++) {
        const ct_parameter *parameter = learner->parameters->list.items[i];
        if (parameter->constrain && !parameter->frozen)
            parameter->constrain(learner->context, parameter->value);
    }
}

ct_step_result ct_learner_update(ct_learner *learner, int64_t update, double share) {
    ct_context *context = learner->context;
    ct_ranks_finish_sums(learner->ranks, context->device);
    ct_optimizer_update(context, &learner->optimizer, learner->parameters, &learner->buffers,
                        (ct_step_totals *)learner->summed.data, update, share);
    step_header header = {0};
    ct_download(context, header_part(learner, sizeof header / sizeof(float)), &header.totals.loss);
    CT_LAUNCH(context, fill, learner->summed.data, HEADER_SIZE, 0);

    double weight = header.totals.weight;
    ct_step_result result = {header.totals.loss / weight, sqrt((double)header.totals.squared_norm) / weight,
                             weight, .stop_here = header.stop_requests > 0};
    result.dropped = !isfinite(result.loss) || !isfinite(result.gradient_norm);
    ct_optimizer_finish(context, &learner->optimizer, learner->parameters, &learner->buffers,
                        result.dropped ? NULL : &header.totals, update, share);
    if (!result.dropped && update % CONSTRAIN_EVERY == 0)
        constrain(learner);
    return result;
}

void ct_name_cuts(ct_cut_names *names, const ct_batch *batch) {
    static const char more[] = ", ...";
    size_t used = strlen(names->text);
    for (int i = 0; i < batch->global_count && !names->is_full; i++) {
        const char *id = batch->global_cut_ids[i];
        bool repeated = false;
        for (int j = 0; j < i && !repeated; j++)
            repeated = strcmp(id, batch->global_cut_ids[j]) == 0;
        if (repeated)
            continue;
        names->is_full = used + strlen(", ") + strlen(id) + sizeof more > sizeof names->text;
        used +=
            (size_t)sprintf(names->text + used, "%s%s", used > 0 ? ", " : "", names->is_full ? "..." : id);
    }
}

enum { LOSS, WEIGHT, ERRORS, TOTAL, SUM_COUNT };

static void validate_batch(ct_learner *learner, const ct_batch *batch, double sums[SUM_COUNT]) {
    ct_context *context = learner->context;
    float part[SUM_COUNT] = {0};
    if (batch->count > 0) {
        ct_scope scope = ct_scope_open(context);
        ct_tally tally = {0};
        ct_objective objective = learner->task->evaluate(learner->task_state, context, batch, &tally);
        ct_download(context, objective.loss, &part[LOSS]);
        part[WEIGHT] = (float)objective.weight;
        part[ERRORS] = (float)tally.errors;
        part[TOTAL] = (float)tally.total;
        ct_scope_close(context, scope);
    }
    if (!ct_ranks_sum(learner->ranks, part, SUM_COUNT))
        return;
    for (int i = 0; isfinite(part[LOSS]) && i < SUM_COUNT; i++)
        sums[i] += part[i];
    if (!isfinite(part[LOSS]) && learner->ranks->place.rank == 0) {
        ct_cut_names names = {0};
        ct_name_cuts(&names, batch);
        ct_warn("validation leaves out a batch whose loss is not finite; its cuts: %s", names.text);
    }
}

ct_validation ct_learner_validate(ct_learner *learner, ct_loader *loader, ct_progress *progress) {
    ct_error *error = learner->context->error;
    double sums[SUM_COUNT] = {0};
    bool more = ct_loader_seek(loader, (ct_loader_position){0}, error);
    while (more) {
        const ct_batch *batch = ct_loader_next(loader, error);
        if (batch)
            validate_batch(learner, batch, sums);
        if (learner->ranks->place.rank == 0 && ct_progress_cancelled(progress))
            ct_error_set(error, CT_ERROR_CANCELLED, "interrupted");
        more = batch && !batch->ends_epoch && !ct_failed(error);
    }
    return (ct_validation){sums[LOSS] / sums[WEIGHT], sums[ERRORS] / sums[TOTAL]};
}
