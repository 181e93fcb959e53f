/* 3 x 3 convolution by Winograd's method F(4 x 4, 3 x 3) (Lavin and Gray, 2016): 36 products where the direct
 * way takes 144. For each tile of 6 x 6 inputs d and each kernel g,
 *
 *     4 x 4 outputs = A^T [(G g G^T) . (B^T d B)] A
 *
 * and summing over the input channels turns each of the 36 element-wise products into a GEMM of tiles by
 * channels. Along an axis, this multiplies polynomials by their values at 0, +-NEAR, +-FAR and infinity.
 * Those points lose less to rounding than the usual 1 and 2. Transforms have one channel to a lane. */
#include "kernels/cpu/vector/convolution.h"

#define NEAR 0.625f
#define FAR 1.5f
#define NEAR2 (NEAR * NEAR)
#define FAR2 (FAR * FAR)

enum {
    SIDE = 6,
    STEP = 4,
    POINTS = SIDE * SIDE,
    /* Tiles at a time: few where they can stay in the L2 cache, more where the weights cannot. */
    FEW_TILES = 4 * TILE_ROWS,
    MANY_TILES = 10 * TILE_ROWS,
    MANY_CHANNELS = 96,
};

/* ---- Along one axis ---- */

/* G: the kernel's value at each point, over that of the point's own row of B^T. */
static void transform_kernel(const double g[3], double values[SIDE]) {
    const double near = NEAR, far = FAR, gap = near * near - far * far;
    values[0] = g[0] / (near * near * far * far);
    values[1] = (g[0] + near * g[1] + near * near * g[2]) / (2 * near * near * gap);
    values[2] = (g[0] - near * g[1] + near * near * g[2]) / (2 * near * near * gap);
    values[3] = (g[0] + far * g[1] + far * far * g[2]) / (-2 * far * far * gap);
    values[4] = (g[0] - far * g[1] + far * far * g[2]) / (-2 * far * far * gap);
    values[5] = g[2];
}

/* B^T: a point's row holds the coefficients of the polynomial whose roots are the other points. */
INLINE void transform_input(const vec d[SIDE], vec values[SIDE]) {
    vec near_even = vec_fma(d[2], vec_splat(-FAR2), d[4]), near_odd = vec_fma(d[1], vec_splat(-FAR2), d[3]);
    vec far_even = vec_fma(d[2], vec_splat(-NEAR2), d[4]), far_odd = vec_fma(d[1], vec_splat(-NEAR2), d[3]);
    values[0] = vec_fma(vec_fma(d[0], vec_splat(-FAR2), d[2]), vec_splat(-NEAR2), near_even);
    values[1] = vec_fma(near_odd, vec_splat(NEAR), near_even);
    values[2] = vec_fma(near_odd, vec_splat(-NEAR), near_even);
    values[3] = vec_fma(far_odd, vec_splat(FAR), far_even);
    values[4] = vec_fma(far_odd, vec_splat(-FAR), far_even);
    values[5] = vec_fma(near_odd, vec_splat(-NEAR2), vec_fma(d[3], vec_splat(-FAR2), d[5]));
}

/* A^T: output i sums the products by the i-th power of their points. */
INLINE void transform_output(const vec m[SIDE], vec y[STEP]) {
    vec near_sum = m[1] + m[2], near_difference = m[1] - m[2];
    vec far_sum = m[3] + m[4], far_difference = m[3] - m[4];
    y[0] = m[0] + near_sum + far_sum;
    y[1] = vec_fma(near_difference, vec_splat(NEAR), far_difference * FAR);
    y[2] = vec_fma(near_sum, vec_splat(NEAR2), far_sum * FAR2);
    y[3] = vec_fma(near_difference, vec_splat(NEAR2 * NEAR),
                   vec_fma(far_difference, vec_splat(FAR2 * FAR), m[5]));
}

/* ---- Weights: (POINTS, panels, in_channels, PANEL) ---- */

typedef struct {
    const ct_convolution_args *args;
    float *packed;
} packing;

