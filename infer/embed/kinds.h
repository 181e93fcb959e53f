/* The kinds of model that give speaker embeddings, each in the file of its name. */
#ifndef CT_INFER_EMBED_KINDS_H
#define CT_INFER_EMBED_KINDS_H

#include "infer/embed/embedder.h"

extern const ct_embedder_kind ct_speaker_embedder;
extern const ct_embedder_kind ct_tandem_embedder;

#endif
