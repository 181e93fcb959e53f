/* Attention by chunks. A thread takes one head of one sequence, a tile of queries at a time. */
#include "kernels/cpu/vector/matrix.h"

enum { TILE_QUERIES = 8 * TILE_ROWS };

typedef struct {
    const ct_chunking *chunking;
    int64_t sequence, index, length;
    int64_t key_count, columns, distances; /* S, W and R */
    int64_t weights;                       /* where its (T, W) begin */
} head;

static head head_at(const ct_chunking *c, int64_t item) {
    int64_t columns = c->left + c->chunk;
    return (head){c,
                  item / c->heads,
                  item % c->heads,
                  length_of(c->lengths, item / c->heads, c->frames),
                  c->past + c->frames,
                  columns,
                  columns + c->chunk - 1,
                  item * c->frames * columns};
}

/* Where the head begins in an array (B, rows, H, size). */
static int64_t head_start(head h, int64_t rows, int64_t size) {
    return (h.sequence * rows * h.chunking->heads + h.index) * size;
}

/* Queries of one chunk, and the keys that they see. */
typedef struct {
    int64_t query, queries, key, keys;
    int64_t weights;  /* of the first query and key */
    int64_t position; /* the same in `positions`; it falls by one with each query */
} tile;

static tile tile_at(head h, int64_t query) {
    const ct_chunking *c = h.chunking;
    int64_t start = query / c->chunk * c->chunk, end = CT_MIN(start + c->chunk, h.length);
    int64_t first = c->past + start - c->left, key = CT_MAX(first, 0);
    return (tile){query,
                  CT_MIN(end - query, TILE_QUERIES),
                  key,
                  c->past + end - key,
                  h.weights + query * h.columns + key - first,
                  key - first + c->chunk - 1 - (query - start)};
}

/* A row of scratch memory, which may be read in whole vectors from any of its elements. */
static int64_t padded(int64_t count) {
    return ct_round_up(count + LANES, CT_CPU_LINE);
}

/* One head of (rows, H, size) as (size, padded rows). */
static float *take_transposed(float **scratch, const float *x, int64_t rows, int64_t heads, int64_t size) {
    float *to = ct_cpu_take(scratch, size * padded(rows));
    zero_rows(to + rows, padded(rows), size, padded(rows) - rows);
    ct_cpu_transpose(to, padded(rows), x, heads * size, rows, size);
    return to;
}

/* One head of (rows, H, size) as a right operand. */
static right_operand take_rows(float **scratch, const float *x, int64_t rows, int64_t heads, int64_t size) {
    int64_t stride = ct_round_up(size, LANES);
    float *to = ct_cpu_take(scratch, rows * stride);
    for (int64_t row = 0; row < rows; row++)
        copy_padded(to + row * stride, x + row * heads * size, size, 1);
    return right_rows(to, stride);
}

static right_operand from_row(right_operand b, int64_t row) {
    return right_rows(b.data + row * b.depth_step, b.depth_step);
}

static void run_heads(ct_device *device, void (*work)(const void *, ct_cpu_part), const void *args,
                      const ct_chunking *c, int64_t head_size, int64_t position_size) {
    int64_t columns = c->left + c->chunk, keys = padded(c->past + c->frames);
    int64_t scratch = 3 * keys * padded(head_size) + 2 * position_size * padded(columns + c->chunk) +
                      TILE_QUERIES * padded(columns);
    ct_cpu_run(device, &(ct_cpu_job){work, args, (int64_t)c->batch * c->heads,
                                     .cycles = product_cycles(c->frames * columns * (head_size + 32)),
                                     .scratch = scratch});
}

/* ---- The weights ---- */

/* Adds the positions' share to a row of scores, and takes its softmax. */
static void finish_row(float *scores, int64_t count, const float *query, const float *positions,
                       int64_t position_size, int64_t stride) {
    vec peaks = vec_splat(-INFINITY), sums = vec_zero();
    for (int64_t j = 0; j < count; j += LANES) {
        vec score = vec_load_upto(scores + j, count - j);
        for (int64_t p = 0; p < position_size; p++)
            score = vec_fma(vec_splat(query[p]), vec_load(positions + p * stride + j), score);
        score = vec_keep_upto(score, count - j, -INFINITY);
        vec_store(scores + j, score);
        peaks = vec_max(peaks, score);
    }
    float peak = vec_largest(peaks);
    for (int64_t j = 0; j < count; j += LANES) {
        vec power = vec_exp2((vec_load(scores + j) - peak) * LOG2_E);
        vec_store(scores + j, power);
        sums += power;
    }
    float share = 1 / vec_sum(sums);
    for (int64_t j = 0; j < count; j += LANES)
        vec_store(scores + j, vec_load(scores + j) * share);
}

