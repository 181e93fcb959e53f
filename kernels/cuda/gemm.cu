/* Matrix products, by cuBLASLt. It reads matrices by columns, so it sees each of ours transposed, and is
 * asked for c^T = b^T a^T.
 *
 * Scale, accumulation and bias are fused into its epilogue. Activations are not: its GELU is the tanh
 * approximation, and its ReLU is a max(x, 0) that makes no promise to keep a NaN. */
#include "kernels/cuda/entries.cuh"
#include "kernels/cuda/plan_cache.cuh"

#include <cublasLt.h>

namespace ct_cuda {

static bool check(Gpu &gpu, cublasStatus_t status, const char *call) {
    return status == CUBLAS_STATUS_SUCCESS ||
           fail_call(gpu, call, cublasLtGetStatusString(status), status == CUBLAS_STATUS_ALLOC_FAILED);
}

namespace {

constexpr uint64_t WORKSPACE_BYTES = 32 << 20;
constexpr int64_t MOST_MATRICES = 65535; /* in one call: a batch lies along a short axis of the grid */
constexpr size_t BIAS_ALIGNMENT = 16;

/* As cuBLASLt sees it in memory. */
struct Operand {
    int64_t rows, columns, leading, batch_stride;
    bool transposed;
    uint32_t alignment;
    bool operator==(const Operand &) const = default;
};

struct Shape {
    Operand left, right, result;
    int32_t batch;
    bool bias;
    bool operator==(const Shape &) const = default;
};

struct Plan {
    cublasLtMatmulDesc_t operation;
    cublasLtMatrixLayout_t left, right, result;
    cublasLtMatmulPreference_t preference;
    cublasLtMatmulHeuristicResult_t choice;
    bool fuses_bias;

