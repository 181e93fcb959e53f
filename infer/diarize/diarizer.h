/* What a diarizer holds from one recording to the next, and the steps around its route. */
#ifndef CT_INFER_DIARIZE_DIARIZER_H
#define CT_INFER_DIARIZE_DIARIZER_H

#include "infer/cluster/plda.h"
#include "infer/diarize/route.h"

struct ct_diarizer {
    ct_context *context;
    const ct_diarize_route *route;
    const ct_model *model, *embedder;
    ct_model *owned[2];
    ct_plda *plda;
    ct_map enrolled;                 /* names */
    size_t voice_width;              /* 0 until somebody is enrolled */
    CT_ARRAY(float) enrolled_voices; /* (names, voice_width) */
};

/* A job for the diarizer's route. */
ct_diarize_job ct_diarize_job_new(const ct_diarizer *diarizer, const ct_diarize_options *options);
void ct_diarize_job_free(ct_diarize_job *job);

/* Runs the route on an input, and tidies the turns. Returns the length of the sound. */
ct_time ct_follow_route(const ct_diarizer *diarizer, ct_diarize_job *job, ct_inputs *inputs, size_t index);
/* The same on each channel, with the results fused. */
ct_time ct_follow_route_per_channel(const ct_diarizer *diarizer, ct_diarize_job *job, ct_inputs *inputs,
                                    size_t index);

/* For each speaker of the job, an enrolled name or NULL. The list is the caller's to free. */
const char **ct_recognize_speakers(const ct_diarizer *diarizer, const ct_diarize_job *job);

#endif
