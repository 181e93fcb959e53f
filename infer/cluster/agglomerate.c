/* Under each linkage, a cluster is summed up by its size, its mean and its mean offset. So the clusters of
 * one block of points can stand for them in the next round. */
#include "infer/cluster/agglomerate.h"

#include <math.h>
#include <string.h>

/* A block's table of scores takes 32 MB. A round leaves a quarter of its clusters. */
enum { BLOCK = 2048, SHRINKAGE = 4 };

typedef struct {
    ct_dense means;
    double *sizes, *offsets;
} clusters;

typedef struct {
    int kept, joined; /* kept < joined */
    double likeness;
} merge;

typedef struct {
    ct_linkage linkage;
    ct_dense scores; /* or minus the squared distances between means */
    double *sizes;   /* 0 for a cluster that has joined another */
    int *nearest;
    double *best; /* the likeness of the nearest */
} table;

static double score_of(ct_linkage linkage, clusters all, int a, int b, double product) {
    return (linkage != CT_LINK_AVERAGE ? 2 * product : product) + all.offsets[a] + all.offsets[b];
}

static double likeness(const table *block, int a, int b) {
    double score = ct_row(block->scores, a)[b], size = block->sizes[a], other = block->sizes[b];
    return block->linkage == CT_LINK_WARD ? score * size * other / (size + other) : score;
}

static void offer(table *block, int cluster, int other) {
    double offered = likeness(block, cluster, other);
    if (block->nearest[cluster] < 0 || offered > block->best[cluster]) {
        block->nearest[cluster] = other;
        block->best[cluster] = offered;
    }
}

static void find_nearest(table *block, int cluster) {
    block->nearest[cluster] = -1;
    for (int other = 0; other < block->scores.rows; other++)
        if (other != cluster && block->sizes[other] > 0)
            offer(block, cluster, other);
}

static merge best_merge(const table *block) {
    merge best = {.kept = -1};
    for (int a = 0; a < block->scores.rows; a++) {
        int b = block->nearest[a];
        if (block->sizes[a] > 0 && (best.kept < 0 || block->best[a] > best.likeness))
            best = (merge){CT_MIN(a, b), CT_MAX(a, b), block->best[a]};
    }
    return best;
}

/* The update of Lance and Williams. */
static void apply(table *block, merge step) {
    double *kept = ct_row(block->scores, step.kept), *joined = ct_row(block->scores, step.joined);
    double share = block->sizes[step.kept] / (block->sizes[step.kept] + block->sizes[step.joined]);
    double gain = block->linkage == CT_LINK_AVERAGE ? 0 : -share * (1 - share) * kept[step.joined];
    block->sizes[step.kept] += block->sizes[step.joined];
    block->sizes[step.joined] = 0;
    for (int other = 0; other < block->scores.rows; other++) {
        if (other == step.kept || block->sizes[other] == 0)
            continue;
        kept[other] = share * kept[other] + (1 - share) * joined[other] + gain;
        ct_row(block->scores, other)[step.kept] = kept[other];
        bool lost_nearest = block->nearest[other] == step.kept || block->nearest[other] == step.joined;
        if (lost_nearest && likeness(block, other, step.kept) < block->best[other]) {
            find_nearest(block, other);
            continue;
        }
        block->nearest[other] = lost_nearest ? -1 : block->nearest[other];
        offer(block, other, step.kept);
    }
    find_nearest(block, step.kept);
}

/* The first `count` merges of the clusters, in `space`. */
static merge *plan_merges(ct_workspace *space, clusters all, ct_linkage linkage, int count) {
    int size = all.means.rows;
    table block = {linkage, ct_dense_product(space, all.means, ct_transposed(all.means)),
                   ct_workspace_take(space, (size_t)size, sizeof(double)),
                   ct_workspace_take(space, (size_t)size, sizeof(int)),
                   ct_workspace_take(space, (size_t)size, sizeof(double))};
    merge *merges = ct_workspace_take(space, (size_t)count, sizeof *merges);
    if (!merges)
        return NULL;
    memcpy(block.sizes, all.sizes, (size_t)size * sizeof(double));
    for (int a = 0; a < size; a++) {
        for (int b = 0; b < size; b++)
            ct_row(block.scores, a)[b] = score_of(linkage, all, a, b, ct_row(block.scores, a)[b]);
        find_nearest(&block, a);
    }
    for (int i = 0; i < count; i++) {
        apply(&block, merges[i] = best_merge(&block));
        if (linkage != CT_LINK_AVERAGE)
            merges[i].likeness = -sqrt(fmax(-merges[i].likeness, 0));
    }
    return merges;
}

/* Carries the merges out. `owners` gets, for each cluster, the one that it ends up in. */
static void carry_out(clusters all, ct_linkage linkage, const merge *merges, int count, int *owners) {
    int width = all.means.columns;
    for (int i = 0; i < all.means.rows; i++)
        owners[i] = i;
    for (const merge *step = merges; step < merges + count; step++) {
        double *mean = ct_row(all.means, step->kept), *offset = &all.offsets[step->kept];
        double share = all.sizes[step->joined] / (all.sizes[step->kept] + all.sizes[step->joined]);
        for (int j = 0; j < width; j++)
            mean[j] += share * (ct_row(all.means, step->joined)[j] - mean[j]);
        *offset = linkage != CT_LINK_AVERAGE ? -ct_dot(mean, mean, width)
                                             : *offset + share * (all.offsets[step->joined] - *offset);
        all.sizes[step->kept] += all.sizes[step->joined];
        owners[step->joined] = step->kept;
    }
    for (int i = 0; i < all.means.rows; i++)
        owners[i] = owners[owners[i]];
}

