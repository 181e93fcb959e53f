/* Learning-rate schedules, as a share of the peak rate. Each starts with a linear warm-up. */
#ifndef CT_TRAIN_SCHEDULE_H
#define CT_TRAIN_SCHEDULE_H

#include "base/config.h"

typedef enum {
    CT_SCHEDULE_CONSTANT,
    CT_SCHEDULE_NOAM,        /* falls as 1 / sqrt(step) */
    CT_SCHEDULE_COSINE,      /* half a cosine, down to final_share at the last step */
    CT_SCHEDULE_THREE_STAGE, /* holds the peak, then a straight line to final_share at the last step */
    CT_SCHEDULE_EDEN, /* warms up from a half; falls as 1 / sqrt(step) and 1 / sqrt(epoch), past a knee in
                         each */
} ct_schedule_kind;

typedef struct {
    ct_schedule_kind kind;
    int warmup_steps, hold_steps;
    double final_share;
    double decay_steps, decay_epochs; /* Eden's knees; 0 for none */
} ct_schedule;

/* From the keys under `schedule.`. */
ct_schedule ct_schedule_read(ct_config *config);
/* `step` counts from 1 to `step_count`. */
double ct_schedule_share(const ct_schedule *schedule, int64_t step, int64_t step_count);
/* A further factor, after `epoch` whole epochs. It is 1 but for Eden. */
double ct_schedule_epoch_share(const ct_schedule *schedule, int64_t epoch);

#endif
