"""The network of pyannote's segmentation-3.0 against ONNX Runtime, on windows of 10 s with random weights."""

import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import onnxruntime
import torch

from bench.harness import CROSSTALK, THREAD_COUNTS, Row, interleaved, run, scratch, timed
from bench.peers.segmentation import Floats, random_network, save, segment

WINDOWS, SECONDS = 12, 10


def export_both(samples: Floats) -> tuple[Path, Path]:
    folder = scratch("segmentation")
    ours, theirs = folder / "ours.safetensors", folder / "theirs.onnx"
    network = random_network()
    save(network, folder / "pytorch_model.bin")
    run(CROSSTALK, "import", folder / "pytorch_model.bin", "-o", ours)
    with warnings.catch_warnings(action="ignore"):
        example = (torch.from_numpy(samples[:1]),)
        axes = {"samples": {0: "batch"}}
        torch.onnx.export(network, example, theirs, input_names=["samples"], dynamic_axes=axes, dynamo=False)
    return ours, theirs


def our_seconds(model: Path, samples: Floats, threads: int) -> float:
    return segment(model, samples, threads, rounds=2)[1]


def run_peer(session: onnxruntime.InferenceSession, samples: Floats, batch: int) -> Floats:
    parts = [session.run(None, {"samples": samples[i : i + batch]})[0] for i in range(0, WINDOWS, batch)]
    return np.concatenate(parts)


def rows() -> Iterator[Row]:
    samples = np.random.default_rng(0).normal(0, 0.1, (WINDOWS, 1, SECONDS * 16000)).astype(np.float32)
    ours, theirs = export_both(samples)
    actual, _ = segment(ours, samples)
    for threads in THREAD_COUNTS:
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = threads
        options.add_session_config_entry("session.force_spinning_stop", "1")  # or it would slow our turn down
        session = onnxruntime.InferenceSession(theirs, options, providers=["CPUExecutionProvider"])
        if not np.abs(run_peer(session, samples, WINDOWS).ravel() - actual).max() < 1e-3:
            raise RuntimeError("the log probabilities differ from ONNX Runtime's")
        peers = [timed(partial(run_peer, session, samples, batch)) for batch in (1, WINDOWS)]
        our_time, *their_times = interleaved([partial(our_seconds, ours, samples, threads), *peers])
        name = f"segmentation network, 10 s, {threads} thread{'s' * (threads > 1)}"
        yield Row(
            name, "ONNX Runtime", 1000 * our_time / WINDOWS, 1000 * min(their_times) / WINDOWS, "ms", 1.3
        )
