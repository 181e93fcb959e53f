/* PyanNet on the windows of a stream, for the detector and for diarization. */
#ifndef CT_INFER_DETECT_PYANNET_H
#define CT_INFER_DETECT_PYANNET_H

#include "infer/detect/windows.h"
#include "models/pyannet.h"

/* Enough to fill the LSTM's register tile on two threads. */
enum { CT_PYANNET_BATCH = 12 };

/* The log probabilities (count, frames, classes) for the stream's own frames, on the host, until the
 * context's staging memory is next used. NULL on failure. */
const float *ct_pyannet_score_windows(ct_context *context, const ct_pyannet *network,
                                      const ct_detector_windows *windows);

#endif