/* One round. `places` gets each cluster's new number. */
static void shrink(clusters *all, ct_linkage linkage, int *places, ct_error *error) {
    int total = all->means.rows, blocks = (total + BLOCK - 1) / BLOCK, left = 0, owners[BLOCK];
    for (int number = 0, first = 0; number < blocks && !ct_failed(error); number++) {
        int size = (total - first) / (blocks - number), count = size - size / SHRINKAGE;
        clusters block = {ct_rows(all->means, first, size), all->sizes + first, all->offsets + first};
        ct_workspace space = {.error = error};
        const merge *merges = plan_merges(&space, block, linkage, count);
        if (merges)
            carry_out(block, linkage, merges, count, owners);
        for (int i = 0; merges && i < size; i++) {
            places[first + i] = owners[i] == i ? left : places[first + owners[i]];
            if (owners[i] != i)
                continue;
            memmove(ct_row(all->means, left), ct_row(block.means, i),
                    (size_t)block.means.columns * sizeof(double));
            all->sizes[left] = block.sizes[i];
            all->offsets[left++] = block.offsets[i];
        }
        ct_workspace_free(&space);
        first += size;
    }
    all->means.rows = left;
}

/* How many merges to make: those above the threshold, or the nearest number that leaves an allowed count of
 * clusters of `least` points or more. -1 if none does. */
static int choose_cut(clusters all, const merge *merges, const ct_agglomeration *options, double least) {
    int size = all.means.rows, fewest = CT_MAX(CT_MIN(options->min_count, size), 1), large = 0, wanted = 0,
        best = -1;
    double sizes[BLOCK];
    for (int i = 0; i < size; i++)
        large += (sizes[i] = all.sizes[i]) >= least;
    while (wanted < size - 1 && merges[wanted].likeness >= options->threshold)
        wanted++;
    for (int made = 0; made < size; made++) {
        if (large >= fewest && (options->max_count == 0 || large <= options->max_count) &&
            (best < 0 || abs(made - wanted) < abs(best - wanted)))
            best = made;
        if (made == size - 1)
            break;
        double *kept = &sizes[merges[made].kept], joined = sizes[merges[made].joined];
        large += (*kept + joined >= least) - (*kept >= least) - (joined >= least);
        *kept += joined;
    }
    return best;
}

static int nearest_large(clusters all, ct_linkage linkage, const int *owners, int small, double least) {
    int best = small;
    double best_score = -INFINITY;
    for (int i = 0; i < all.means.rows; i++) {
        if (owners[i] != i || all.sizes[i] < least)
            continue;
        double product = ct_dot(ct_row(all.means, i), ct_row(all.means, small), all.means.columns);
        if (score_of(linkage, all, i, small, product) > best_score) {
            best_score = score_of(linkage, all, i, small, product);
            best = i;
        }
    }
    return best;
}

/* The last round, of one block. */
static void finish(ct_workspace *space, clusters all, const ct_agglomeration *options, int *owners) {
    const merge *merges = plan_merges(space, all, options->linkage, all.means.rows - 1);
    if (!merges)
        return;
    double least = (double)options->min_size;
    int cut;
    while ((cut = choose_cut(all, merges, options, least)) < 0 && least > 1)
        least = floor(least / 2);
    carry_out(all, options->linkage, merges, cut < 0 ? all.means.rows - 1 : cut, owners);
    for (int i = 0; i < all.means.rows; i++)
        owners[i] = owners[i] == i && all.sizes[i] < least
                        ? nearest_large(all, options->linkage, owners, i, least)
                        : owners[owners[i]];
}

int ct_renumber(int *labels, int count, int bound, ct_error *error) {
    int *numbers = ct_failed(error) ? NULL : ct_allocate((size_t)bound, sizeof *numbers, error), found = 0;
    if (!numbers)
        return -1;
    for (int i = 0; i < count; i++) {
        if (numbers[labels[i]] == 0)
            numbers[labels[i]] = ++found;
        labels[i] = numbers[labels[i]] - 1;
    }
    free(numbers);
    return found;
}

int ct_agglomerate_rows(ct_dense points, const double *offsets, const ct_agglomeration *options, int *labels,
                        ct_error *error) {
    ct_workspace space = {.error = error};
    size_t count = (size_t)points.rows;
    for (int i = 0; i < points.rows; i++)
        labels[i] = i;
    clusters all = {ct_dense_pick(&space, points, labels, points.rows),
                    ct_workspace_take(&space, count, sizeof(double)),
                    ct_workspace_take(&space, count, sizeof(double))};
    int *places = ct_workspace_take(&space, count, sizeof *places);
    for (int i = 0; places && i < points.rows; i++) {
        all.sizes[i] = 1;
        all.offsets[i] = options->linkage != CT_LINK_AVERAGE
                             ? -ct_dot(ct_row(points, i), ct_row(points, i), points.columns)
                         : offsets ? offsets[i]
                                   : 0;
    }
    for (bool is_last = count == 0; places && !is_last && !ct_failed(error);) {
        is_last = all.means.rows <= BLOCK;
        if (is_last)
            finish(&space, all, options, places);
        else
            shrink(&all, options->linkage, places, error);
        for (int i = 0; i < points.rows; i++)
            labels[i] = places[labels[i]];
    }
    ct_workspace_free(&space);
    return ct_renumber(labels, points.rows, points.rows, error);
}

int ct_agglomerate(ct_points points, const ct_agglomeration *options, int *labels, ct_error *error) {
    ct_workspace space = {.error = error};
    ct_dense rows = ct_dense_from_floats(&space, points.values, (int)points.count, points.width);
    int count = ct_agglomerate_rows(rows, NULL, options, labels, error);
    ct_workspace_free(&space);
    return count;
}