static void pack_kernel(const packing *job, int64_t out, int64_t in) {
    int64_t inputs = job->args->in_channels, plane = packed_floats(inputs, job->args->out_channels);
    double rows[3][SIDE] = {{0}}, values[SIDE];
    for (int i = 0; out < job->args->out_channels && i < 3; i++) {
        const float *g = job->args->weight + (out * 3 + i) * 3 * inputs + in;
        transform_kernel((double[]){g[0], g[inputs], g[2 * inputs]}, rows[i]);
    }
    float *to = job->packed + (out / PANEL * inputs + in) * PANEL + out % PANEL;
    for (int j = 0; j < SIDE; j++) {
        transform_kernel((double[]){rows[0][j], rows[1][j], rows[2][j]}, values);
        for (int i = 0; i < SIDE; i++)
            to[(i * SIDE + j) * plane] = (float)values[i];
    }
}

static void pack_part(const void *context, ct_cpu_part part) {
    const packing *job = context;
    for (int64_t panel = part.begin; panel < part.end; panel++)
        for (int64_t in = 0; in < job->args->in_channels; in++)
            for (int64_t out = panel * PANEL; out < (panel + 1) * PANEL; out++)
                pack_kernel(job, out, in);
}

size_t ct_cpu_pack_winograd(ct_device *device, const ct_convolution_args *args, float *packed) {
    if (packed)
        ct_cpu_run(device,
                   &(ct_cpu_job){pack_part, &(packing){args, packed}, ct_divide_up(args->out_channels, PANEL),
                                 .cycles = (int64_t)200 * PANEL * args->in_channels});
    return (size_t)(POINTS * packed_floats(args->in_channels, args->out_channels)) * sizeof(float);
}

/* ---- Tiles ---- */

/* Transformed inputs and products are (POINTS, block, stride). A plane is an odd number of cache lines, so
 * that a tile's 36 points do not all fall into one set of the cache. */
typedef struct {
    const ct_convolution_args *args;
    int64_t down, across, count; /* tiles: of an image, and in all */
    int64_t block;
    int64_t in_stride, in_plane, out_stride, out_plane;
} tiling;

typedef struct {
    int64_t image, row, column; /* of its first output */
} tile;

static tile tile_at(const tiling *t, int64_t index) {
    return (tile){index / t->across / t->down, index / t->across % t->down * STEP, index % t->across * STEP};
}

static int64_t plane_floats(int64_t floats) {
    return (ct_divide_up(floats, CT_CPU_LINE) | 1) * CT_CPU_LINE;
}

/* `x` is the tile's corner, in an image whose rows are `row_stride` apart. */
INLINE void transform_patch(const tiling *t, const float *x, int64_t row_stride, int64_t pixel_stride,
                            float *to) {
    for (int64_t channel = 0; channel < t->in_stride; channel += LANES) {
        vec rows[SIDE][SIDE], d[SIDE], values[SIDE];
        UNROLLED
        for (int i = 0; i < SIDE; i++) {
            UNROLLED
            for (int j = 0; j < SIDE; j++)
                d[j] = vec_load(x + i * row_stride + j * pixel_stride + channel);
            transform_input(d, rows[i]);
        }
        UNROLLED
        for (int j = 0; j < SIDE; j++) {
            UNROLLED
            for (int i = 0; i < SIDE; i++)
                d[i] = rows[i][j];
            transform_input(d, values);
            UNROLLED
            for (int i = 0; i < SIDE; i++)
                vec_store(to + (i * SIDE + j) * t->in_plane + channel, values[i]);
        }
    }
}

/* A tile that reaches into the padding, or ends in part of a vector, is first copied to `patch`. */
static void read_tile(const tiling *t, tile at, float *patch, float *to) {
    const ct_convolution_args *args = t->args;
    int64_t top = at.row - args->height.padding, left = at.column - args->width.padding;
    int64_t channels = args->in_channels, height = args->height.in, width = args->width.in;
    const float *image = args->x + at.image * height * width * channels;
    bool whole =
        top >= 0 && top + SIDE <= height && left >= 0 && left + SIDE <= width && channels == t->in_stride;
    for (int64_t i = 0; !whole && i < POINTS; i++) {
        int64_t row = top + i / SIDE, column = left + i % SIDE;
        if (row >= 0 && row < height && column >= 0 && column < width)
            copy_padded(patch + i * t->in_stride, image + (row * width + column) * channels, channels, 1);
        else
            zero_floats(patch + i * t->in_stride, t->in_stride);
    }
    transform_patch(t, whole ? image + (top * width + left) * channels : patch,
                    (whole ? width : SIDE) * t->in_stride, t->in_stride, to);
}

