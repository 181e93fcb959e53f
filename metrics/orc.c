/* The exact search is Levenshtein's recursion with one axis for each stream (von Neumann et al. 2023), in
 * gains.
 *
 * Layer u holds, for each way of cutting the streams, the best gain of the first u utterances against the
 * words before the cuts. Giving utterance u to stream s advances every line of the layer along axis s; the
 * next layer is the maximum over s. A layer covers only the box of cuts within the bands of utterance u, and
 * is kept relative to its lowest corner, so that a gain fits in 16 bits. */
#include "metrics/orc.h"

#include "metrics/gain.h"
#include "metrics/orc_lines.h"

#include <stdio.h>
#include <string.h>
#include <unistd.h>

/* In the sides of a box together: each word gains at most 2. */
enum { BOX_WORD_LIMIT = INT16_MAX / 2 - 1, MAX_BOX_SIDES = 20000000 };

typedef struct {
    const ct_transcript *reference;
    const ct_streams *streams;
    size_t utterance_count;
    ct_band *boxes;       /* (utterances, streams) */
    ct_gain **layers;     /* (utterances): before each utterance, over its box; stream 0 varies fastest */
    ct_gain *advanced;    /* after the current utterance, over its box */
    ct_gain_lanes *lines; /* (longest side + 1) */
    size_t largest_layer;
    int longest_side;
} search;

static const ct_band *box_of(const search *orc, size_t utterance) {
    return orc->boxes + utterance * (size_t)orc->streams->count;
}

static size_t cut_count(ct_band side) {
    return (size_t)(side.high - side.low) + 1;
}

/* The distance between neighbours along a stream's axis. Past the last stream, it is the layer's size. */
static size_t stride_of(const ct_band *box, int stream) {
    size_t stride = 1;
    for (int axis = 0; axis < stream; axis++)
        stride *= cut_count(box[axis]);
    return stride;
}

static ct_words words_within(const search *orc, const ct_band *box, int stream) {
    return ct_words_part(ct_stream_words(orc->streams, stream), box[stream].low,
                         box[stream].high - box[stream].low);
}

/* ---- The plan ---- */

static bool find_boxes(search *orc, ct_error *error) {
    size_t stream_count = (size_t)orc->streams->count;
    orc->boxes = ct_allocate(orc->utterance_count * stream_count, sizeof(ct_band), error);
    for (size_t stream = 0; stream < stream_count && !ct_failed(error); stream++) {
        ct_band *bands =
            ct_find_bands(orc->reference->words, ct_stream_words(orc->streams, (int)stream), error);
        for (size_t index = 0; bands && index < orc->utterance_count; index++) {
            ct_utterance utterance = orc->reference->utterances.items[index];
            orc->boxes[index * stream_count + stream] =
                (ct_band){bands[utterance.first].low, bands[utterance.first + utterance.count - 1].high};
        }
        free(bands);
    }
    return !ct_failed(error);
}

static bool refuse(const search *orc, const char *cause, ct_error *error) {
    const char *mend = orc->reference->words.times
                           ? "use a smaller --collar, or greedy-orcwer"
                           : "use tcorcwer (time-constrained) or greedy-orcwer, which take far less";
    return ct_fail(error, CT_ERROR_LIMIT, "the exact ORC-WER of %zu utterances and %d streams %s; %s",
                   orc->utterance_count, orc->streams->count, cause, mend);
}

