/* The CTC loss. The rules of kernels.h hold. */
#ifndef CT_KERNELS_CTC_H
#define CT_KERNELS_CTC_H

#include <stdint.h>

/* losses = -log of the sum, over all paths of one symbol a frame that spell the tokens once repeats are
 * merged and blanks are removed, of the product of the path's probabilities. A sequence without any such path
 * has a loss of 0 and no gradient. The gradient is minus the share of the paths that take each symbol at each
 * frame. */
typedef struct {
    int batch, frames, symbols, most_tokens, blank;
    const int32_t *lengths;
    const int32_t *tokens;       /* (B, most_tokens): symbols other than the blank */
    const int32_t *token_counts; /* (B) */
    const float *log_probs;      /* (B, T, symbols) */
    float *losses;               /* (B) */
    float *d_log_probs;          /* (B, T, symbols), or NULL */
} ct_ctc_args;

#endif
