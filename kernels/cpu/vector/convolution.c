/* Convolution as y (positions, out_channels) = patches (positions, patch size) * weight^T, a block of
 * positions at a time. With channels last, the patches of an undilated sequence are overlapping rows of x
 * itself. Other patches are copied, one block at a time. */
#include "kernels/cpu/vector/convolution.h"

enum { MOST_POSITIONS = 256, LEAST_POSITIONS = 48, PATCH_FLOATS = 256 * 1024 };

typedef struct {
    const ct_convolution_args *args;
    int64_t positions, patch_size, image_size; /* of one image */
    int64_t block, blocks;                     /* positions in a block; blocks in an image */
    bool overlapping;
    const float *packed_weight;
    const ct_cpu_tiles *tiles;
} convolution;

static convolution plan(const ct_convolution_args *args) {
    convolution c = {args, (int64_t)args->height.out * args->width.out,
                     (int64_t)args->height.kernel * args->width.kernel * args->in_channels,
                     .image_size = (int64_t)args->height.in * args->width.in * args->in_channels};
    c.overlapping = args->height.in == 1 && args->height.kernel == 1 && args->height.padding == 0 &&
                    (args->width.dilation == 1 || args->width.kernel == 1);
    int64_t most = CT_MAX(LEAST_POSITIONS, CT_MIN(MOST_POSITIONS, PATCH_FLOATS / CT_MAX(c.patch_size, 1)));
    c.block = ct_round_up(ct_divide_up(c.positions, CT_MAX(1, ct_divide_up(c.positions, most))), TILE_ROWS);
    c.blocks = c.positions > 0 ? ct_divide_up(c.positions, c.block) : 0;
    return c;
}

static int64_t scratch_floats(const convolution *c) {
    int64_t step = c->overlapping ? (int64_t)c->args->width.stride * c->args->in_channels : 0;
    return GEMM_SCRATCH + c->block * CT_MAX(c->patch_size, step);
}

typedef struct {
    int64_t image, first, count;
    int64_t output; /* where its rows of y begin */
} position_block;

static position_block block_at(const convolution *c, int64_t index) {
    int64_t image = index / c->blocks, first = index % c->blocks * c->block;
    return (position_block){image, first, CT_MIN(c->block, c->positions - first),
                            (image * c->positions + first) * c->args->out_channels};
}

/* Copies a run of a patch out of the image x, or else adds it into the image dx. */
INLINE void move_run(float *patch, const float *x, float *dx, int64_t at, int64_t run) {
    if (!dx)
        copy_floats(patch, x + at, run);
    else if (run >= 4)
        add_floats(dx + at, patch, run);
    else /* a masked vector would wait for the store of the run before, which it overlaps */
        for (int64_t i = 0; i < run; i++)
            dx[at + i] += patch[i];
}

/* For a patch that is dilated across, or reaches into the padding. */
INLINE void move_taps(const ct_convolution_args *args, int64_t top, int64_t left, float *patch,
                      const float *x, float *dx) {
    ct_convolution_axis height = args->height, width = args->width;
    int64_t channels = args->in_channels;
    for (int64_t i = 0; i < height.kernel; i++)
        for (int64_t j = 0; j < width.kernel; j++, patch += channels) {
            int64_t row = top + i * height.dilation, column = left + j * width.dilation;
            if (row >= 0 && row < height.in && column >= 0 && column < width.in)
                move_run(patch, x, dx, (row * width.in + column) * channels, channels);
            else if (!dx)
                zero_floats(patch, channels);
        }
}

/* Copies a block's patches out of the image x, or else adds them into the image dx. */
INLINE void move_patches(const convolution *c, position_block block, float *patch, const float *x,
                         float *dx) {
    ct_convolution_axis height = c->args->height, width = c->args->width;
    int64_t channels = c->args->in_channels, run = width.kernel * channels;
    int64_t last_top = height.in - 1 - (int64_t)(height.kernel - 1) * height.dilation;
    int64_t row_step = height.dilation * channels * width.in;
    int64_t down = block.first / width.out, across = block.first % width.out;
    for (int64_t index = 0; index < block.count; index++, patch += c->patch_size) {
        int64_t top = down * height.stride - height.padding, left = across * width.stride - width.padding;
        if (width.dilation == 1 && left >= 0 && left + width.kernel <= width.in && top >= 0 &&
            top <= last_top)
            for (int64_t i = 0; i < height.kernel; i++)
                move_run(patch + i * run, x, dx, (top * width.in + left) * channels + i * row_step, run);
        else
            move_taps(c->args, top, left, patch, x, dx);
        across = across + 1 < width.out ? across + 1 : 0;
        down += across == 0;
    }
}

