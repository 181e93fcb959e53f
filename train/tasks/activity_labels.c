#include "train/tasks/activity_labels.h"

#include "base/assignment.h"

#include <string.h>

/* Far enough below any logit that a softmax gives it nothing. */
#define LEFT_OUT (-1e4f)

static float *targets_of(const ct_activity_labels *labels, int example, int64_t frame) {
    return labels->targets.items + ((int64_t)example * labels->frames + frame) * labels->speakers;
}

static void fill_example(ct_activity_labels *labels, int b, const ct_example *example, int sample_rate,
                         int frame_samples) {
    const char **names = labels->names.items + (size_t)b * labels->speakers;
    int count = 0;
    for (int i = 0; i < example->turn_count; i++) {
        const ct_example_turn *turn = &example->turns[i];
        int64_t first = ct_divide_rounded(ct_time_to_samples(turn->start, sample_rate), frame_samples);
        int64_t end = ct_divide_rounded(ct_time_to_samples(turn->end, sample_rate), frame_samples);
        int column = 0;
        while (column < count && strcmp(names[column], turn->speaker) != 0)
            column++;
        for (int64_t t = first; t < CT_MIN(end, labels->lengths.items[b]) && column < labels->speakers; t++) {
            targets_of(labels, b, t)[column] = 1;
            names[column] = turn->speaker;
            count = CT_MAX(count, column + 1);
        }
    }
    labels->speaker_counts.items[b] = count;
}

static bool fill(ct_activity_labels *labels, const ct_batch *batch, int sample_rate, int frame_samples,
                 ct_error *error) {
    labels->batch = batch->count;
    labels->speakers = 1;
    for (int b = 0; b < batch->count; b++)
        labels->speakers =
            CT_MAX(labels->speakers, CT_MIN(batch->examples[b].speaker_count, CT_MAX_PIT_SPEAKERS));
    size_t count = (size_t)batch->count, columns = count * labels->speakers;
    if (!CT_RESERVE(&labels->speaker_counts, count, error) || !CT_RESERVE(&labels->names, columns, error) ||
        !CT_RESERVE(&labels->targets, columns * labels->frames, error))
        return false;
    memset(labels->targets.items, 0, columns * labels->frames * sizeof(float));
    for (int b = 0; b < batch->count; b++)
        fill_example(labels, b, &batch->examples[b], sample_rate, frame_samples);
    return true;
}

bool ct_activity_labels_fill(ct_activity_labels *labels, const ct_batch *batch,
                             const ct_feature_options *features, int stride, ct_error *error) {
    if (!CT_RESERVE(&labels->lengths, (size_t)batch->count, error))
        return false;
    labels->frames = (batch->frames + stride - 1) / stride;
    for (int b = 0; b < batch->count; b++)
        labels->lengths.items[b] = (batch->examples[b].frame_count + stride - 1) / stride;
    return fill(labels, batch, features->sample_rate, features->frame_shift * stride, error);
}

bool ct_activity_labels_fill_frames(ct_activity_labels *labels, const ct_batch *batch, int sample_rate,
                                    int frame_samples, const int32_t *lengths, ct_error *error) {
    if (!CT_RESERVE(&labels->lengths, (size_t)batch->count, error))
        return false;
    labels->frames = 0;
    for (int b = 0; b < batch->count; b++) {
        labels->lengths.items[b] = lengths[b];
        labels->frames = CT_MAX(labels->frames, lengths[b]);
    }
    return fill(labels, batch, sample_rate, frame_samples, error);
}

void ct_activity_labels_free(ct_activity_labels *labels) {
    free(labels->lengths.items);
    free(labels->speaker_counts.items);
    free(labels->names.items);
    free(labels->targets.items);
}

static float active_count(const ct_activity_labels *labels, int example, int64_t frame) {
    float count = 0;
    for (int s = 0; s < labels->speakers; s++)
        count += targets_of(labels, example, frame)[s];
    return count;
}

/* Returns how many frames the class has. */
static int fill_members(const ct_activity_labels *labels, int example, int speaker, float *members) {
    int count = 0;
    for (int t = 0; t < labels->frames; t++)
        count += (members[t] = active_count(labels, example, t) == 1 ? targets_of(labels, example, t)[speaker]
                                                                     : 0) > 0;
    for (int t = 0; count > 0 && t < labels->frames; t++)
        members[t] /= (float)count;
    return count;
}

static bool has_speaker(const ct_activity_labels *labels, int example, const char *name) {
    for (int s = 0; s < labels->speaker_counts.items[example]; s++)
        if (strcmp(labels->names.items[example * labels->speakers + s], name) == 0)
            return true;
    return false;
}

ct_prototype_classes ct_activity_classes(const ct_activity_labels *labels, ct_context *context) {
    int64_t batch = labels->batch, frames = labels->frames, classes = batch * labels->speakers;
    float *members =
        ct_staging(context, (size_t)(classes * (frames + batch * frames + batch)), sizeof *members);
    if (!members)
        return (ct_prototype_classes){0};
    float *targets = members + classes * frames, *offsets = targets + batch * frames * classes;
    for (int k = 0; k < classes; k++) {
        int owner = k / labels->speakers, speaker = k % labels->speakers;
        bool exists = fill_members(labels, owner, speaker, members + k * frames) > 0;
        for (int b = 0; b < batch; b++)
            offsets[b * classes + k] =
                exists && (b == owner || !has_speaker(labels, b, labels->names.items[k])) ? 0 : LEFT_OUT;
        for (int t = 0; exists && t < frames; t++)
            if (targets_of(labels, owner, t)[speaker] > 0)
                targets[(owner * frames + t) * classes + k] = 1 / active_count(labels, owner, t);
    }
    ct_prototype_classes result;
    result.members = ct_upload(context, CT_SHAPE(batch, labels->speakers, frames), members);
    result.targets = ct_upload(context, CT_SHAPE(batch, frames, classes), targets);
    result.offsets = ct_upload(context, CT_SHAPE(batch, 1, classes), offsets);
    return result;
}

void ct_activity_tally(const ct_activity_labels *labels, int example, const float *logits, int stride,
                       int said, ct_tally *tally, ct_error *error) {
    int real = labels->speaker_counts.items[example], partners[CT_MAX_PIT_SPEAKERS];
    double costs[CT_MAX_PIT_SPEAKERS * CT_MAX_PIT_SPEAKERS] = {
        0}; /* (real, said): minus the frames in common */
    for (int t = 0; t < labels->lengths.items[example]; t++, logits += stride) {
        float real_active = active_count(labels, example, t), said_active = 0;
        for (int s = 0; s < said; s++) {
            said_active += logits[s] > 0;
            for (int r = 0; logits[s] > 0 && r < real; r++)
                costs[r * said + s] -= targets_of(labels, example, t)[r];
        }
        tally->total += real_active;
        tally->errors += CT_MAX(real_active, said_active);
    }
    ct_assign(costs, real, said, partners, error);
    for (int r = 0; r < real; r++)
        tally->errors += partners[r] >= 0 ? costs[r * said + partners[r]] : 0;
}
