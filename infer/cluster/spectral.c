#include "infer/cluster/spectral.h"

#include <string.h>

enum { MOST_LANDMARKS = 1000, LANDMARKS_FOR_SPEAKER = 4 };
enum { FEWEST_NEIGHBOURS = 4, POINTS_AT_ONCE = 256, MOST_ROUNDS = 100 };

/* The numbers of neighbours that are tried rise by this factor, up to this share of the landmarks. */
#define NEIGHBOUR_GROWTH 1.25
#define NEIGHBOUR_SHARE 0.25

typedef struct {
    int count;
    int *numbers; /* of their windows */
    ct_dense points;
    int reach;    /* the most neighbours */
    int *nearest; /* (count, reach): each landmark's neighbours, nearest first */
} landmarks;

/* The windows that share at most half of their time with the last one chosen. */
static int thin_out(const ct_cluster_window *windows, int count, int *chosen) {
    int kept = 0;
    for (int i = 0; i < count; i++)
        if (kept == 0 ||
            2 * ct_shared_time(windows[chosen[kept - 1]], windows[i]) <= windows[i].end - windows[i].start)
            chosen[kept++] = i;
    return kept;
}

static int choose_landmarks(const ct_cluster_window *windows, int count, int fewest_speakers, int *chosen) {
    int found = thin_out(windows, count, chosen);
    if (found < LANDMARKS_FOR_SPEAKER * fewest_speakers)
        for (found = 0; found < count; found++)
            chosen[found] = found;
    int kept = CT_MIN(found, MOST_LANDMARKS);
    for (int i = 0; i < kept; i++)
        chosen[i] = chosen[(int64_t)i * found / kept];
    return kept;
}

/* Fills `nearest` (count) with the places of the largest of the cosines, in order. */
static void rank(const double *cosines, int size, int *nearest, int count) {
    for (int i = 0; i < size; i++) {
        int place = CT_MIN(i, count);
        for (; place > 0 && cosines[i] > cosines[nearest[place - 1]]; place--)
            if (place < count)
                nearest[place] = nearest[place - 1];
        if (place < count)
            nearest[place] = i;
    }
}

/* Landmarks that share sound come last among each other's neighbours. Else the graph of a few neighbours
 * would be a chain for each turn, and the turns would be counted. */
static landmarks find_landmarks(ct_workspace *space, ct_dense points, const ct_cluster_window *windows,
                                int fewest) {
    landmarks marks = {.numbers = ct_workspace_take(space, (size_t)points.rows, sizeof(int))};
    if (!marks.numbers)
        return marks;
    marks.count = choose_landmarks(windows, points.rows, fewest, marks.numbers);
    marks.points = ct_dense_pick(space, points, marks.numbers, marks.count);
    marks.reach = CT_MIN(CT_MAX((int)(NEIGHBOUR_SHARE * marks.count), FEWEST_NEIGHBOURS), marks.count);
    marks.nearest = ct_workspace_take(space, (size_t)marks.count * (size_t)marks.reach, sizeof(int));
    ct_dense cosines = ct_dense_product(space, marks.points, ct_transposed(marks.points));
    for (int a = 0; a < cosines.rows; a++) {
        for (int b = 0; b < marks.count; b++)
            if (a != b && ct_shared_time(windows[marks.numbers[a]], windows[marks.numbers[b]]) > 0)
                ct_row(cosines, a)[b] -= 2;
        rank(ct_row(cosines, a), marks.count, marks.nearest + (size_t)a * (size_t)marks.reach, marks.reach);
    }
    return marks;
}

/* Equation 2.6: ones for each landmark's neighbours, averaged with the transpose. */
static void fill_affinity(const landmarks *marks, int neighbours, ct_dense affinity, double *degrees) {
    memset(affinity.values, 0, (size_t)marks->count * (size_t)marks->count * sizeof(double));
    memset(degrees, 0, (size_t)marks->count * sizeof(double));
    for (int a = 0; a < marks->count; a++)
        for (int i = 0; i < neighbours; i++) {
            int b = marks->nearest[a * marks->reach + i];
            ct_row(affinity, a)[b] += 0.5;
            ct_row(affinity, b)[a] += 0.5;
            degrees[a] += 0.5;
            degrees[b] += 0.5;
        }
}

typedef struct {
    int neighbours, speakers;
    double merit; /* the normalised gap for each neighbour: one over the ratio of equation 2.8 */
} pruning;

static pruning judge_pruning(ct_workspace *space, const landmarks *marks, int neighbours, int fewest,
                             int most, ct_dense laplacian, double *degrees) {
    fill_affinity(marks, neighbours, laplacian, degrees);
    for (int a = 0; a < marks->count; a++)
        for (int b = 0; b < marks->count; b++)
            ct_row(laplacian, a)[b] = (a == b ? degrees[a] : 0) - ct_row(laplacian, a)[b];
    ct_dense spectrum = ct_dense_eigen(space, laplacian, false);
    const double *values = spectrum.values;
    pruning best = {neighbours, fewest, 0};
    for (int speakers = fewest; speakers <= most && speakers < spectrum.columns; speakers++) {
        double merit =
            (values[speakers] - values[speakers - 1]) / (values[marks->count - 1] + 1e-10) / neighbours;
        if (merit > best.merit)
            best = (pruning){neighbours, speakers, merit};
    }
    return best;
}

/* The rows of the leading eigenvectors of D^-1 A, at the length 1. They differ from those of the symmetric
 * D^-1/2 A D^-1/2 only in their lengths. */
