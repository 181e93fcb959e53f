/* What a diarizer holds from one recording to the next. */
#ifndef CT_INFER_DIARIZE_DIARIZER_H
#define CT_INFER_DIARIZE_DIARIZER_H

#include "infer/diarize/route.h"

struct ct_diarizer {
    ct_context *context;
    const ct_diarize_route *route;
    ct_model *model, *embedder;
    struct ct_plda *plda;
};

#endif
