/* Inside infer/enhance/: each recording of a folder has a record, of all that decides its audio, then an
 * empty line, then the names of its files. Files are removed before their record changes, and are written
 * after. So wherever a run is stopped, a file that a record names is finished, and was made as the record
 * says. */
#ifndef CT_INFER_ENHANCE_RECORD_H
#define CT_INFER_ENHANCE_RECORD_H

#include "infer/enhance/folder.h"

#define CT_RECORDS_FOLDER "enhance-settings"

typedef struct {
    const ct_array_source *source;
    const ct_array *array;
    uint64_t audio_hash;
    const ct_annotation *turns; /* or NULL */
    const ct_map *names;        /* of the files to come, without .wav */
} ct_enhance_record;

/* Puts it in place of the recording's earlier one. Afterwards, those of its files that exist can be kept. It
 * removes only files that the earlier one names, and fails if any other file is in the way. */
bool ct_replace_record(const ct_enhanced_folder *folder, const ct_enhance_record *record, ct_error *error);

#endif
