"""WeSpeaker's ResNet34, from the filterbanks of ten seconds to their embedding, against ONNX Runtime."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import onnxruntime
import torch
from pyannote.audio.models.embedding import WeSpeakerResNet34

from bench.harness import BUILD, THREAD_COUNTS, Row, interleaved, run, scratch, timed
from bench.resnet_case import imported, randomize

FRAMES = 1000
REPEATS = 3


def ours(folder: Path, model: Path, threads: int) -> float:
    program = BUILD / "bench" / "encoder_inference"
    return float(run(program, threads, REPEATS, model, folder / "features", folder / "vector"))


def theirs(session: onnxruntime.InferenceSession, features: np.ndarray) -> float:
    return min(timed(lambda: session.run(None, {"features": features}))() for _ in range(REPEATS))


def rows() -> Iterator[Row]:
    folder, peer = scratch("resnet"), WeSpeakerResNet34()
    randomize(peer)
    model = imported({"state_dict": peer.state_dict()}, folder)
    features = np.random.default_rng(0).normal(size=(1, FRAMES, 80)).astype(np.float32)
    features -= features.mean(axis=1)
    features.tofile(folder / "features")
    exported = str(folder / "resnet.onnx")
    torch.onnx.export(
        peer.resnet, (torch.tensor(features),), exported, input_names=["features"], dynamo=False
    )

    for threads in THREAD_COUNTS:
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = threads
        session = onnxruntime.InferenceSession(exported, options)
        times = interleaved([partial(ours, folder, model, threads), partial(theirs, session, features)])
        expected = session.run(None, {"features": features})[-1].ravel()
        actual = np.fromfile(folder / "vector", np.float32)
        if not np.abs(actual - expected).max() < 1e-4 * np.abs(expected).max():
            raise RuntimeError("the embedding differs from ONNX Runtime's")
        name = f"ResNet34 embedding of 10 s, {threads} thread{'s' * (threads > 1)}"
        yield Row(name, "ONNX Runtime", 1000 * times[0], 1000 * times[1], "ms", 1.3)