static bool plan(search *orc, ct_error *error) {
    if ((double)orc->utterance_count * orc->streams->count > MAX_BOX_SIDES)
        return ct_fail(error, CT_ERROR_LIMIT,
                       "%zu utterances and %d streams are past the limit of %d pairs; check that the speaker "
                       "field holds speakers",
                       orc->utterance_count, orc->streams->count, MAX_BOX_SIDES);
    if (!find_boxes(orc, error))
        return false;
    double cells = 0, largest = 0;
    int most_words = 0;
    for (size_t utterance = 0; utterance < orc->utterance_count; utterance++) {
        double size = 1;
        int words = 0;
        for (int stream = 0; stream < orc->streams->count; stream++) {
            int side = words_within(orc, box_of(orc, utterance), stream).count;
            size *= side + 1;
            words += side;
            orc->longest_side = CT_MAX(orc->longest_side, side);
        }
        cells += size;
        largest = CT_MAX(largest, size);
        most_words = CT_MAX(most_words, words);
    }
    double machine = (double)sysconf(_SC_PHYS_PAGES) * (double)sysconf(_SC_PAGESIZE);
    double bytes = (cells + largest) * sizeof(ct_gain),
           limit = CT_MIN(CT_ALIGNMENT_MEMORY_LIMIT, machine / 2);
    char cause[128];
    if (bytes > limit)
        snprintf(cause, sizeof cause, "needs %.3g GB of memory, past the limit of %.3g GB", bytes / 1e9,
                 limit / 1e9);
    else if (most_words > BOX_WORD_LIMIT)
        snprintf(cause, sizeof cause, "spans %d words at once, past the limit of %d", most_words,
                 BOX_WORD_LIMIT);
    else
        orc->largest_layer = (size_t)largest;
    return (bytes <= limit && most_words <= BOX_WORD_LIMIT) || refuse(orc, cause, error);
}

/* ---- Forward ---- */

/* Copies a line along the first axis from one box into the next, less `corner`. Past the old box it is flat.
 */
static void move_line(const ct_gain *from, ct_band old, ct_gain *to, ct_band side, ct_gain corner) {
    int kept = CT_MAX(old.high - side.low, 0);
#pragma omp simd
    for (int cut = 0; cut < kept; cut++)
        to[cut] = (ct_gain)(from[side.low - old.low + cut] - corner);
    for (int cut = kept; cut <= side.high - side.low; cut++)
        to[cut] = (ct_gain)(from[old.high - old.low] - corner);
}

/* The same for all axes up to `stream`. */
static void move_box(const ct_gain *from, const ct_band *old, ct_gain *to, const ct_band *box, int stream,
                     ct_gain corner) {
    if (stream == 0) {
        move_line(from, old[0], to, box[0], corner);
        return;
    }
    size_t old_stride = stride_of(old, stream), stride = stride_of(box, stream);
    for (int cut = box[stream].low; cut <= box[stream].high; cut++, to += stride) {
        size_t old_cut = (size_t)(CT_MIN(cut, old[stream].high) - old[stream].low);
        move_box(from + old_cut * old_stride, old, to, box, stream - 1, corner);
    }
}

static void start_layer(search *orc, size_t utterance) {
    const ct_band *old = box_of(orc, utterance - 1), *box = box_of(orc, utterance);
    size_t corner = 0;
    for (int stream = 0; stream < orc->streams->count; stream++)
        corner +=
            (size_t)(CT_MIN(box[stream].low, old[stream].high) - old[stream].low) * stride_of(old, stream);
    move_box(orc->advanced, old, orc->layers[utterance], box, orc->streams->count - 1, orc->advanced[corner]);
}

/* Of shape (said, heard), for the caller to free. */
static ct_gain *find_rewards(ct_words said, ct_words heard, ct_error *error) {
    ct_gain *rewards = ct_allocate((size_t)said.count * (size_t)heard.count, sizeof(ct_gain), error),
            *next = rewards;
    for (int row = 0; rewards && row < said.count; row++)
        for (int column = 0; column < heard.count; column++)
            *next++ = (ct_gain)ct_pair_gain(said, row, heard, column);
    return rewards;
}

static void try_stream(search *orc, size_t utterance, int stream, ct_error *error) {
    const ct_band *box = box_of(orc, utterance);
    ct_words said = ct_utterance_words(orc->reference, utterance), heard = words_within(orc, box, stream);
    ct_gain *rewards = find_rewards(said, heard, error);
    ct_gain_axis axis = {stride_of(box, orc->streams->count), stride_of(box, stream), cut_count(box[stream])};
    if (rewards)
        ct_advance_axis(orc->layers[utterance], orc->advanced, axis, rewards, said.count, orc->lines);
    free(rewards);
}

