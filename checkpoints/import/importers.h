/* The importers, each defined in a file of this folder and listed in import.c. */
#ifndef CT_CHECKPOINTS_IMPORT_IMPORTERS_H
#define CT_CHECKPOINTS_IMPORT_IMPORTERS_H

#include "checkpoints/import/importer.h"

/* Speech recognition */
extern const ct_importer ct_wav2vec2_importer;

/* Streaming transducers */
extern const ct_importer ct_icefall_importer;

/* Segmentation */
extern const ct_importer ct_pyannet_importer;

/* Speaker embeddings */
extern const ct_importer ct_wespeaker_importer;

/* A crosstalk model, which comes out with other settings or in another type. */
extern const ct_importer ct_native_importer;

#endif