static void weigh_head(const ct_chunk_weights_args *args, head h, float *scratch) {
    int64_t heads = args->chunking.heads, size = args->head_size, position_size = args->position_size;
    const float *queries = args->queries + head_start(h, args->chunking.frames, size);
    const float *position_queries =
        args->position_queries + head_start(h, args->chunking.frames, position_size);
    const float *keys =
        take_transposed(&scratch, args->keys + head_start(h, h.key_count, size), h.key_count, heads, size);
    const float *positions = take_transposed(&scratch, args->positions + h.index * position_size, h.distances,
                                             heads, position_size);
    zero_floats(args->weights + h.weights, args->chunking.frames * h.columns);
    for (tile t = tile_at(h, 0); t.query < h.length; t = tile_at(h, t.query + t.queries)) {
        ct_cpu_multiply(&(block_product){
            t.queries, t.keys, size, left_rows(queries + t.query * heads * size, heads * size),
            right_rows(keys + t.key, padded(h.key_count)), scratch, padded(h.columns), .scale = 1});
        for (int64_t i = 0; i < t.queries; i++) {
            float *scores = scratch + i * padded(h.columns);
            finish_row(scores, t.keys, position_queries + (t.query + i) * heads * position_size,
                       positions + t.position - i, position_size, padded(h.distances));
            copy_floats(args->weights + t.weights + i * h.columns, scores, t.keys);
        }
    }
}

static void weights_part(const void *context, ct_cpu_part part) {
    const ct_chunk_weights_args *args = context;
    for (int64_t item = part.begin; item < part.end; item++)
        weigh_head(args, head_at(&args->chunking, item), part.scratch);
}

void ct_cpu_chunk_weights(ct_device *device, const ct_chunk_weights_args *args) {
    run_heads(device, weights_part, args, &args->chunking, args->head_size, args->position_size);
}

/* The gradient of a tile's scores, and from it those of the positions and their queries. `positions` and
 * `d_positions` are transposed. */
static void differentiate_scores(const ct_chunk_weights_args *args, head h, tile t, const float *positions,
                                 float *d_positions, float *d_scores) {
    int64_t size = args->position_size;
    for (int64_t i = 0; i < t.queries; i++, d_scores += padded(h.columns)) {
        const float *weights = args->weights + t.weights + i * h.columns;
        const float *d_weights = args->d_weights + t.weights + i * h.columns;
        float mean = dot(weights, d_weights, t.keys);
        for (int64_t j = 0; j < t.keys; j += LANES)
            vec_store(d_scores + j, vec_load_upto(weights + j, t.keys - j) *
                                        (vec_load_upto(d_weights + j, t.keys - j) - mean));
        int64_t at = head_start(h, args->chunking.frames, size) + (t.query + i) * args->chunking.heads * size;
        for (int64_t p = 0; p < size; p++) {
            int64_t first = p * padded(h.distances) + t.position - i;
            vec query = vec_splat(args->position_queries[at + p]), sum = vec_zero();
            for (int64_t j = 0; j < t.keys; j += LANES) {
                vec d_score = vec_load(d_scores + j);
                sum = vec_fma(d_score, vec_load(positions + first + j), sum);
                vec_store(d_positions + first + j,
                          vec_fma(d_score, query, vec_load(d_positions + first + j)));
            }
            args->d_position_queries[at + p] = vec_sum(sum);
        }
    }
}

