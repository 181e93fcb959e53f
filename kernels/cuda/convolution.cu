/* Dense convolution, by cuDNN, with the best of its deterministic algorithms for each shape. */
#include "kernels/cuda/aligned.cuh"
#include "kernels/cuda/entries.cuh"
#include "kernels/cuda/plan_cache.cuh"
#include "kernels/cuda/threads.cuh"

#include <cudnn.h>
#include <string.h>

namespace ct_cuda {

static bool check(Gpu &gpu, cudnnStatus_t status, const char *call) {
    return status == CUDNN_STATUS_SUCCESS ||
           fail_call(gpu, call, cudnnGetErrorString(status),
                     status == CUDNN_STATUS_INTERNAL_ERROR_DEVICE_ALLOCATION_FAILED);
}

namespace {

constexpr size_t ALIGNMENT = 16, MOST_WORKSPACE_BYTES = 1 << 30;
constexpr int CANDIDATES = 8;

enum Pass { FORWARD, INPUT_GRADIENT, WEIGHT_GRADIENT };

struct Shape {
    Pass pass;
    int batch, in_channels, out_channels;
    ct_convolution_axis height, width;

    bool operator==(const Shape &other) const {
        return memcmp(this, &other, sizeof other) == 0;
    }
    int64_t x_count() const {
        return int64_t(batch) * height.in * width.in * in_channels;
    }
    int64_t y_count() const {
        return int64_t(batch) * height.out * width.out * out_channels;
    }
    int64_t weight_count() const {
        return int64_t(out_channels) * height.kernel * width.kernel * in_channels;
    }
};

struct Plan {
    cudnnTensorDescriptor_t x, y;
    cudnnFilterDescriptor_t weight;
    cudnnConvolutionDescriptor_t operation;
    int algorithm;
    size_t workspace_bytes;

