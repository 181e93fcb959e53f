/* Keeps what a library worked out for one shape, until the shape comes again. */
#ifndef CT_KERNELS_CUDA_PLAN_CACHE_CUH
#define CT_KERNELS_CUDA_PLAN_CACHE_CUH

#include "kernels/cuda/gpu.cuh"

namespace ct_cuda {

/* A Plan starts as zeros and has `bool make(Gpu &, const Shape &)` and `void destroy(Gpu &)`, which also
 * takes a plan that is half made. When the cache is full, the oldest plan gives way. */
template <typename Shape, typename Plan, int Capacity> class PlanCache {
  public:
    /* NULL after a failure. Valid until the next call. */
    Plan *find(Gpu &gpu, const Shape &shape) {
        for (Slot &slot : slots)
            if (slot.used && slot.shape == shape)
                return &slot.plan;
        Slot &slot = slots[oldest];
        oldest = (oldest + 1) % Capacity;
        empty(gpu, slot);
        slot.shape = shape;
        slot.used = true;
        if (slot.plan.make(gpu, shape))
            return &slot.plan;
        empty(gpu, slot);
        return nullptr;
    }

    void clear(Gpu &gpu) {
        for (Slot &slot : slots)
            empty(gpu, slot);
    }

  private:
    struct Slot {
        bool used;
        Shape shape;
        Plan plan;
    };

    static void empty(Gpu &gpu, Slot &slot) {
        if (slot.used) {
            launch_captured(gpu);
            slot.plan.destroy(gpu);
        }
        slot = {};
    }

    Slot slots[Capacity];
    int oldest;
};

} // namespace ct_cuda

#endif