/* One vector of channels. ReLU, which nearly all such layers use, is done here. */
INLINE void write_channels(const tiling *t, const ct_convolution_args *args, const float *products,
                           int64_t first, int64_t channel, int64_t rows, int64_t columns) {
    vec halves[SIDE][STEP], m[SIDE], y[STEP];
    UNROLLED
    for (int j = 0; j < SIDE; j++) {
        UNROLLED
        for (int i = 0; i < SIDE; i++)
            m[i] = vec_load(products + (i * SIDE + j) * t->out_plane + channel);
        transform_output(m, halves[j]);
    }
    vec least = vec_splat(args->activation == CT_RELU ? 0 : -INFINITY);
    for (int i = 0; i < rows; i++) {
        UNROLLED
        for (int j = 0; j < SIDE; j++)
            m[j] = halves[j][i];
        transform_output(m, y);
        UNROLLED
        for (int j = 0; j < STEP; j++) {
            int64_t at = first + ((int64_t)i * args->width.out + j) * args->out_channels + channel;
            if (j < columns)
                vec_store_upto(args->y + at, args->out_channels - channel,
                               vec_max(least, rescaled(args, y[j], channel, at)));
        }
    }
}

static void write_tile(const tiling *t, tile at, const float *products) {
    ct_convolution_args args = *t->args; /* a copy, which no store can change */
    int64_t rows = CT_MIN(STEP, args.height.out - at.row), columns = CT_MIN(STEP, args.width.out - at.column);
    int64_t row_size = (int64_t)args.width.out * args.out_channels;
    int64_t first = (at.image * args.height.out + at.row) * row_size + at.column * args.out_channels;
    for (int64_t channel = 0; channel < args.out_channels; channel += LANES)
        write_channels(t, &args, products, first, channel, rows, columns);
    for (int64_t i = 0; args.activation != CT_IDENTITY && args.activation != CT_RELU && i < rows; i++)
        ct_cpu_apply(args.activation, args.y + first + i * row_size, args.y + first + i * row_size,
                     columns * args.out_channels);
}

static void winograd_part(const void *context, ct_cpu_part part) {
    const tiling *t = context;
    const ct_convolution_args *args = t->args;
    float *inputs = ct_cpu_take(&part.scratch, POINTS * t->in_plane);
    float *products = ct_cpu_take(&part.scratch, POINTS * t->out_plane), *patch = part.scratch;
    int64_t weight_plane = packed_floats(args->in_channels, args->out_channels);
    int64_t blocks = ct_divide_up(part.end - part.begin, t->block);
    int64_t block = ct_round_up(ct_divide_up(part.end - part.begin, CT_MAX(blocks, 1)), TILE_ROWS);
    for (int64_t first = part.begin; first < part.end; first += block) {
        int64_t count = CT_MIN(block, part.end - first);
        for (int64_t i = 0; i < count; i++)
            read_tile(t, tile_at(t, first + i), patch, inputs + i * t->in_stride);
        for (int64_t point = 0; point < POINTS; point++)
            ct_cpu_multiply(&(block_product){
                count, t->out_stride, args->in_channels,
                left_rows(inputs + point * t->in_plane, t->in_stride),
                right_panels((const float *)args->packed_weight + point * weight_plane, args->in_channels),
                products + point * t->out_plane, t->out_stride, .scale = 1});
        for (int64_t i = 0; i < count; i++)
            write_tile(t, tile_at(t, first + i), products + i * t->out_stride);
    }
}

void ct_cpu_winograd(ct_device *device, const ct_convolution_args *args) {
    tiling t = {args,
                ct_divide_up(args->height.out, STEP),
                ct_divide_up(args->width.out, STEP),
                .block = args->in_channels < MANY_CHANNELS ? FEW_TILES : MANY_TILES,
                .in_stride = ct_round_up(args->in_channels, LANES),
                .out_stride = ct_round_up(args->out_channels, LANES)};
    t.count = args->batch * t.down * t.across;
    t.in_plane = plane_floats(t.block * t.in_stride);
    t.out_plane = plane_floats(t.block * t.out_stride);
    ct_cpu_run(device, &(ct_cpu_job){winograd_part, &t, t.count, .grain = TILE_ROWS,
                                     .cycles = product_cycles(POINTS * t.in_stride * t.out_stride),
                                     .scratch = POINTS * (t.in_plane + t.out_plane + t.in_stride)});
}