static void differentiate_weights(const ct_chunk_weights_args *args, head h, float *scratch) {
    int64_t heads = args->chunking.heads, frames = args->chunking.frames, size = args->head_size;
    int64_t position_size = args->position_size, stride = heads * size;
    int64_t query_start = head_start(h, frames, size), key_start = head_start(h, h.key_count, size);
    right_operand queries = take_rows(&scratch, args->queries + query_start, frames, heads, size);
    right_operand keys = take_rows(&scratch, args->keys + key_start, h.key_count, heads, size);
    const float *positions = take_transposed(&scratch, args->positions + h.index * position_size, h.distances,
                                             heads, position_size);
    float *d_positions = ct_cpu_take(&scratch, position_size * padded(h.distances));
    zero_floats(d_positions, position_size * padded(h.distances));
    zero_rows(args->d_keys + key_start, stride, h.key_count, size);
    zero_rows(args->d_queries + query_start + h.length * stride, stride, frames - h.length, size);
    zero_rows(args->d_position_queries + head_start(h, frames, position_size) +
                  h.length * heads * position_size,
              heads * position_size, frames - h.length, position_size);

    for (tile t = tile_at(h, 0); t.query < h.length; t = tile_at(h, t.query + t.queries)) {
        differentiate_scores(args, h, t, positions, d_positions, scratch);
        ct_cpu_multiply(&(block_product){
            t.queries, size, t.keys, left_rows(scratch, padded(h.columns)), from_row(keys, t.key),
            args->d_queries + query_start + t.query * stride, stride, .scale = 1});
        ct_cpu_multiply(&(block_product){
            t.keys, size, t.queries, left_transposed(scratch, padded(h.columns)), from_row(queries, t.query),
            args->d_keys + key_start + t.key * stride, stride, .scale = 1, .accumulate = true});
    }
    ct_cpu_transpose(args->d_positions + head_start(h, h.distances, position_size), heads * position_size,
                     d_positions, padded(h.distances), position_size, h.distances);
}

static void weights_backward_part(const void *context, ct_cpu_part part) {
    const ct_chunk_weights_args *args = context;
    for (int64_t item = part.begin; item < part.end; item++)
        differentiate_weights(args, head_at(&args->chunking, item), part.scratch);
}

void ct_cpu_chunk_weights_backward(ct_device *device, const ct_chunk_weights_args *args) {
    run_heads(device, weights_backward_part, args, &args->chunking, args->head_size, args->position_size);
}

/* ---- The mix of the values ---- */

static void mix_head(const ct_chunk_mix_args *args, head h, float *scratch) {
    int64_t heads = args->chunking.heads, size = args->head_size, stride = heads * size;
    float *y = args->y + head_start(h, args->chunking.frames, size);
    right_operand values =
        take_rows(&scratch, args->values + head_start(h, h.key_count, size), h.key_count, heads, size);
    for (tile t = tile_at(h, 0); t.query < h.length; t = tile_at(h, t.query + t.queries))
        ct_cpu_multiply(&(block_product){t.queries, size, t.keys,
                                         left_rows(args->weights + t.weights, h.columns),
                                         from_row(values, t.key), y + t.query * stride, stride, .scale = 1});
    zero_rows(y + h.length * stride, stride, args->chunking.frames - h.length, size);
}

static void mix_part(const void *context, ct_cpu_part part) {
    const ct_chunk_mix_args *args = context;
    for (int64_t item = part.begin; item < part.end; item++)
        mix_head(args, head_at(&args->chunking, item), part.scratch);
}

void ct_cpu_chunk_mix(ct_device *device, const ct_chunk_mix_args *args) {
    run_heads(device, mix_part, args, &args->chunking, args->head_size, 0);
}

static void differentiate_mix(const ct_chunk_mix_args *args, head h, float *scratch) {
    int64_t heads = args->chunking.heads, frames = args->chunking.frames, size = args->head_size;
    int64_t stride = heads * size, value_start = head_start(h, h.key_count, size);
    right_operand dy = take_rows(&scratch, args->dy + head_start(h, frames, size), frames, heads, size);
    const float *values = take_transposed(&scratch, args->values + value_start, h.key_count, heads, size);
    zero_rows(args->d_values + value_start, stride, h.key_count, size);
    if (!args->accumulate)
        zero_floats(args->d_weights + h.weights, frames * h.columns);
    for (tile t = tile_at(h, 0); t.query < h.length; t = tile_at(h, t.query + t.queries)) {
        right_operand own = from_row(dy, t.query);
        ct_cpu_multiply(&(block_product){t.queries, t.keys, size, left_rows(own.data, own.depth_step),
                                         right_rows(values + t.key, padded(h.key_count)),
                                         args->d_weights + t.weights, h.columns, 1,
                                         .accumulate = args->accumulate});
        ct_cpu_multiply(&(block_product){
            t.keys, size, t.queries, left_transposed(args->weights + t.weights, h.columns), own,
            args->d_values + value_start + t.key * stride, stride, .scale = 1, .accumulate = true});
    }
}

static void mix_backward_part(const void *context, ct_cpu_part part) {
    const ct_chunk_mix_args *args = context;
    for (int64_t item = part.begin; item < part.end; item++)
        differentiate_mix(args, head_at(&args->chunking, item), part.scratch);
}

void ct_cpu_chunk_mix_backward(ct_device *device, const ct_chunk_mix_args *args) {
    run_heads(device, mix_backward_part, args, &args->chunking, args->head_size, 0);
}
