/* One channel at another rate, a block at a time. */
#ifndef CT_DATA_AUDIO_RATE_CHANGER_H
#define CT_DATA_AUDIO_RATE_CHANGER_H

#include "base/memory.h"

#include <stdint.h>

/* Start from the two rates, with the rest zero. */
typedef struct {
    int from_rate, to_rate;
    struct soxr *resampler;
    CT_ARRAY(float) output;
} ct_rate_changer;

/* Replaces *samples and *count by what is ready at the new rate, which is valid until the next call. The last
 * block also gives what was held back. */
bool ct_change_rate(ct_rate_changer *changer, const float **samples, int64_t *count, bool is_last,
                    ct_error *error);
void ct_rate_changer_free(ct_rate_changer *changer);

#endif
