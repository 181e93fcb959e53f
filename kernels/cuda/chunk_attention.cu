/* Attention by chunks. A warp takes a row of weights; every other result has a thread to an element, which
 * gathers its terms in a fixed order. */
#include "kernels/cuda/threads.cuh"

namespace ct_cuda {
namespace {

struct Range {
    int begin, end;
};

/* An element of an array (B, rows, H, size). */
struct Place {
    int64_t sequence;
    int row, head, channel;
};

struct Chunks : ct_chunking {
    __host__ __device__ int key_count() const {
        return past + frames;
    }
    __host__ __device__ int columns() const {
        return left + chunk;
    }
    __host__ __device__ int distances() const {
        return left + 2 * chunk - 1;
    }
    __host__ __device__ int64_t weight_rows() const {
        return int64_t(batch) * heads * frames;
    }
    /* The key of a query's column 0, which may lie before the first. */
    __device__ int origin(int query) const {
        return past + query / chunk * chunk - left;
    }
    __device__ Range keys_of(int64_t sequence, int query) const {
        int length = length_of(lengths, sequence, frames), first = origin(query);
        return query < length ? Range{max(first, 0), min(first + columns(), past + length)} : Range{0, 0};
    }
    __device__ Range queries_of(int64_t sequence, int key) const {
        int length = length_of(lengths, sequence, frames), own = key - past;
        if (own >= length || own + left < 0)
            return {0, 0};
        return {max(own, 0) / chunk * chunk, min(((own + left) / chunk + 1) * chunk, length)};
    }
    __device__ int position(int query, int key) const {
        return left + chunk - 1 - (past + query - key);
    }
    __device__ int64_t weight(Place at, int query, int key) const {
        return ((at.sequence * heads + at.head) * frames + query) * columns() + key - origin(query);
    }
    __device__ Place place(int64_t index, int rows, int size) const {
        int64_t row = index / size / heads;
        return {row / rows, int(row % rows), int(index / size % heads), int(index % size)};
    }
    __device__ Place weight_row(int64_t row) const {
        return {row / frames / heads, int(row % frames), int(row / frames % heads), 0};
    }
    /* The element of the same sequence, head and channel in another row. */
    __device__ int64_t element(Place at, int row, int rows, int size) const {
        return ((at.sequence * rows + row) * heads + at.head) * size + at.channel;
    }
};

__device__ float dot(const float *a, const float *b, int count) {
    float total = 0;
    for (int i = 0; i < count; i++)
        total += a[i] * b[i];
    return total;
}

__global__ void weights_kernel(ct_chunk_weights_args args, Chunks c) {
    if (warp_in_grid() >= c.weight_rows())
        return;
    Place at = c.weight_row(warp_in_grid());
    Range seen = c.keys_of(at.sequence, at.row);
    int size = args.head_size, position_size = args.position_size;
    const float *query = args.queries + c.element(at, at.row, c.frames, size);
    const float *position_query = args.position_queries + c.element(at, at.row, c.frames, position_size);
    float *row = args.weights + warp_in_grid() * c.columns(), peak = -INFINITY, total = 0;
    for (int column = lane(); column < c.columns(); column += WARP) {
        int key = c.origin(at.row) + column;
        float score = -INFINITY;
        if (key >= seen.begin && key < seen.end) {
            int64_t position = (int64_t(c.position(at.row, key)) * c.heads + at.head) * position_size;
            score = dot(query, args.keys + c.element(at, key, c.key_count(), size), size) +
                    dot(position_query, args.positions + position, position_size);
        }
        row[column] = score;
        peak = fmaxf(peak, score);
    }
    peak = warp_max(peak);
    for (int column = lane(); column < c.columns(); column += WARP)
        total += expf(row[column] - peak);
    total = warp_sum(total);
    for (int column = lane(); column < c.columns(); column += WARP)
        row[column] = row[column] == -INFINITY ? 0 : expf(row[column] - peak) / total;
}

/* The sum over the keys that a query sees, of weights times a (B, S, H, size). */
struct OverKeys {
    Chunks c;
    const float *weights, *rows;
    int size;
    __device__ float operator()(int64_t index) const {
        Place at = c.place(index, c.frames, size);
        Range seen = c.keys_of(at.sequence, at.row);
        float total = 0;
        for (int key = seen.begin; key < seen.end; key++)
            total += weights[c.weight(at, at.row, key)] * rows[c.element(at, key, c.key_count(), size)];
        return total;
    }
};

/* The sum over the queries that see a key, of weights times a (B, T, H, size). */
struct OverQueries {
    Chunks c;
    const float *weights, *rows;
    int size;
    __device__ float operator()(int64_t index) const {
        Place at = c.place(index, c.key_count(), size);
        Range seeing = c.queries_of(at.sequence, at.row);
        float total = 0;
        for (int query = seeing.begin; query < seeing.end; query++)
            total += weights[c.weight(at, query, at.row)] * rows[c.element(at, query, c.frames, size)];
        return total;
    }
};

struct PositionQueryGradient {
    Chunks c;
    const float *d_scores, *positions;
    int size;
    __device__ float operator()(int64_t index) const {
        Place at = c.place(index, c.frames, size);
        Range seen = c.keys_of(at.sequence, at.row);
        float total = 0;
        for (int key = seen.begin; key < seen.end; key++)
            total += d_scores[c.weight(at, at.row, key)] *
                     positions[(int64_t(c.position(at.row, key)) * c.heads + at.head) * size + at.channel];
        return total;
    }
};

struct PositionGradient {
    Chunks c;
    const float *d_scores, *position_queries;
    int size;
    __device__ float operator()(int64_t index) const {
        Place at = c.place(index, c.distances(), size);
        float total = 0;
        for (int query = 0; query < c.frames; query++) {
            Range seen = c.keys_of(at.sequence, query);
            int key = at.row - c.position(query, 0);
            if (key >= seen.begin && key < seen.end)
                total += d_scores[c.weight(at, query, key)] *
                         position_queries[c.element(at, query, c.frames, size)];
        }
        return total;
    }
};

struct WeightGradient {
    Chunks c;
    ct_chunk_mix_args args;
    __device__ float operator()(int64_t index) const {
        Place at = c.weight_row(index / c.columns());
        Range seen = c.keys_of(at.sequence, at.row);
        int key = c.origin(at.row) + int(index % c.columns()), size = args.head_size;
        float old = args.accumulate ? args.d_weights[index] : 0;
        if (key < seen.begin || key >= seen.end)
            return old;
        return old + dot(args.dy + c.element(at, at.row, c.frames, size),
                         args.values + c.element(at, key, c.key_count(), size), size);
    }
};

} // namespace

void chunk_weights(ct_device *device, const ct_chunk_weights_args *args) {
    Chunks c = {args->chunking};
    launch(enter(device), weights_kernel, warp_each(c.weight_rows()), *args, c);
}

void chunk_weights_backward(ct_device *device, const ct_chunk_weights_args *args) {
    Gpu &gpu = enter(device);
    Chunks c = {args->chunking};
    int size = args->head_size, position_size = args->position_size;
    int64_t heads = int64_t(c.batch) * c.heads;
    Scratch<float> d_scores(gpu, c.weight_rows() * c.columns());
    ct_softmax_args rows = {nullptr, args->weights,   c.weight_rows(), c.columns(),
                            false,   args->d_weights, d_scores.get()};
    softmax_backward(device, &rows);
    map(gpu, args->d_queries, heads * c.frames * size, OverKeys{c, d_scores.get(), args->keys, size});
    map(gpu, args->d_keys, heads * c.key_count() * size, OverQueries{c, d_scores.get(), args->queries, size});
    map(gpu, args->d_position_queries, heads * c.frames * position_size,
        PositionQueryGradient{c, d_scores.get(), args->positions, position_size});
    map(gpu, args->d_positions, heads * c.distances() * position_size,
        PositionGradient{c, d_scores.get(), args->position_queries, position_size});
}

void chunk_mix(ct_device *device, const ct_chunk_mix_args *args) {
    Chunks c = {args->chunking};
    map(enter(device), args->y, c.weight_rows() * args->head_size,
        OverKeys{c, args->weights, args->values, args->head_size});
}

void chunk_mix_backward(ct_device *device, const ct_chunk_mix_args *args) {
    Gpu &gpu = enter(device);
    Chunks c = {args->chunking};
    map(gpu, args->d_values, int64_t(c.batch) * c.heads * c.key_count() * args->head_size,
        OverQueries{c, args->weights, args->dy, args->head_size});
    map(gpu, args->d_weights, c.weight_rows() * c.columns(), WeightGradient{c, *args});
}

} // namespace ct_cuda
