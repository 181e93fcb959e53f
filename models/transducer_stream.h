/* The encoders of a transducer or of SURT on a stream of features, in constant memory. However the features
 * arrive, the frames are those of one pass over the whole sequence. */
#ifndef CT_MODELS_TRANSDUCER_STREAM_H
#define CT_MODELS_TRANSDUCER_STREAM_H

#include "models/transducer.h"

typedef struct {
    ct_context *context;
    const ct_transducer *network;
    int bins;
    ct_dual_path_stream masks;
    ct_tensor masked; /* (channels, ., bins): what the subsampler has yet to finish with */
    int masked_count;
    ct_encoder_stream words, speakers;
} ct_transducer_stream;

/* For the caller to free. Its tensors are in the context's innermost scope. The speaker branch sees as far
 * back as a whole utterance group with its prefixes. */
ct_transducer_stream *ct_transducer_stream_open(ct_context *context, const ct_model *model);
/* Starts another sequence. */
void ct_transducer_stream_clear(ct_transducer_stream *stream);

typedef struct {
    int64_t consumed; /* frames of features that are not needed again */
    int count;        /* encoded frames; 0 if more features must come first, or if the sequence is over */
    ct_tensor words, speakers; /* (channels, count, J), as the joiners project them */
} ct_stream_frames;

/* Encodes as many whole chunks as it can, up to `most_chunks`, from `features` (available, bins) on the host.
 * They start after the last that was consumed. With `last`, no more follow, and a chunk need not be full. */
ct_stream_frames ct_transducer_stream_step(ct_transducer_stream *stream, const float *features,
                                           int64_t available, bool last, int most_chunks);

#endif
