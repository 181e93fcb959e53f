#include "infer/decode/speaker_memory.h"

#include <math.h>
#include <string.h>

#define EMISSION_DELAY 0.32 /* seconds, roughly */

/* One stray label must not found a speaker, who would then draw another's words. */
#define LEAST_QUALITY 1.2f
#define INTRUSION_COST 2.0f

bool ct_speaker_memory_open(ct_speaker_memory *memory, const ct_model *model, ct_error *error) {
    const ct_speaker_branch *branch = &((const ct_transducer *)model->network)->speakers;
    *memory =
        (ct_speaker_memory){branch->count, branch->prefix_frames, .bins = ct_feature_width(&model->features)};
    memory->delay = ct_encoded_in(model->network, EMISSION_DELAY) * CT_TRANSDUCER_STRIDE;
    memory->samples = ct_allocate((size_t)memory->count * (size_t)memory->frames * (size_t)memory->bins,
                                  sizeof(float), error);
    return memory->samples != NULL;
}

void ct_speaker_memory_close(ct_speaker_memory *memory) {
    free(memory->samples);
}

void ct_speaker_memory_forget(ct_speaker_memory *memory) {
    for (int speaker = memory->enrolled; speaker < memory->count; speaker++)
        memory->qualities[speaker] = 0;
}

static size_t sample_size(const ct_speaker_memory *memory) {
    return (size_t)memory->frames * (size_t)memory->bins;
}

/* The stretch that ends at the frame `end`. One that is too short is repeated. */
static void keep_sample(ct_speaker_memory *memory, int speaker, const float *features, int64_t end,
                        float quality) {
    int64_t start = CT_MAX(end - memory->frames, 0), bins = memory->bins;
    float *sample = memory->samples + (size_t)speaker * sample_size(memory);
    for (int64_t t = 0; t < memory->frames; t++)
        memcpy(sample + t * bins, features + (start + t % (end - start)) * bins,
               (size_t)bins * sizeof *sample);
    memory->qualities[speaker] = quality;
}

void ct_speaker_memory_enroll(ct_speaker_memory *memory, const float *features, int64_t count) {
    int64_t size = (int64_t)sample_size(memory), best_end = count;
    double level = 0, best_level = -INFINITY;
    for (int64_t i = 0; i < count * memory->bins; i++) {
        level += features[i] - (i >= size ? features[i - size] : 0);
        if (i + 1 >= size && (i + 1) % memory->bins == 0 && level > best_level) {
            best_level = level;
            best_end = (i + 1) / memory->bins;
        }
    }
    keep_sample(memory, memory->enrolled++, features, best_end, INFINITY);
}

static int64_t heard_by(const ct_emission *token) {
    return (token->frame + 1) * CT_TRANSDUCER_STRIDE;
}

static float quality_of(const ct_speaker_memory *memory, const ct_emissions *tokens, int label, int64_t end) {
    float quality = 0;
    for (const ct_emission *token = tokens->items; token < tokens->items + tokens->count; token++) {
        int64_t before_end = end - heard_by(token);
        if (token->speaker == label && before_end >= 0 && before_end < memory->frames - memory->delay / 2)
            quality += token->speaker_probability;
        if (token->speaker != label && before_end > -memory->delay && before_end < memory->frames)
            quality -= INTRUSION_COST;
    }
    return quality;
}

void ct_speaker_memory_learn(ct_speaker_memory *memory, const float *features, int64_t count,
                             const ct_emissions *tokens) {
    for (size_t i = 0; i < tokens->count && memory->frames > 0; i++) {
        const ct_emission *token = &tokens->items[i];
        int speaker = memory->speaker_of_label[token->speaker];
        int64_t end = CT_MIN(heard_by(token), count);
        float quality = quality_of(memory, tokens, token->speaker, end);
        if (quality >= LEAST_QUALITY && quality > memory->qualities[speaker])
            keep_sample(memory, speaker, features, end, quality);
    }
}

int ct_speaker_memory_begin_group(ct_speaker_memory *memory) {
    int labels = 0;
    for (int speaker = 0; speaker < memory->count; speaker++)
        if (memory->qualities[speaker] > 0)
            memory->speaker_of_label[labels++] = speaker;
    int frames = labels * memory->frames;
    for (int speaker = 0; speaker < memory->count; speaker++)
        if (!(memory->qualities[speaker] > 0))
            memory->speaker_of_label[labels++] = speaker;
    return frames;
}

void ct_speaker_memory_write(const ct_speaker_memory *memory, float *features) {
    size_t size = sample_size(memory);
    for (int speaker = 0; speaker < memory->count; speaker++)
        if (memory->qualities[speaker] > 0) {
            memcpy(features, memory->samples + (size_t)speaker * size, size * sizeof *features);
            features += size;
        }
}
