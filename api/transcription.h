/* What crosstalk_transcribe sets up from its options. The command starts from it too, as it has more routes
 * and more ways to write words. */
#ifndef CT_API_TRANSCRIPTION_H
#define CT_API_TRANSCRIPTION_H

#include "api/handles.h"
#include "infer/transcribe/route.h"

/* Zero is its empty state. It must not move. */
typedef struct {
    ct_transcriber transcriber;
    ct_transcribe_route route;
    ct_diarizing diarizing;
    ct_annotation turns;
    ct_context *context;
    ct_scope scope;
} ct_transcription;

/* After ct_call_on. Without a model, the caller is to give the transcriber its words. Close it on failure
 * too. */
bool ct_transcription_open(ct_transcription *self, ct_call *call, crosstalk_worker *worker,
                           const crosstalk_model *model, const crosstalk_transcribe_options *options);
void ct_transcription_close(ct_transcription *self);

#endif