static bool fill_layers(search *orc, ct_error *error) {
    orc->layers = ct_allocate(orc->utterance_count, sizeof(ct_gain *), error);
    orc->advanced = ct_allocate(orc->largest_layer, sizeof(ct_gain), error);
    orc->lines = ct_allocate((size_t)orc->longest_side + 1, sizeof *orc->lines, error);
    for (size_t utterance = 0; utterance < orc->utterance_count && !ct_failed(error); utterance++) {
        const ct_band *box = box_of(orc, utterance);
        size_t size = stride_of(box, orc->streams->count);
        orc->layers[utterance] = ct_allocate(size, sizeof(ct_gain), error);
        if (!orc->layers[utterance])
            break;
        if (utterance > 0)
            start_layer(orc, utterance);
        memcpy(orc->advanced, orc->layers[utterance], size * sizeof(ct_gain));
        for (int stream = 0; stream < orc->streams->count; stream++)
            if (box[stream].high > box[stream].low)
                try_stream(orc, utterance, stream, error);
    }
    return !ct_failed(error);
}

/* ---- Backward ---- */

/* gains[j] = the best gain of the utterance against the heard words from j on. */
static void gains_to_end(int *gains, ct_words said, ct_words heard) {
    memset(gains, 0, ((size_t)heard.count + 1) * sizeof(int));
    for (int row = said.count - 1; row >= 0; row--)
        for (int column = heard.count - 1, diagonal = 0; column >= 0; column--) {
            int below = gains[column], paired = diagonal + ct_pair_gain(said, row, heard, column);
            gains[column] = CT_MAX(CT_MAX(below, paired), gains[column + 1]);
            diagonal = below;
        }
}

/* Gives the stream that the utterance took on the best path to `cuts`, and moves that stream's cut before it.
 */
static int step_back(const search *orc, size_t utterance, int *cuts, int *gains) {
    const ct_band *box = box_of(orc, utterance);
    const ct_gain *cell = orc->layers[utterance];
    for (int stream = 0; stream < orc->streams->count; stream++) {
        cuts[stream] = CT_MIN(cuts[stream], box[stream].high);
        cell += (size_t)(cuts[stream] - box[stream].low) * stride_of(box, stream);
    }
    int best = -1, best_stream = 0, best_taken = 0;
    for (int stream = 0; stream < orc->streams->count; stream++) {
        ct_words heard = ct_words_part(words_within(orc, box, stream), 0, cuts[stream] - box[stream].low);
        ptrdiff_t stride = (ptrdiff_t)stride_of(box, stream);
        gains_to_end(gains, ct_utterance_words(orc->reference, utterance), heard);
        for (int taken = 0; taken <= heard.count; taken++) {
            int total = cell[-taken * stride] + gains[heard.count - taken];
            if (total > best) {
                best = total;
                best_stream = stream;
                best_taken = taken;
            }
        }
    }
    cuts[best_stream] -= best_taken;
    return best_stream;
}

static void trace_back(const search *orc, int *assignment, ct_error *error) {
    int *cuts = ct_allocate((size_t)orc->streams->count, sizeof(int), error);
    int *gains = ct_allocate((size_t)orc->longest_side + 1, sizeof(int), error);
    if (cuts && gains) {
        for (int stream = 0; stream < orc->streams->count; stream++)
            cuts[stream] = ct_stream_words(orc->streams, stream).count;
        for (size_t utterance = orc->utterance_count; utterance-- > 0;)
            assignment[utterance] = step_back(orc, utterance, cuts, gains);
    }
    free(cuts);
    free(gains);
}

static void free_search(search *orc) {
    for (size_t utterance = 0; orc->layers && utterance < orc->utterance_count; utterance++)
        free(orc->layers[utterance]);
    free(orc->layers);
    free(orc->advanced);
    free(orc->lines);
    free(orc->boxes);
}

bool ct_orc_check(const ct_transcript *reference, const ct_streams *hypothesis, ct_error *error) {
    search orc = {
        .reference = reference, .streams = hypothesis, .utterance_count = reference->utterances.count};
    bool fits = hypothesis->count < 2 || plan(&orc, error);
    free_search(&orc);
    return fits;
}

int *ct_orc_search(const ct_transcript *reference, const ct_streams *hypothesis, ct_error *error) {
    search orc = {
        .reference = reference, .streams = hypothesis, .utterance_count = reference->utterances.count};
    int *assignment = ct_allocate(orc.utterance_count, sizeof(int), error);
    if (assignment && hypothesis->count > 1 && plan(&orc, error) && fill_layers(&orc, error))
        trace_back(&orc, assignment, error);
    free_search(&orc);
    if (!ct_failed(error))
        return assignment;
    free(assignment);
    return NULL;
}
