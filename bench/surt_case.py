"""Runs the same training steps of SURT with bench/surt_steps.c and with its PyTorch peer."""

import sys
from pathlib import Path
from typing import NamedTuple

from bench.harness import BUILD, run

SETTINGS = "model.joiner.hat=false", "optimizer.kind=adam", "optimizer.rate=0.0001", "optimizer.clip=5"


class Step(NamedTuple):
    loss: float
    gradient_norm: float
    seconds: float
    peak_kilobytes: float


def steps_of(output: str) -> list[Step]:
    return [Step(*map(float, line.split())) for line in output.splitlines()]


def our_steps(folder: Path, threads: int, count: int, batch: tuple[int, int], *settings: str) -> list[Step]:
    """Of recipes/surt/base.yaml with these settings, on a batch of (examples, frames)."""
    program, recipe = BUILD / "bench" / "surt_steps", "recipes/surt/base.yaml"
    return steps_of(
        run(program, threads, folder, *batch, recipe, f"train.steps={count}", *SETTINGS, *settings)
    )


def their_steps(folder: Path, threads: int, count: int) -> list[Step]:
    """From the weights and the batch that our_steps left in the folder."""
    return steps_of(run(sys.executable, "-m", "bench.peers.surt", threads, count, folder))
