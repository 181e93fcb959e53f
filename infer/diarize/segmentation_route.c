#include "infer/diarize/local_speakers.h"
#include "models/pyannet.h"

static void run(ct_diarize_job *job) {
    ct_local_speakers found = {0};
    int count = ct_find_local_speakers(job, &found) && found.locals.count > 0
                    ? ct_link_local_speakers(job, &found)
                    : 0;
    if (count > 0)
        ct_count_local_votes(&found, count, job->options->exclusive ? 1 : count, &job->turns,
                             job->context->error);
    ct_local_speakers_free(&found);
}

const ct_diarize_route ct_segmentation_route = {&ct_pyannet_kind, .needs_embedder = true, .run = run};
