"""pyannote.audio's PyanNet with random weights, saved as pyannote saves it, and ours on the same samples."""

import os
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import numpy.typing as npt
import torch

from bench.harness import BUILD, run

Floats: TypeAlias = npt.NDArray[np.float32]

# pyannote.audio reports its use over the network unless it is told not to.
os.environ["PYANNOTE_METRICS_ENABLED"] = "0"


def random_network(speakers: int = 3, at_once: int | None = 2, **settings: Any) -> Any:
    """By default, of the size of segmentation-3.0. Without `at_once`, it has one output for each speaker."""
    from pyannote.audio.core.task import Problem, Resolution, Specifications
    from pyannote.audio.models.segmentation import PyanNet

    torch.manual_seed(0)
    network = PyanNet(**{"lstm": {"num_layers": 4}, **settings})
    network.specifications = Specifications(
        problem=Problem.MONO_LABEL_CLASSIFICATION if at_once else Problem.MULTI_LABEL_CLASSIFICATION,
        resolution=Resolution.FRAME,
        duration=10.0,
        classes=[f"speaker#{number + 1}" for number in range(speakers)],
        powerset_max_classes=at_once,
        permutation_invariant=True,
    )
    network.build()
    # As they start, the norms do nothing and the output hardly depends on the input.
    with torch.no_grad():
        for name, values in network.named_parameters():
            if "norm" in name:
                values.add_(0.2 * torch.randn_like(values))
            elif "_hz_" in name:
                values.mul_(1 + 0.1 * torch.randn_like(values))
            elif "weight_hh" not in name:
                values.mul_(3)
    return network.eval()


def save(network: Any, path: Path) -> None:
    checkpoint = {"state_dict": network.state_dict(), "hyper_parameters": dict(network.hparams)}
    network.on_save_checkpoint(checkpoint)
    torch.save(checkpoint, path)


def segment(model: Path, samples: Floats, threads: int = 1, rounds: int = 1) -> tuple[Floats, float]:
    """Our log probabilities, flat, for samples (batch, 1, N); and the seconds of the last round."""
    inputs, outputs = model.with_suffix(".samples"), model.with_suffix(".scores")
    samples.tofile(inputs)
    program = BUILD / "tests" / "parity" / "segment_windows"
    seconds = float(run(program, model, inputs, outputs, len(samples), threads, rounds))
    return np.fromfile(outputs, np.float32), seconds
