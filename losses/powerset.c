#include "losses/powerset.h"

/* A softmax this sharp picks the largest, so the choice needs no trip to the host. */
#define SHARPNESS 1e4f

/* Adds each set of `members` and `missing` more, numbered `least` or above. */
static void add_sets(ct_powerset *powerset, unsigned members, int least, int missing) {
    if (missing == 0)
        powerset->members[powerset->class_count++] = (uint8_t)members;
    for (int s = least; missing > 0 && s < powerset->speakers; s++)
        add_sets(powerset, members | 1U << s, s + 1, missing - 1);
}

ct_powerset ct_powerset_of(int speakers, int at_once) {
    ct_powerset powerset = {speakers, at_once, .class_count = 0};
    for (int size = 0; size <= at_once; size++)
        add_sets(&powerset, 0, 0, size);
    return powerset;
}

int ct_powerset_class(const ct_powerset *powerset, unsigned members) {
    int best = 0;
    for (int c = 1; c < powerset->class_count; c++)
        if ((powerset->members[c] & ~members) == 0 &&
            __builtin_popcount(powerset->members[c]) > __builtin_popcount(powerset->members[best]))
            best = c;
    return best;
}

unsigned ct_powerset_likeliest(const ct_powerset *powerset, const float *scores) {
    int best = 0;
    for (int c = 1; c < powerset->class_count; c++)
        best = scores[c] > scores[best] ? c : best;
    return powerset->members[best];
}

/* The members under numbering number `code`, whose digits choose among the numbers that are still free. */
static unsigned renumbered(unsigned members, int speakers, int code) {
    int free_numbers[CT_MAX_POWERSET_SPEAKERS] = {0, 1, 2, 3, 4};
    unsigned result = 0;
    for (int left = speakers; left > 0; code /= left--, members >>= 1) {
        result |= (members & 1) << free_numbers[code % left];
        free_numbers[code % left] = free_numbers[left - 1];
    }
    return result;
}

/* (classes * classes, numberings): 1 where that numbering takes the first class to the second. */
static ct_tensor upload_numberings(ct_context *context, const ct_powerset *powerset) {
    int classes = powerset->class_count, count = 1;
    for (int s = 2; s <= powerset->speakers; s++)
        count *= s;
    float *table = ct_staging(context, (size_t)classes * classes * count, sizeof *table);
    for (int code = 0; table && code < count; code++)
        for (int from = 0; from < classes; from++) {
            int to =
                ct_powerset_class(powerset, renumbered(powerset->members[from], powerset->speakers, code));
            table[(from * classes + to) * count + code] = 1;
        }
    return ct_upload(context, CT_SHAPE(classes * classes, count), table);
}

ct_tensor ct_powerset_loss(ct_context *context, const ct_powerset *powerset, ct_tensor log_probabilities,
                           ct_tensor targets) {
    ct_scope scope = ct_scope_open(context);
    /* (B, classes, classes): the log probability of the second class, over the frames of the first. */
    ct_tensor pairs = ct_matmul(context, ct_transpose(context, targets, 1, 2), log_probabilities);
    pairs = ct_reshape(context, pairs,
                       CT_SHAPE(ct_size(targets, 0), powerset->class_count * powerset->class_count));
    ct_tensor likelihoods = ct_matmul(context, pairs, upload_numberings(context, powerset));
    ct_tensor choice = ct_softmax(context, ct_scale(context, ct_detach(likelihoods), SHARPNESS));
    ct_tensor best = ct_sum(context, ct_multiply(context, likelihoods, choice), 1);
    return ct_scope_keep(context, scope, ct_scale(context, best, -1));
}
