/* What is behind the public handles that several jobs use. */
#ifndef CT_API_HANDLES_H
#define CT_API_HANDLES_H

#include "api/call.h"
#include "infer/decode/recognizer.h"
#include "infer/diarize/diarizer.h"

enum { CT_DEVICE_NAME_SIZE = 16 };

/* In the order of ct_precision, and NULL. */
extern const char *const ct_precision_names[];

/* Nothing changes it once it is loaded. Its context only holds the weights: calls run on a worker's. */
struct crosstalk_model {
    ct_error error;
    ct_context *context;
    char device[CT_DEVICE_NAME_SIZE];
    const ct_model *leading; /* `loaded`, or the diarizer's */
    ct_model *loaded;
    ct_diarizer *diarizer; /* NULL unless it diarizes */
    bool recognizes, streams, gives_speakers;
    bool has_language_model;
    ct_ngram language_model;
};

struct crosstalk_worker {
    ct_error error;
    ct_context *context;
    char device[CT_DEVICE_NAME_SIZE];
    ct_watcher watcher;
    ct_progress *progress; /* the watcher's, or NULL */
    crosstalk_skip_callback *skip;
};

struct crosstalk_audio {
    ct_inputs inputs;
};

typedef struct {
    char *name;
    float *samples; /* at the model's rate */
    size_t count;
} ct_voice_clip;

struct crosstalk_voices {
    const crosstalk_model *model;
    ct_diarizer diarizer;          /* a copy of the model's, which owns only what is enrolled */
    CT_ARRAY(ct_voice_clip) clips; /* instead, for a recogniser */
};

struct crosstalk_result {
    ct_annotation segments;
    /* Of a transcription: the same speech in the two other units that a format may want. */
    bool is_transcript;
    ct_annotation words, cues;
};

/* Opens a context that keeps call->error as its own. `name` is the same for each spelling of a device. */
ct_context *ct_open_device(ct_call *call, const char *device, int threads, const char *precision,
                           char name[CT_DEVICE_NAME_SIZE]);
/* The same to run models whose weights lie in another context. */
ct_context *ct_open_device_for_work(ct_call *call, const char *device, int threads, const char *precision,
                                    char name[CT_DEVICE_NAME_SIZE]);

bool ct_check_job(ct_call *call, const crosstalk_model *model, crosstalk_job job);
/* Takes NULL voices. */
bool ct_check_voices(ct_call *call, const crosstalk_voices *voices, const crosstalk_model *model);
/* Heeds only the options that are about the recogniser. NULL after any failure. */
ct_recognizer *ct_open_recognizer(ct_call *call, ct_context *context, const crosstalk_model *model,
                                  const crosstalk_transcribe_options *options);

/* At most so many samples of a recording, for the caller to free. */
float *ct_decode_recording(ct_inputs *inputs, size_t index, int sample_rate, int64_t most, size_t *count,
                           ct_error *error);

/* Checks both, and sends the call's failures to the worker from here on. */
bool ct_call_on(ct_call *call, crosstalk_worker *worker, const crosstalk_audio *audio);
/* Whether the worker can run this model for this job. */
bool ct_check_model(ct_call *call, const crosstalk_worker *worker, const crosstalk_model *model,
                    crosstalk_job job);

/* Work on `count` recordings. Progress goes from `index` to `index + 1`. */
typedef struct {
    size_t count;
    const char *(*id)(const void *list, size_t index);
    const void *list;
    bool (*process)(void *user, size_t index);
    void *user;
} ct_recordings_job;

/* Reports progress, and leaves out the bad recordings that the worker's callback wants left out. */
bool ct_work_through(crosstalk_worker *worker, const ct_recordings_job *job);

typedef bool ct_result_adder(void *user, ct_inputs *inputs, size_t index, crosstalk_result *result);

/* The same for a job that adds each recording to one result. NULL after any failure. */
crosstalk_result *ct_collect_result(crosstalk_worker *worker, crosstalk_audio *audio, ct_result_adder *add,
                                    void *user);

/* The model's diarizer on the worker's context, with its options. It must not move. */
typedef struct {
    ct_diarizer diarizer;
    ct_diarize_options options;
    ct_annotation speech; /* for the caller to free, after a failure too */
} ct_diarizing;

bool ct_prepare_diarizing(ct_diarizing *diarizing, ct_call *call, crosstalk_worker *worker,
                          const crosstalk_model *model, const crosstalk_diarize_options *options);

/* Its strings are the annotation's. */
crosstalk_segment ct_public_segment(const ct_annotation *annotation, const ct_segment *segment);
/* Fills an empty annotation with a sorted copy of a result's segments, which must have times. */
bool ct_result_turns(ct_call *call, const crosstalk_result *result, ct_annotation *turns);

#endif
