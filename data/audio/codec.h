/* Speech codecs, for making training audio sound as if it had been through one. */
#ifndef CT_DATA_AUDIO_CODEC_H
#define CT_DATA_AUDIO_CODEC_H

#include "base/error.h"

#include <stdint.h>

typedef enum { CT_CODEC_MULAW, CT_CODEC_ADPCM, CT_CODEC_GSM, CT_CODEC_VORBIS, CT_CODEC_COUNT } ct_codec;

/* In that order, ended by NULL. */
extern const char *const ct_codec_names[];

/* Encodes mono samples at their own rate, and decodes them in place. Their level and timing stay. */
bool ct_codec_round_trip(ct_codec codec, float *samples, int64_t count, int sample_rate, ct_error *error);

#endif
