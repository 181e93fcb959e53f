#include "infer/transcribe/stage.h"

static bool show_stage(const ct_progress *progress) {
    const ct_stage *stage = progress->user;
    ct_error cancelled = {0};
    return ct_progress_update(stage->whole,
                              stage->index + stage->start + stage->share * (progress->done - stage->index),
                              &cancelled);
}

ct_progress *ct_begin_stage(ct_stage *stage, ct_progress *whole, size_t index, double start, double share) {
    *stage = (ct_stage){{show_stage, .user = stage}, whole, (double)index, start, share};
    return &stage->own;
}
