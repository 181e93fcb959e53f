#include "infer/transcribe/pauses.h"

#include "base/memory.h"

#include <math.h>
#include <string.h>

/* In frames of 10 ms. */
enum {
    SMOOTHING = 2,       /* to each side */
    LONG_SILENCE = 150,  /* which is left out, but for */
    MARGIN = 40,         /* next to the speech */
    SHORTEST_PAUSE = 20, /* longer than the closure of a stop consonant */
};

/* In dB. Silence is near the window's noise floor, so that a soft voice after a loud one is not taken for it.
 * A pause need only be far below the speech; and in a loud noise, which hides soft sounds, none is trusted.
 */
#define INAUDIBLE (-100.0F)
#define SILENCE_ABOVE_FLOOR 4.0F
#define PAUSE_BELOW_SPEECH 32.0F
#define LEAST_CONTRAST 15.0F

typedef struct {
    float *levels;
    int64_t count;
    float silence, pause; /* the levels below which a frame is that */
} contour;

/* Of the differences between samples, which leave out any offset and most hum. */
static float frame_power(const float *samples, int64_t count) {
    double sum = 0;
    for (int64_t i = 1; i < count; i++)
        sum += ((double)samples[i] - samples[i - 1]) * ((double)samples[i] - samples[i - 1]);
    return (float)fmin(sum / (double)count, 1e30);
}

static int ascending(const void *left, const void *right) {
    float a = *(const float *)left, b = *(const float *)right;
    return (a > b) - (a < b);
}

/* `work` has as much room as the levels. */
static void measure(contour *c, const float *samples, int64_t frame_samples, float *work) {
    for (int64_t i = 0; i < c->count; i++)
        work[i] = frame_power(samples + i * frame_samples, frame_samples);
    for (int64_t i = 0; i < c->count; i++) {
        int64_t first = CT_MAX(i - SMOOTHING, 0), end = CT_MIN(i + SMOOTHING + 1, c->count);
        float sum = 0;
        for (int64_t j = first; j < end; j++)
            sum += work[j];
        c->levels[i] = fmaxf(10 * log10f(sum / (float)(end - first) + 1e-20F), INAUDIBLE);
    }
    qsort(memcpy(work, c->levels, (size_t)c->count * sizeof *work), (size_t)c->count, sizeof *work,
          ascending);
    c->silence = work[c->count / 20] + SILENCE_ABOVE_FLOOR;
    float speech = work[c->count * 9 / 10];
    c->pause = fminf(fmaxf(c->silence, speech - PAUSE_BELOW_SPEECH), speech - LEAST_CONTRAST);
}

static int64_t run_below(const contour *c, int64_t first, float level) {
    int64_t end = first;
    while (end < c->count && c->levels[end] < level)
        end++;
    return end - first;
}

/* The middle of the longest pause after the first third, or 0. */
static int64_t find_pause(const contour *c) {
    int64_t longest = SHORTEST_PAUSE - 1, middle = 0;
    for (int64_t first = c->count / 3, length; first < c->count; first += length + 1)
        if ((length = run_below(c, first, c->pause)) > longest) {
            longest = length;
            middle = first + length / 2;
        }
    return middle;
}

/* Its count is in frames; all of them stand for the whole window. */
static ct_piece choose(const contour *c, bool is_last) {
    int64_t opening = run_below(c, 0, c->silence);
    if (opening == c->count && (is_last || opening <= MARGIN))
        return (ct_piece){CT_PIECE_SILENT, opening};
    if (opening == c->count || opening >= LONG_SILENCE - MARGIN)
        return (ct_piece){CT_PIECE_SILENT, opening - MARGIN};
    for (int64_t first = opening, length; first < c->count; first += length + 1)
        if ((length = run_below(c, first, c->silence)) >= LONG_SILENCE)
            return (ct_piece){CT_PIECE_WHOLE, first + MARGIN};
    int64_t end = is_last ? c->count : find_pause(c);
    return end > 0 ? (ct_piece){CT_PIECE_WHOLE, end} : (ct_piece){CT_PIECE_UNBROKEN, c->count};
}

bool ct_first_piece(const float *samples, int64_t count, int sample_rate, bool is_last, ct_piece *piece,
                    ct_error *error) {
    int64_t frame_samples = sample_rate / 100;
    contour c = {.count = count / frame_samples};
    *piece = (ct_piece){CT_PIECE_SILENT, count};
    if (c.count == 0)
        return true;
    if (!(c.levels = ct_allocate(2 * (size_t)c.count, sizeof *c.levels, error)))
        return false;
    measure(&c, samples, frame_samples, c.levels + c.count);
    *piece = choose(&c, is_last);
    piece->count = piece->count == c.count ? count : piece->count * frame_samples;
    free(c.levels);
    return true;
}