    bool make(Gpu &gpu, const Shape &shape);
    void destroy(Gpu &gpu);
};

} // namespace

struct Products {
    cublasLtHandle_t library;
    PlanCache<Shape, Plan, 512> plans;
};

namespace {

/* For a matrix of ours that is (height, width) after any transposition. */
Operand describe(const ct_matrix &matrix, int64_t height, int64_t width, int64_t batch) {
    int64_t rows = matrix.transposed ? height : width, columns = matrix.transposed ? width : height;
    int64_t leading = std::max(matrix.row_stride, rows), batch_stride = batch > 1 ? matrix.batch_stride : 0;
    uint64_t bits = reinterpret_cast<uintptr_t>(matrix.data) | (leading | batch_stride) * sizeof(float) | 256;
    return {rows, columns, leading, batch_stride, matrix.transposed, uint32_t(bits & -bits)};
}

template <typename Value>
bool set(Gpu &gpu, cublasLtMatmulDesc_t operation, cublasLtMatmulDescAttributes_t name, Value value) {
    return CT_CALL(gpu, cublasLtMatmulDescSetAttribute, operation, name, &value, sizeof value);
}

template <typename Value>
bool set(Gpu &gpu, cublasLtMatrixLayout_t layout, cublasLtMatrixLayoutAttribute_t name, Value value) {
    return CT_CALL(gpu, cublasLtMatrixLayoutSetAttribute, layout, name, &value, sizeof value);
}

template <typename Value>
bool set(Gpu &gpu, cublasLtMatmulPreference_t preference, cublasLtMatmulPreferenceAttributes_t name,
         Value value) {
    return CT_CALL(gpu, cublasLtMatmulPreferenceSetAttribute, preference, name, &value, sizeof value);
}

bool make_layout(Gpu &gpu, cublasLtMatrixLayout_t *layout, const Operand &operand, int32_t batch) {
    return CT_CALL(gpu, cublasLtMatrixLayoutCreate, layout, CUDA_R_32F, operand.rows, operand.columns,
                   operand.leading) &&
           set(gpu, *layout, CUBLASLT_MATRIX_LAYOUT_BATCH_COUNT, batch) &&
           set(gpu, *layout, CUBLASLT_MATRIX_LAYOUT_STRIDED_BATCH_OFFSET, operand.batch_stride);
}

bool make_operation(Gpu &gpu, cublasLtMatmulDesc_t *operation, const Shape &shape) {
    static const cublasComputeType_t arithmetic[] = {CUBLAS_COMPUTE_32F, CUBLAS_COMPUTE_32F_FAST_TF32,
                                                     CUBLAS_COMPUTE_32F_FAST_16BF};
    return CT_CALL(gpu, cublasLtMatmulDescCreate, operation, arithmetic[gpu.precision], CUDA_R_32F) &&
           set(gpu, *operation, CUBLASLT_MATMUL_DESC_TRANSA,
               shape.left.transposed ? CUBLAS_OP_T : CUBLAS_OP_N) &&
           set(gpu, *operation, CUBLASLT_MATMUL_DESC_TRANSB,
               shape.right.transposed ? CUBLAS_OP_T : CUBLAS_OP_N);
}

bool make_preference(Gpu &gpu, cublasLtMatmulPreference_t *preference, const Shape &shape) {
    return CT_CALL(gpu, cublasLtMatmulPreferenceCreate, preference) &&
           set(gpu, *preference, CUBLASLT_MATMUL_PREF_MAX_WORKSPACE_BYTES, WORKSPACE_BYTES) &&
           set(gpu, *preference, CUBLASLT_MATMUL_PREF_MIN_ALIGNMENT_A_BYTES, shape.left.alignment) &&
           set(gpu, *preference, CUBLASLT_MATMUL_PREF_MIN_ALIGNMENT_B_BYTES, shape.right.alignment) &&
           set(gpu, *preference, CUBLASLT_MATMUL_PREF_MIN_ALIGNMENT_C_BYTES, shape.result.alignment) &&
           set(gpu, *preference, CUBLASLT_MATMUL_PREF_MIN_ALIGNMENT_D_BYTES, shape.result.alignment);
}

/* False without a failure if the library has no algorithm for this epilogue. */
bool choose(Gpu &gpu, Plan &plan, cublasLtEpilogue_t epilogue) {
    if (failed(gpu) || !set(gpu, plan.operation, CUBLASLT_MATMUL_DESC_EPILOGUE, epilogue))
        return false;
    int found = 0;
    cublasStatus_t status =
        cublasLtMatmulAlgoGetHeuristic(gpu.products->library, plan.operation, plan.left, plan.right,
                                       plan.result, plan.result, plan.preference, 1, &plan.choice, &found);
    return status != CUBLAS_STATUS_NOT_SUPPORTED && check(gpu, status, "cublasLtMatmulAlgoGetHeuristic") &&
           found > 0;
}

bool Plan::make(Gpu &gpu, const Shape &shape) {
    if (!make_operation(gpu, &operation, shape) || !make_layout(gpu, &left, shape.left, shape.batch) ||
        !make_layout(gpu, &right, shape.right, shape.batch) ||
        !make_layout(gpu, &result, shape.result, shape.batch) || !make_preference(gpu, &preference, shape))
        return false;
    /* The heuristic reads the alignment of the bias off its address, so it is shown the worst that may come.
     */
    fuses_bias = shape.bias &&
                 set(gpu, operation, CUBLASLT_MATMUL_DESC_BIAS_POINTER, uintptr_t(BIAS_ALIGNMENT)) &&
                 choose(gpu, *this, CUBLASLT_EPILOGUE_BIAS);
    return fuses_bias || choose(gpu, *this, CUBLASLT_EPILOGUE_DEFAULT) ||
           fail_call(gpu, "cublasLtMatmulAlgoGetHeuristic", "it has no algorithm for this product", false);
}

void Plan::destroy(Gpu &gpu) {
    if (operation)
        CT_CALL(gpu, cublasLtMatmulDescDestroy, operation);
    for (cublasLtMatrixLayout_t layout : {left, right, result})
        if (layout)
            CT_CALL(gpu, cublasLtMatrixLayoutDestroy, layout);
    if (preference)
        CT_CALL(gpu, cublasLtMatmulPreferenceDestroy, preference);
}

bool open_products(Gpu &gpu) {
    if (failed(gpu) || (!gpu.products && !(gpu.products = create<Products>(gpu))))
        return false;
    return gpu.products->library || CT_CALL(gpu, cublasLtCreate, &gpu.products->library);
}

void multiply(Gpu &gpu, ct_gemm_args args) {
    Shape shape = {
        describe(args.b, args.k, args.n, args.batch), describe(args.a, args.m, args.k, args.batch),
        describe({args.c, args.c_row_stride, args.c_batch_stride, false}, args.m, args.n, args.batch),
        int32_t(args.batch), args.bias && is_aligned(args.bias, BIAS_ALIGNMENT)};
    Plan *plan = open_products(gpu) ? gpu.products->plans.find(gpu, shape) : nullptr;
    if (!plan)
        return;
    if (plan->fuses_bias) {
        set(gpu, plan->operation, CUBLASLT_MATMUL_DESC_BIAS_POINTER, args.bias);
        args.bias = nullptr;
    }
    Scratch<char> workspace(gpu, plan->choice.workspaceSize);
    float kept = args.accumulate ? 1 : 0;
    if (!failed(gpu))
        CT_CALL(gpu, cublasLtMatmul, gpu.products->library, plan->operation, &args.scale, args.b.data,
                plan->left, args.a.data, plan->right, &kept, args.c, plan->result, args.c, plan->result,
                &plan->choice.algo, workspace.get(), plan->choice.workspaceSize, gpu.stream);
    finish_product(gpu, args, false);
}

} // namespace

size_t pack(ct_device *, const ct_matrix *, int64_t, int64_t, ct_precision, void *) {
    return 0;
}

void gemm(ct_device *device, const ct_gemm_args *args) {
    Gpu &gpu = enter(device);
    if (args->m == 0 || args->n == 0)
        return;
    if (args->k == 0) {
        finish_product(gpu, *args, true);
        return;
    }
    for (int64_t first = 0; first < args->batch; first += MOST_MATRICES) {
        ct_gemm_args part = *args;
        part.batch = std::min(args->batch - first, MOST_MATRICES);
        part.a.data += first * args->a.batch_stride;
        part.b.data += first * args->b.batch_stride;
        part.c += first * args->c_batch_stride;
        multiply(gpu, part);
    }
}

void close_products(Gpu &gpu) {
    if (!gpu.products)
        return;
    gpu.products->plans.clear(gpu);
    if (gpu.products->library)
        CT_CALL(gpu, cublasLtDestroy, gpu.products->library);
    delete gpu.products;
}

} // namespace ct_cuda
