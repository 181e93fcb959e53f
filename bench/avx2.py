"""Holds crosstalk and its peers to AVX2 on a CPU that has more."""

import ctypes
import os
import sys
from pathlib import Path

from bench.harness import BUILD

# Each library reads its own when it is loaded, in this process or in a child.
ENVIRONMENT = {
    "CROSSTALK_ISA": "avx2",
    "ATEN_CPU_CAPABILITY": "avx2",
    "TORCHINDUCTOR_CACHE_DIR": str(BUILD / "bench" / "compiled-avx2"),  # its keys ignore the line above
    "ONEDNN_MAX_CPU_ISA": "AVX2",
    "MKL_ENABLE_INSTRUCTIONS": "AVX2",
    "FBGEMM_ENABLE_INSTRUCTIONS": "AVX2",
    "OPENBLAS_CORETYPE": "Haswell",
    "NPY_DISABLE_CPU_FEATURES": "X86_V4 AVX512F AVX512CD AVX512_SKX AVX512_CLX AVX512_ICL AVX512_SPR",
}


def start_onnx_runtime() -> None:
    """It asks the CPU what it has when it first multiplies, and never again."""
    import numpy as np
    import onnxruntime
    from onnx import TensorProto, helper

    x, y = (helper.make_tensor_value_info(name, TensorProto.FLOAT, [8, 8]) for name in "xy")
    graph = helper.make_graph([helper.make_node("MatMul", ["x", "x"], ["y"])], "square", [x], [y])
    model = helper.make_model(graph, opset_imports=[helper.make_opsetid("", 17)], ir_version=8)
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    onnxruntime.InferenceSession(model.SerializeToString(), options).run(None, {"x": np.eye(8, dtype="f")})


def hold() -> None:
    """Before any peer is imported. ONNX Runtime has no such setting, so it is shown a lesser CPU."""
    os.environ.update(ENVIRONMENT)
    if not {"avx512f", "avx_vnni"} & set(Path("/proc/cpuinfo").read_text().split()):
        return
    library = ctypes.CDLL(str(BUILD / "bench" / "libhide_avx512.so"))
    if not library.hide_avx512(True):
        sys.exit("this system cannot hide AVX-512 from ONNX Runtime: /proc/cpuinfo lacks cpuid_fault")
    try:
        start_onnx_runtime()
    finally:
        library.hide_avx512(False)