/* The stretch of a sequence under a block. It is copied only if it reaches into the padding. */
static const float *padded_stretch(const convolution *c, position_block block, const float *x,
                                   float *buffer) {
    ct_convolution_axis width = c->args->width;
    int64_t begin = (block.first * width.stride - width.padding) * c->args->in_channels;
    int64_t end = begin + (block.count - 1) * width.stride * c->args->in_channels + c->patch_size;
    if (begin >= 0 && end <= c->image_size)
        return x + begin;
    int64_t real_begin = CT_MIN(CT_MAX(begin, 0), end),
            real_end = CT_MAX(CT_MIN(end, c->image_size), real_begin);
    zero_floats(buffer, real_begin - begin);
    if (real_end > real_begin)
        copy_floats(buffer + (real_begin - begin), x + real_begin, real_end - real_begin);
    zero_floats(buffer + (real_end - begin), end - real_end);
    return buffer;
}

static ct_matrix patches_of(const convolution *c, position_block block, float *buffer) {
    const ct_convolution_args *args = c->args;
    const float *x = args->x + block.image * c->image_size;
    if (c->overlapping)
        return (ct_matrix){padded_stretch(c, block, x, buffer),
                           .row_stride = (int64_t)args->width.stride * args->in_channels};
    move_patches(c, block, buffer, x, NULL);
    return (ct_matrix){buffer, .row_stride = c->patch_size};
}

static void finish_block(const ct_convolution_args *args, position_block block) {
    int64_t width = args->out_channels;
    for (int64_t at = block.output; at < block.output + block.count * width; at += width)
        for (int64_t i = 0; i < width; i += LANES)
            vec_store_upto(args->y + at + i, width - i,
                           rescaled(args, vec_load_upto(args->y + at + i, width - i), i, at + i));
    ct_cpu_apply(args->activation, args->y + block.output, args->y + block.output, block.count * width);
}

static void forward_part(const void *context, ct_cpu_part part) {
    const convolution *c = context;
    const ct_convolution_args *args = c->args;
    bool gemm_finishes = !args->scale && !args->residual;
    for (int64_t index = part.begin; index < part.end; index++) {
        position_block block = block_at(c, index);
        ct_gemm_args product = {.m = block.count,
                                .n = args->out_channels,
                                .k = c->patch_size,
                                .a = patches_of(c, block, part.scratch + GEMM_SCRATCH),
                                .packed_b = c->packed_weight,
                                .c = args->y + block.output,
                                .c_row_stride = args->out_channels,
                                .scale = 1,
                                .bias = gemm_finishes ? args->bias : NULL,
                                .activation = gemm_finishes ? args->activation : CT_IDENTITY};
        ct_cpu_gemm_with(c->tiles, &product, part.scratch);
        if (!gemm_finishes)
            finish_block(args, block);
    }
}

size_t ct_cpu_pack_convolution(ct_device *device, const ct_convolution_args *args, void *packed) {
    if (winograd_suits(args))
        return ct_cpu_pack_winograd(device, args, packed);
    int64_t patch_size = (int64_t)args->height.kernel * args->width.kernel * args->in_channels;
    return ct_cpu_pack(device, &(ct_matrix){args->weight, patch_size, .transposed = true}, patch_size,
                       args->out_channels, args->precision, packed);
}

static bool is_dense(ct_convolution_axis axis) {
    return axis.stride == 1 && axis.dilation == 1;
}