static ct_dense embed_landmarks(ct_workspace *space, const landmarks *marks, pruning chosen,
                                ct_dense affinity, double *degrees) {
    fill_affinity(marks, chosen.neighbours, affinity, degrees);
    for (int a = 0; a < marks->count; a++)
        for (int b = 0; b < marks->count; b++)
            ct_row(affinity, a)[b] /= sqrt(degrees[a] * degrees[b]);
    ct_dense_eigen(space, affinity, true);
    ct_dense rows = ct_dense_new(space, marks->count, chosen.speakers);
    for (int a = 0; a < rows.rows; a++)
        for (int k = 0; k < rows.columns; k++)
            ct_row(rows, a)[k] = ct_row(affinity, marks->count - 1 - k)[a];
    ct_dense_normalize(rows);
    return rows;
}

/* A landmark keeps its row, and any other window takes the mean of its neighbours'. */
static ct_dense embed_points(ct_workspace *space, ct_dense points, const landmarks *marks, ct_dense known,
                             int neighbours) {
    ct_dense rows = ct_dense_new(space, points.rows, known.columns);
    ct_dense cosines = ct_dense_new(space, POINTS_AT_ONCE, marks->count);
    int *nearest = ct_workspace_take(space, (size_t)neighbours, sizeof *nearest);
    for (int first = 0, next = 0; nearest && first < points.rows; first += POINTS_AT_ONCE) {
        cosines.rows = CT_MIN(POINTS_AT_ONCE, points.rows - first);
        ct_dense_multiply(space, cosines, ct_rows(points, first, cosines.rows), ct_transposed(marks->points));
        for (int i = 0; i < cosines.rows; i++) {
            double *row = ct_row(rows, first + i);
            if (next < marks->count && marks->numbers[next] == first + i) {
                ct_add_scaled(row, ct_row(known, next++), 1, rows.columns);
                continue;
            }
            rank(ct_row(cosines, i), marks->count, nearest, neighbours);
            for (int n = 0; n < neighbours; n++)
                ct_add_scaled(row, ct_row(known, nearest[n]), 1, rows.columns);
        }
    }
    ct_dense_normalize(rows);
    return rows;
}

/* Its rows are rows of the data that are as near to orthogonal as can be found one after another. */
static ct_dense first_rotation(ct_workspace *space, ct_dense rows) {
    int *picks = ct_workspace_take(space, (size_t)rows.columns, sizeof *picks);
    double *novelty = ct_workspace_take(space, (size_t)rows.rows, sizeof *novelty);
    for (int k = 0; novelty && k < rows.columns; k++) {
        picks[k] = k == 0 ? rows.rows / 2 : ct_largest(novelty, rows.rows, -1);
        for (int i = 0; i < rows.rows; i++)
            novelty[i] -= fabs(ct_dot(ct_row(rows, i), ct_row(rows, picks[k]), rows.columns));
    }
    return ct_dense_pick(space, rows, picks, rows.columns);
}

/* Equations 2.19 and 2.23 give the speakers for a rotation, and 2.21 the rotation for the speakers. */
void ct_discretize(ct_workspace *space, ct_dense rows, const ct_cluster_window *windows) {
    int size = rows.columns;
    ct_dense rotation = first_rotation(space, rows), turned = ct_dense_new(space, rows.rows, size);
    double fit = -INFINITY;
    for (int round = 0; round < MOST_ROUNDS; round++) {
        ct_dense_multiply(space, turned, rows, ct_transposed(rotation));
        ct_dense sums = ct_dense_new(space, size, size);
        if (!sums.values)
            return;
        double before = fit;
        fit = 0;
        for (int i = 0; i < rows.rows; i++)
            for (int n = 0, speaker = -1; n < CT_MIN(1 + windows[i].has_overlap, size); n++) {
                speaker = ct_largest(ct_row(turned, i), size, speaker);
                ct_add_scaled(ct_row(sums, speaker), ct_row(rows, i), 1, size);
                fit += ct_row(turned, i)[speaker];
            }
        if (round > 1 && fit < before + 1e-9)
            break;
        rotation = ct_dense_nearest_rotation(space, sums);
    }
    memcpy(rows.values, turned.values, (size_t)rows.rows * (size_t)size * sizeof(double));
}

ct_dense ct_spectral_cluster(ct_workspace *space, ct_dense points, const ct_cluster_window *windows,
                             int fewest, int most) {
    landmarks marks = find_landmarks(space, points, windows, fewest);
    ct_dense matrix = ct_dense_new(space, marks.count, marks.count);
    double *degrees = ct_workspace_take(space, (size_t)marks.count, sizeof *degrees);
    if (!degrees)
        return (ct_dense){0};
    pruning best = {.merit = -1};
    for (int neighbours = CT_MIN(FEWEST_NEIGHBOURS, marks.reach); neighbours <= marks.reach;
         neighbours = (int)ceil(neighbours * NEIGHBOUR_GROWTH)) {
        /* A speaker has no fewer landmarks than each of them has neighbours. */
        pruning tried =
            judge_pruning(space, &marks, neighbours, fewest,
                          CT_MAX(CT_MIN(most, marks.count / CT_MAX(neighbours, 1)), fewest), matrix, degrees);
        if (tried.merit > best.merit)
            best = tried;
    }
    ct_dense known = embed_landmarks(space, &marks, best, matrix, degrees);
    ct_dense rows = embed_points(space, points, &marks, known, best.neighbours);
    ct_discretize(space, rows, windows);
    return ct_failed(space->error) ? (ct_dense){0} : rows;
}
