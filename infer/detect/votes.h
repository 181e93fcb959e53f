/* Speech detection by a recogniser of several languages (Sarfjoo et al., 2021). To each language's head, a
 * frame is speech if its best output is not one of silence. Those votes are fused. */
#ifndef CT_INFER_DETECT_VOTES_H
#define CT_INFER_DETECT_VOTES_H

#include "models/tdnnf.h"

/* Bit i is set if language i hears speech. */
typedef uint64_t ct_votes;

/* Fills `votes` (B, T), on the host, for x (B, T, width) from ct_tdnnf_encode. */
bool ct_vote_on_frames(ct_context *context, const ct_chain_heads *heads, ct_tensor x, ct_votes *votes);

/* Of the logistic fusion. */
double ct_votes_logit(const ct_fusion *fusion, int language_count, ct_votes votes);
/* The probability of speech. Each fusion decides at one half. */
double ct_fuse_votes(const ct_fusion *fusion, int language_count, ct_votes votes);

#endif
