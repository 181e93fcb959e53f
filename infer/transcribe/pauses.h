/* Where to cut audio, judging by its level alone. */
#ifndef CT_INFER_TRANSCRIBE_PAUSES_H
#define CT_INFER_TRANSCRIBE_PAUSES_H

#include "base/error.h"

#include <stdint.h>

typedef enum {
    CT_PIECE_SILENT,  /* silence or a steady noise */
    CT_PIECE_WHOLE,   /* it ends in a pause, or with the recording */
    CT_PIECE_UNBROKEN /* all of the window, which has no pause to end in */
} ct_piece_kind;

typedef struct {
    ct_piece_kind kind;
    int64_t count; /* samples; above 0 */
} ct_piece;

/* The piece with which a window of audio begins. `is_last` says that the recording ends with the window. */
bool ct_first_piece(const float *samples, int64_t count, int sample_rate, bool is_last, ct_piece *piece,
                    ct_error *error);

#endif
