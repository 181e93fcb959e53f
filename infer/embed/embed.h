/* The embeddings of a recording, as `crosstalk embed` writes them. */
#ifndef CT_INFER_EMBED_EMBED_H
#define CT_INFER_EMBED_EMBED_H

#include "data/formats/annotation.h"
#include "infer/embed/embedder.h"
#include "infer/inputs.h"

/* Without a window, there is one vector for each turn of `speech`, or else one for the whole recording. With
 * one, it slides over all speech, or else over all the recording. */
typedef struct {
    ct_time window, step;
    const ct_annotation *speech; /* sorted; or NULL */
    ct_progress *progress;       /* counts recordings, and parts of one */
} ct_embed_options;

/* Zero is its empty state. */
typedef struct {
    CT_ARRAY(ct_embedding_span) spans; /* by their start */
    CT_ARRAY(float) vectors;           /* (spans, dimension) */
} ct_embeddings;

/* Replaces the content of `embeddings` with those of input number `index`. No span ends after the audio. */
bool ct_embed(ct_context *context, const ct_model *model, ct_inputs *inputs, size_t index,
              const ct_embed_options *options, ct_embeddings *embeddings);
void ct_embeddings_free(ct_embeddings *embeddings);

#endif
