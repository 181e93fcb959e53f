"""SURT base's encoder on both channels of ten seconds, in fp32 and int8, against PyTorch and ONNX Runtime."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch
import yaml
from safetensors.torch import load_file

from bench.harness import BUILD, THREAD_COUNTS, Row, against_fastest, on_threads, quickest, run, scratch
from bench.peers.surt import Surt
from bench.rows.precision import against_onnx, export, quantized, session_of, stored_as
from bench.surt_case import our_steps

WORK = "zipformer inference, 2 x 10 s"


class Encoder(torch.nn.Module):
    def __init__(self, folder: Path) -> None:
        super().__init__()
        self.surt = Surt(
            load_file(folder / "start.safetensors"), yaml.safe_load((folder / "recipe.yaml").read_text())
        )
        for weight in self.surt.weights.values():
            weight.requires_grad_(False)

    def forward(self, features: torch.Tensor) -> torch.Tensor:
        return self.surt.encode(self.surt.subsample(features))


def rows() -> Iterator[Row]:
    folder = scratch("zipformer")
    our_steps(folder, 1, 0, (1, 100))
    peer, model = Encoder(folder), folder / "start.safetensors"
    features = np.random.default_rng(0).normal(-6, 2, (2, 1000, 80)).astype(np.float32)
    features.tofile(folder / "features")

    def ours(path: Path, threads: int) -> tuple[Any, float]:
        seconds = run(
            BUILD / "bench" / "encoder_inference", threads, 2, path, folder / "features", folder / "frames"
        )
        return np.fromfile(folder / "frames", np.float32), float(seconds)

    source, exact = export(peer, features, "zipformer"), ours(model, 1)[0]
    for threads in THREAD_COUNTS:
        torch.set_num_threads(threads)
        onnx = partial(session_of(source, threads).run, None, {"input": features})
        eager = partial(peer.forward, torch.from_numpy(features))
        for result in onnx()[0], eager():
            np.testing.assert_allclose(exact, np.ravel(result), atol=1e-3)
        peers = {"PyTorch": quickest(eager), "ONNX Runtime": quickest(onnx)}
        own = partial(lambda count: ours(model, count)[1], threads)
        yield against_fastest(on_threads(WORK, threads), own, peers, 1.3)
    rounded = partial(ours, stored_as(model, "int8", "zipformer"))
    yield from against_onnx(f"{WORK}, int8", rounded, quantized(source), features, exact)
