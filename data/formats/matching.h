/* Making two annotations call the same recording by the same name. */
#ifndef CT_DATA_FORMATS_MATCHING_H
#define CT_DATA_FORMATS_MATCHING_H

#include "data/formats/annotation.h"

/* Of an annotation that has one recording. */
bool ct_rename_recording(ct_annotation *annotation, const char *recording, ct_error *error);
/* If it is nameless and `other` has one recording too, takes that name, with a note about `path`. */
bool ct_borrow_recording_name(ct_annotation *annotation, const char *path, const ct_annotation *other,
                              ct_error *error);

/* RTTM and its kin hold "my meeting" as "my_meeting". Changes `name` so, if `other` has only that spelling.
 */
void ct_respell_recording(char *name, const ct_annotation *other);
/* The same for every recording of a sorted annotation, which stays sorted. */
bool ct_respell_recordings(ct_annotation *annotation, const ct_annotation *other, ct_error *error);
/* The number of the recording with either spelling of this name, or -1. */
int ct_find_recording(const ct_annotation *annotation, const char *recording, ct_error *error);

#endif
