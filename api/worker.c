#include "api/handles.h"

#include "infer/batch.h"

#include <string.h>

crosstalk_worker_options crosstalk_worker_defaults(void) {
    return (crosstalk_worker_options){.size = sizeof(crosstalk_worker_options), .threads = CROSSTALK_AUTO};
}

crosstalk_worker *crosstalk_worker_new(const crosstalk_worker_options *options, crosstalk_error *error) {
    ct_call call;
    crosstalk_worker *worker = NULL;
    if (ct_call_begin(&call, __func__, error) && (worker = ct_allocate(1, sizeof *worker, call.error))) {
        call.error = &worker->error;
        crosstalk_worker_options chosen = CT_OPTIONS(&call, options, crosstalk_worker_defaults);
        worker->context =
            ct_open_device_for_work(&call, chosen.device, chosen.threads, chosen.precision, worker->device);
        worker->watcher = (ct_watcher){chosen.progress, .user = chosen.user};
        worker->progress = ct_watch(&worker->watcher);
        worker->skip = chosen.skip;
    }
    if (ct_call_end(&call) == CROSSTALK_OK)
        return worker;
    crosstalk_worker_free(worker);
    return NULL;
}

void crosstalk_worker_free(crosstalk_worker *worker) {
    if (worker)
        ct_context_close(worker->context);
    free(worker);
}

bool ct_call_on(ct_call *call, crosstalk_worker *worker, const crosstalk_audio *audio) {
    if (!CT_GIVEN(call, worker) || !CT_GIVEN(call, audio))
        return false;
    call->error = &worker->error;
    return audio->inputs.list.count > 0 || ct_refuse(call, "the audio holds no recording; add one");
}

bool ct_check_model(ct_call *call, const crosstalk_worker *worker, const crosstalk_model *model,
                    crosstalk_job job) {
    return ct_check_job(call, model, job) &&
           (strcmp(model->device, worker->device) == 0 ||
            ct_refuse(call, "the model is on %s and the worker on %s; give both one device", model->device,
                      worker->device));
}

typedef struct {
    crosstalk_worker *worker;
    const ct_recordings_job *job;
} work;

static bool process_in_scope(void *user, size_t index) {
    const work *self = user;
    ct_scope scope = ct_scope_open(self->worker->context);
    bool ok = self->job->process(self->job->user, index);
    ct_scope_close(self->worker->context, scope);
    return ok;
}

static bool ask_to_skip(void *user, size_t index, const char *message) {
    const work *self = user;
    const crosstalk_worker *worker = self->worker;
    return worker->skip && worker->skip(worker->watcher.user, self->job->id(self->job->list, index), message);
}

bool ct_work_through(crosstalk_worker *worker, const ct_recordings_job *job) {
    ct_batch_run(&(ct_batch){"work", job->count, process_in_scope, ask_to_skip, &(work){worker, job}},
                 worker->progress, &worker->error);
    return !ct_failed(&worker->error);
}

typedef struct {
    ct_inputs *inputs;
    ct_result_adder *add;
    void *user;
    crosstalk_result *result;
} collection;

static const char *recording_id(const void *audio, size_t index) {
    return crosstalk_audio_id(audio, index);
}

static bool collect(void *user, size_t index) {
    const collection *self = user;
    return self->add(self->user, self->inputs, index, self->result);
}

crosstalk_result *ct_collect_result(crosstalk_worker *worker, crosstalk_audio *audio, ct_result_adder *add,
                                    void *user) {
    collection self = {&audio->inputs, add, user, ct_allocate(1, sizeof(crosstalk_result), &worker->error)};
    if (ct_work_through(worker,
                        &(ct_recordings_job){audio->inputs.list.count, recording_id, audio, collect, &self}))
        return self.result;
    crosstalk_result_free(self.result);
    return NULL;
}
