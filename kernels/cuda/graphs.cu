/* Steps as CUDA graphs.
 *
 * A step's host code runs every time, since its dropout keys, its rate and its uploads change. Its launches
 * are captured, in pieces, so that the GPU runs one piece while the host captures the next. Each piece then
 * updates the executable graph that the same piece had in the step before, which is quick if it has the same
 * kernels, and is launched as one. Where steps differ, graphs must be built anew, so the capturing soon ends
 * for good. */
#include "kernels/cuda/gpu.cuh"

namespace ct_cuda {

constexpr int MOST_PIECES = 512;
constexpr int CALLS_IN_A_PIECE = 128;
constexpr int PATIENCE = 8; /* steps in a row that mostly had to be built */

struct Graphs {
    cudaGraphExec_t pieces[MOST_PIECES];
    int piece, calls; /* the one being captured, and its entries so far */
    int built;        /* pieces of this step that no update served */
    int wasted_steps;
    bool in_step, capturing;
};

namespace {

bool update(cudaGraphExec_t executable, cudaGraph_t graph) {
    cudaGraphExecUpdateResultInfo reason;
    if (executable && cudaGraphExecUpdate(executable, graph, &reason) == cudaSuccess)
        return true;
    cudaGetLastError(); /* or a library would take the refusal for a failure of its own */
    return false;
}

void discard(Gpu &gpu, cudaGraphExec_t &executable) {
    if (executable)
        CT_CALL(gpu, cudaGraphExecDestroy, executable); /* a launch that is under way still ends */
    executable = nullptr;
}

void launch_piece(Gpu &gpu, Graphs &graphs, cudaGraph_t graph) {
    cudaGraphExec_t &executable = graphs.pieces[graphs.piece++];
    if (!update(executable, graph)) {
        graphs.built++;
        discard(gpu, executable);
        if (!CT_CALL(gpu, cudaGraphInstantiate, &executable, graph, 0))
            return;
    }
    CT_CALL(gpu, cudaGraphLaunch, executable, gpu.stream);
}

} // namespace

void launch_captured(Gpu &gpu) {
    if (!gpu.graphs || !gpu.graphs->capturing)
        return;
    gpu.graphs->capturing = false;
    cudaGraph_t graph = nullptr;
    if (CT_CALL(gpu, cudaStreamEndCapture, gpu.stream, &graph) && !failed(gpu))
        launch_piece(gpu, *gpu.graphs, graph);
    if (graph)
        CT_CALL(gpu, cudaGraphDestroy, graph);
}

/* In the relaxed mode a larger batch may still allocate. */
void capture_next(Gpu &gpu) {
    Graphs &graphs = *gpu.graphs;
    if (graphs.capturing && ++graphs.calls == CALLS_IN_A_PIECE)
        launch_captured(gpu);
    if (graphs.capturing || !graphs.in_step || graphs.piece == MOST_PIECES || failed(gpu))
        return;
    graphs.calls = 0;
    graphs.capturing = CT_CALL(gpu, cudaStreamBeginCapture, gpu.stream, cudaStreamCaptureModeRelaxed);
}

/* The first step runs plainly, as the libraries set themselves up in it. */
void mark_step(ct_device *device, bool begins) {
    Gpu &gpu = enter_plainly(device);
    if (!gpu.graphs) {
        gpu.graphs = begins ? nullptr : create<Graphs>(gpu);
        return;
    }
    Graphs &graphs = *gpu.graphs;
    if (graphs.in_step)
        graphs.wasted_steps = 2 * graphs.built > graphs.piece ? graphs.wasted_steps + 1 : 0;
    graphs.in_step = begins && graphs.wasted_steps < PATIENCE;
    graphs.piece = graphs.built = 0;
}

void close_graphs(Gpu &gpu) {
    if (!gpu.graphs)
        return;
    for (cudaGraphExec_t &executable : gpu.graphs->pieces)
        discard(gpu, executable);
    delete gpu.graphs;
    gpu.graphs = nullptr;
}

} // namespace ct_cuda
