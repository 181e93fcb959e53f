/* The stretch of a recording that a speaker vector stands for. Windows that overlap share their sound, so
 * they are alike whoever speaks, and are less evidence than their number suggests. */
#ifndef CT_INFER_CLUSTER_WINDOWS_H
#define CT_INFER_CLUSTER_WINDOWS_H

#include "base/memory.h"
#include "base/time.h"

typedef struct {
    ct_time start, end;
    bool has_overlap; /* two speakers talk in at least half of it */
} ct_cluster_window;

static inline ct_time ct_shared_time(ct_cluster_window a, ct_cluster_window b) {
    ct_time shared = CT_MIN(a.end, b.end) - CT_MAX(a.start, b.start);
    return CT_MAX(shared, 0);
}

/* Walks through windows that are sorted by their start, and gives the time that is each one's own: where two
 * overlap, they part in the middle. Start from {windows, count}. */
typedef struct {
    const ct_cluster_window *windows;
    int count, next;
    ct_time taken_until;
} ct_window_cells;

static inline ct_cluster_window ct_next_cell(ct_window_cells *cells) {
    ct_cluster_window cell = cells->windows[cells->next++];
    if (cells->next < cells->count)
        cell.end -= ct_shared_time(cell, cells->windows[cells->next]) / 2;
    cell.start = CT_MAX(cell.start, cells->taken_until);
    cells->taken_until = cell.end = CT_MAX(cell.end, cell.start);
    return cell;
}

#endif
