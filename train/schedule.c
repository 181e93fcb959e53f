#include "train/schedule.h"

#include <limits.h>
#include <math.h>

ct_schedule ct_schedule_read(ct_config *config) {
    static const char *const kinds[] = {"constant", "noam", "cosine", "three_stage", "eden", NULL};
    ct_schedule schedule;
    schedule.kind = (ct_schedule_kind)ct_config_choice(config, "schedule.kind", kinds);
    schedule.warmup_steps = ct_config_int(config, "schedule.warmup_steps",
                                          schedule.kind == CT_SCHEDULE_EDEN ? 500 : 0, 0, INT_MAX);
    schedule.hold_steps = ct_config_int(config, "schedule.hold_steps", 0, 0, INT_MAX);
    schedule.final_share = ct_config_number(config, "schedule.final_share", 0.01, 0, 1);
    schedule.decay_steps = ct_config_number(config, "schedule.decay_steps", 5000, 0, 1e12);
    schedule.decay_epochs = ct_config_number(config, "schedule.decay_epochs", 6, 0, 1e12);
    if (schedule.kind == CT_SCHEDULE_NOAM && schedule.warmup_steps == 0)
        ct_config_reject(config, "schedule.warmup_steps", "Noam's schedule needs a warm-up; try 4000");
    return schedule;
}

/* About 1 well before the knee, and sqrt(knee / time) well after. */
static double past_knee(double time, double knee) {
    return knee > 0 ? pow(1 + (time / knee) * (time / knee), -0.25) : 1;
}

double ct_schedule_epoch_share(const ct_schedule *schedule, int64_t epoch) {
    return schedule->kind == CT_SCHEDULE_EDEN ? past_knee((double)epoch, schedule->decay_epochs) : 1;
}

double ct_schedule_share(const ct_schedule *schedule, int64_t step, int64_t step_count) {
    double now = (double)step, warm = schedule->warmup_steps;
    if (schedule->kind == CT_SCHEDULE_EDEN)
        return (now < warm ? (1 + now / warm) / 2 : 1) * past_knee(now, schedule->decay_steps);
    if (now <= warm)
        return now / warm;
    if (schedule->kind == CT_SCHEDULE_CONSTANT)
        return 1;
    if (schedule->kind == CT_SCHEDULE_NOAM)
        return sqrt(warm / now);
    double start = warm + (schedule->kind == CT_SCHEDULE_THREE_STAGE ? schedule->hold_steps : 0);
    double fallen = now <= start ? 0 : (now - start) / (fmax((double)step_count, now) - start);
    double height = schedule->kind == CT_SCHEDULE_COSINE ? (1 + cos(M_PI * fallen)) / 2 : 1 - fallen;
    return schedule->final_share + (1 - schedule->final_share) * height;
}