void ct_cpu_convolution(ct_device *device, const ct_convolution_args *args) {
    if (args->packed_weight && winograd_suits(args) && is_dense(args->height) && is_dense(args->width)) {
        ct_cpu_winograd(device, args);
        return;
    }
    convolution c = plan(args);
    c.tiles = ct_cpu_tiles_for(device, args->precision, c.patch_size, args->out_channels);
    if (!c.tiles && halving_suits(args)) {
        ct_cpu_halving(device, args);
        return;
    }
    ct_matrix weight = {args->weight, c.patch_size, .transposed = true};
    c.packed_weight = args->packed_weight && !winograd_suits(args)
                          ? args->packed_weight
                          : ct_cpu_pack_shared(device, c.tiles, weight, c.patch_size, args->out_channels);
    if (c.packed_weight)
        ct_cpu_run(device,
                   &(ct_cpu_job){forward_part, &c, args->batch * c.blocks,
                                 .cycles = product_cycles(c.block * c.patch_size * args->out_channels),
                                 .scratch = scratch_floats(&c)});
}

/* d_patches = dy * weight, added back where the patches came from. A part holds whole images. */
static void input_gradient_part(const void *context, ct_cpu_part part) {
    const convolution *c = context;
    const ct_convolution_args *args = c->args;
    float *d_patches = part.scratch + GEMM_SCRATCH;
    for (int64_t image = part.begin; image < part.end; image++) {
        float *dx = args->dx + image * c->image_size;
        zero_floats(dx, c->image_size);
        for (int64_t index = 0; index < c->blocks; index++) {
            position_block block = block_at(c, image * c->blocks + index);
            ct_gemm_args product = {.m = block.count,
                                    .n = c->patch_size,
                                    .k = args->out_channels,
                                    .a = {args->dy + block.output, .row_stride = args->out_channels},
                                    .packed_b = c->packed_weight,
                                    .c = d_patches,
                                    .c_row_stride = c->patch_size,
                                    .scale = 1};
            ct_cpu_gemm_with(c->tiles, &product, part.scratch);
            move_patches(c, block, d_patches, NULL, dx);
        }
    }
}

/* d_weight += dy^T * patches. A part holds some output channels. */
static void weight_gradient_part(const void *context, ct_cpu_part part) {
    const convolution *c = context;
    const ct_convolution_args *args = c->args;
    for (int64_t index = 0; index < args->batch * c->blocks; index++) {
        position_block block = block_at(c, index);
        ct_gemm_args product = {
            .m = part.end - part.begin,
            .n = c->patch_size,
            .k = block.count,
            .a = {args->dy + block.output + part.begin, args->out_channels, .transposed = true},
            .b = patches_of(c, block, part.scratch + GEMM_SCRATCH),
            .c = args->d_weight + part.begin * c->patch_size,
            .c_row_stride = c->patch_size,
            .scale = 1,
            .accumulate = true};
        if (c->tiles) {
            float *packed = part.scratch + ct_round_up(scratch_floats(c), CT_CPU_LINE);
            ct_cpu_pack_narrow(c->tiles, packed, product.b, product.k, product.n, part.scratch);
            product.packed_b = packed;
        }
        ct_cpu_gemm_with(c->tiles, &product, part.scratch);
    }
}

void ct_cpu_convolution_backward(ct_device *device, const ct_convolution_args *args) {
    convolution c = plan(args);
    int64_t cycles = product_cycles(c.positions * c.patch_size); /* for one image and one output channel */
    c.tiles = ct_cpu_tiles_for(device, args->precision, c.block, c.patch_size);
    int64_t packed_patches =
        c.tiles ? CT_CPU_LINE + ct_divide_up(c.patch_size, PANEL) * ct_cpu_panel_floats(c.tiles, c.block) : 0;
    if (args->d_weight)
        ct_cpu_run(device, &(ct_cpu_job){weight_gradient_part, &c, args->out_channels, .grain = TILE_ROWS,
                                         .cycles = cycles * args->batch,
                                         .scratch = scratch_floats(&c) + packed_patches});
    if (!args->dx)
        return;
    ct_matrix weight = {args->weight, .row_stride = c.patch_size};
    c.tiles = ct_cpu_tiles_for(device, args->precision, args->out_channels, c.patch_size);
    c.packed_weight = ct_cpu_pack_shared(device, c.tiles, weight, args->out_channels, c.patch_size);
    if (c.packed_weight)
        ct_cpu_run(device,
                   &(ct_cpu_job){input_gradient_part, &c, args->batch, .cycles = cycles * args->out_channels,
                                 .scratch = scratch_floats(&c)});
}