    bool make(Gpu &gpu, const Shape &shape);
    void destroy(Gpu &gpu);
};

} // namespace

struct Convolutions {
    cudnnHandle_t library;
    PlanCache<Shape, Plan, 256> plans;
};

namespace {

bool describe_tensor(Gpu &gpu, cudnnTensorDescriptor_t *tensor, int batch, int channels, int height,
                     int width) {
    return CT_CALL(gpu, cudnnCreateTensorDescriptor, tensor) &&
           CT_CALL(gpu, cudnnSetTensor4dDescriptor, *tensor, CUDNN_TENSOR_NHWC, CUDNN_DATA_FLOAT, batch,
                   channels, height, width);
}

bool describe(Gpu &gpu, Plan &plan, const Shape &shape) {
    const ct_convolution_axis &height = shape.height, &width = shape.width;
    return describe_tensor(gpu, &plan.x, shape.batch, shape.in_channels, height.in, width.in) &&
           describe_tensor(gpu, &plan.y, shape.batch, shape.out_channels, height.out, width.out) &&
           CT_CALL(gpu, cudnnCreateFilterDescriptor, &plan.weight) &&
           CT_CALL(gpu, cudnnSetFilter4dDescriptor, plan.weight, CUDNN_DATA_FLOAT, CUDNN_TENSOR_NHWC,
                   shape.out_channels, shape.in_channels, height.kernel, width.kernel) &&
           CT_CALL(gpu, cudnnCreateConvolutionDescriptor, &plan.operation) &&
           CT_CALL(gpu, cudnnSetConvolution2dDescriptor, plan.operation, height.padding, width.padding,
                   height.stride, width.stride, height.dilation, width.dilation, CUDNN_CROSS_CORRELATION,
                   CUDNN_DATA_FLOAT) &&
           CT_CALL(gpu, cudnnSetConvolutionMathType, plan.operation,
                   gpu.precision == CT_PRECISION_FP32 ? CUDNN_FMA_MATH
                                                      : CUDNN_DEFAULT_MATH); /* allows TF32 */
}

/* `rank` lists algorithms, best first, and `measure` gives the workspace of one. The three passes differ in
 * the types and the order of `descriptors`. */
template <typename Candidate, typename Rank, typename Measure, typename... Descriptors>
bool choose(Gpu &gpu, Plan &plan, Rank rank, Measure measure, Descriptors... descriptors) {
    cudnnHandle_t library = gpu.convolutions->library;
    Candidate candidates[CANDIDATES];
    int count = 0;
    if (!check(gpu, rank(library, descriptors..., CANDIDATES, &count, candidates), "cuDNN's heuristic"))
        return false;
    for (int i = 0; i < count; i++) {
        if (candidates[i].status != CUDNN_STATUS_SUCCESS || candidates[i].determinism != CUDNN_DETERMINISTIC)
            continue;
        plan.algorithm = candidates[i].algo;
        cudnnStatus_t status = measure(library, descriptors..., candidates[i].algo, &plan.workspace_bytes);
        if (CUDNN_STATUS_CATEGORY(status) == CUDNN_STATUS_NOT_SUPPORTED)
            continue;
        if (!check(gpu, status, "cuDNN's workspace query") || plan.workspace_bytes <= MOST_WORKSPACE_BYTES)
            return !failed(gpu);
    }
    return fail_call(gpu, "cuDNN's heuristic", "it has no deterministic algorithm for this convolution",
                     false);
}

bool Plan::make(Gpu &gpu, const Shape &shape) {
    if (!describe(gpu, *this, shape))
        return false;
    if (shape.pass == FORWARD)
        return choose<cudnnConvolutionFwdAlgoPerf_t>(gpu, *this, cudnnGetConvolutionForwardAlgorithm_v7,
                                                     cudnnGetConvolutionForwardWorkspaceSize, x, weight,
                                                     operation, y);
    if (shape.pass == INPUT_GRADIENT)
        return choose<cudnnConvolutionBwdDataAlgoPerf_t>(
            gpu, *this, cudnnGetConvolutionBackwardDataAlgorithm_v7,
            cudnnGetConvolutionBackwardDataWorkspaceSize, weight, y, operation, x);
    return choose<cudnnConvolutionBwdFilterAlgoPerf_t>(
        gpu, *this, cudnnGetConvolutionBackwardFilterAlgorithm_v7,
        cudnnGetConvolutionBackwardFilterWorkspaceSize, x, y, operation, weight);
}

void Plan::destroy(Gpu &gpu) {
    for (cudnnTensorDescriptor_t tensor : {x, y})
        if (tensor)
            CT_CALL(gpu, cudnnDestroyTensorDescriptor, tensor);
    if (weight)
        CT_CALL(gpu, cudnnDestroyFilterDescriptor, weight);
    if (operation)
        CT_CALL(gpu, cudnnDestroyConvolutionDescriptor, operation);
}

bool open_convolutions(Gpu &gpu) {
    if (failed(gpu) || (!gpu.convolutions && !(gpu.convolutions = create<Convolutions>(gpu))))
        return false;
    cudnnHandle_t &library = gpu.convolutions->library;
    return library ||
           (CT_CALL(gpu, cudnnCreate, &library) && CT_CALL(gpu, cudnnSetStream, library, gpu.stream));
}

/* Of x, weight and y (or their gradients), the pass says which one is written. */
void run_part(Gpu &gpu, const Shape &shape, const float *x_array, const float *weight_array,
              const float *y_array) {
    const Plan *plan = open_convolutions(gpu) ? gpu.convolutions->plans.find(gpu, shape) : nullptr;
    if (!plan)
        return;
    Aligned x(gpu, x_array, shape.x_count(), ALIGNMENT), y(gpu, y_array, shape.y_count(), ALIGNMENT);
    Aligned weight(gpu, weight_array, shape.weight_count(), ALIGNMENT);
    Scratch<char> workspace(gpu, plan->workspace_bytes);
    if (failed(gpu))
        return;
    cudnnHandle_t library = gpu.convolutions->library;
    const float one = 1, zero = 0;
    if (shape.pass == FORWARD) {
        CT_CALL(gpu, cudnnConvolutionForward, library, &one, plan->x, x.get(), plan->weight, weight.get(),
                plan->operation, cudnnConvolutionFwdAlgo_t(plan->algorithm), workspace.get(),
                plan->workspace_bytes, &zero, plan->y, y.get());
        y.write_back();
    } else if (shape.pass == INPUT_GRADIENT) {
        CT_CALL(gpu, cudnnConvolutionBackwardData, library, &one, plan->weight, weight.get(), plan->y,
                y.get(), plan->operation, cudnnConvolutionBwdDataAlgo_t(plan->algorithm), workspace.get(),
                plan->workspace_bytes, &zero, plan->x, x.get());
        x.write_back();
    } else {
        CT_CALL(gpu, cudnnConvolutionBackwardFilter, library, &one, plan->x, x.get(), plan->y, y.get(),
                plan->operation, cudnnConvolutionBwdFilterAlgo_t(plan->algorithm), workspace.get(),
                plan->workspace_bytes, &one, plan->weight, weight.get());
        weight.write_back();
    }
}

Shape shape_of(const ct_convolution_args &args, Pass pass, int batch) {
    return {pass, batch, args.in_channels, args.out_channels, args.height, args.width};
}

/* A tensor of cuDNN's holds under 2^31 elements, so a larger batch goes in parts. It refuses empty tensors
 * too: then nothing is done, and the result is false. */
bool run(Gpu &gpu, const ct_convolution_args &args, Pass pass, const float *x, const float *weight,
         const float *y) {
    Shape image = shape_of(args, pass, 1);
    if (image.x_count() == 0 || image.y_count() == 0 || image.weight_count() == 0)
        return false;
    int64_t most = std::max<int64_t>(INT32_MAX / std::max(image.x_count(), image.y_count()), 1);
    for (int64_t first = 0; first < args.batch; first += most)
        run_part(gpu, shape_of(args, pass, int(std::min(args.batch - first, most))),
                 x + first * image.x_count(), weight, y + first * image.y_count());
    return true;
}

struct Rescaled {
    ct_convolution_args args;
    bool empty;
    __device__ float operator()(int64_t i) const {
        float value = empty ? 0 : args.y[i] * (args.scale ? args.scale[i % args.out_channels] : 1);
        return args.residual ? value + args.residual[i] : value;
    }
};

} // namespace

size_t pack_convolution(ct_device *, const ct_convolution_args *, void *) {
    return 0;
}

void convolution(ct_device *device, const ct_convolution_args *args) {
    Gpu &gpu = enter(device);
    bool empty = !run(gpu, *args, FORWARD, args->x, args->weight, args->y);
    int64_t rows = int64_t(args->batch) * args->height.out * args->width.out;
    if (args->scale || args->residual) {
        map(gpu, args->y, rows * args->out_channels, Rescaled{*args, empty});
        empty = false;
    }
    finish_product(gpu,
                   {.batch = 1,
                    .m = rows,
                    .n = args->out_channels,
                    .c = args->y,
                    .c_row_stride = args->out_channels,
                    .bias = args->bias,
                    .activation = args->activation},
                   empty);
}

void convolution_backward(ct_device *device, const ct_convolution_args *args) {
    Gpu &gpu = enter(device);
    if (args->dx && !run(gpu, *args, INPUT_GRADIENT, args->dx, args->weight, args->dy))
        fill(device, args->dx, shape_of(*args, INPUT_GRADIENT, args->batch).x_count(), 0);
    if (args->d_weight)
        run(gpu, *args, WEIGHT_GRADIENT, args->x, args->d_weight, args->dy);
}

void close_convolutions(Gpu &gpu) {
    if (!gpu.convolutions)
        return;
    gpu.convolutions->plans.clear(gpu);
    if (gpu.convolutions->library)
        CT_CALL(gpu, cudnnDestroy, gpu.convolutions->library);
    delete gpu.convolutions;
}

} // namespace ct_cuda
