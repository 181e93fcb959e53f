/* The powerset encoding of who talks (Plaquet and Bredin, 2023): one class for each set of speakers who may
 * talk at once, and a cross-entropy that does not care which speaker has which number. */
#ifndef CT_LOSSES_POWERSET_H
#define CT_LOSSES_POWERSET_H

#include "autograd/operations.h"

enum { CT_MAX_POWERSET_SPEAKERS = 5, CT_MAX_POWERSET_CLASSES = 1 << CT_MAX_POWERSET_SPEAKERS };

/* Classes go by the size of their set, and then by its members: {}, {0}, {1}, {2}, {0, 1}, {0, 2}, {1, 2}. */
typedef struct {
    int speakers, at_once, class_count;
    uint8_t members[CT_MAX_POWERSET_CLASSES]; /* by class: bit s is set if speaker s talks */
} ct_powerset;

ct_powerset ct_powerset_of(int speakers, int at_once);

/* The class of these members. Of too many, it keeps the lowest numbers. */
int ct_powerset_class(const ct_powerset *powerset, unsigned members);

/* The members of the class with the highest of `scores` (classes). */
unsigned ct_powerset_likeliest(const ct_powerset *powerset, const float *scores);

/* (B, 1): each sequence's summed cross-entropy, under the numbering of its speakers that makes it least. Both
 * arguments are (B, T, classes); the targets are one-hot, and zero in the padding. */
ct_tensor ct_powerset_loss(ct_context *context, const ct_powerset *powerset, ct_tensor log_probabilities,
                           ct_tensor targets);

#endif
