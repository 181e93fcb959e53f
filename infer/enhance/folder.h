/* A folder of enhanced audio: RECORDING_SPEAKER_STARTMS_ENDMS.wav for each segment, or RECORDING.wav for a
 * whole recording, and Lhotse manifests of them. Work resumes, by the records of record.h. */
#ifndef CT_INFER_ENHANCE_FOLDER_H
#define CT_INFER_ENHANCE_FOLDER_H

#include "infer/enhance/enhance.h"

typedef struct {
    /* Set by the caller. */
    const char *path;
    ct_enhance_options options;
    ct_array_choice choice;
    ct_audio_encoding encoding;
    bool overwrite;
    ct_progress *progress;

    /* Of segments. Those that fell back to a microphone are among the written. */
    size_t written, skipped, fallen_back, failed;

    ct_corpus manifest;
    ct_map names; /* of the files that this run has taken up */
} ct_enhanced_folder;

/* Unless it may overwrite, fails if the folder holds audio from elsewhere. */
bool ct_enhanced_folder_open(ct_enhanced_folder *folder, ct_error *error);
/* Enhances the recording's segments of `turns`, or all of it for NULL. Unless it may overwrite, fails if the
 * recording has files that were made in another way. A bad segment is counted and named in a warning, and
 * costs the others nothing. Progress goes from `number` to `number + 1`. */
bool ct_enhanced_folder_add(ct_enhanced_folder *folder, ct_context *context, const ct_array_source *source,
                            const ct_annotation *turns, size_t number);
/* Writes the manifests, which keep what earlier runs made of other recordings. */
bool ct_enhanced_folder_save(ct_enhanced_folder *folder, ct_error *error);
void ct_enhanced_folder_free(ct_enhanced_folder *folder);

#endif
