"""Training steps of the x-vector and of the TDNN-F, against PyTorch, eager and compiled."""

import sys
from collections.abc import Iterator
from functools import partial

import numpy as np
import torch

from bench.harness import THREAD_COUNTS, Row, against_fastest, on_threads, quickest, run, scratch, wanted
from bench.network_case import letter_graph, our_repeats
from bench.peers.steps import NETWORKS, RATE

STEPS = 4  # the first gets its memory, and the fourth applies the TDNN-F's constraint
TARGET = 2


def step_rows(work: str, mode: str, batch: tuple[int, int], threads: int) -> Iterator[Row]:
    folder = scratch(f"steps/{mode}")
    settings = ("features.bins=40", *letter_graph(folder)) if mode == "tdnnf" else ("model.normalize=mean",)
    ours = partial(our_repeats, mode, threads, folder, batch, (*settings, f"optimizer.rate={RATE}"), STEPS)
    first = ours()
    torch.set_num_threads(threads)
    eager, compiled = (NETWORKS[mode](folder, *batch) for _ in range(2))
    compiled.compile()
    for peer in eager, compiled:
        losses = [peer.step() for _ in first]
        np.testing.assert_allclose([step.result for step in first], losses, rtol=2e-2, atol=2e-2)
    peers = {"PyTorch": quickest(eager.step), "PyTorch, compiled": quickest(compiled.step)}
    yield against_fastest(
        on_threads(work, threads), lambda: min(step.seconds for step in ours()), peers, TARGET
    )
    if threads == max(THREAD_COUNTS):
        theirs = float(run(sys.executable, "-m", "bench.peers.steps", mode, threads, folder, *batch))
        yield Row(
            f"{work}, peak memory", "PyTorch", first[-1].peak_kilobytes / 1024, theirs / 1024, "MB", TARGET
        )


def rows() -> Iterator[Row]:
    for work, mode, batch in (
        ("x-vector training step, 16 x 2 s", "xvector", (16, 200)),
        ("TDNN-F training step with LF-MMI, 32 x 1.5 s", "tdnnf", (32, 150)),
    ):
        for threads in THREAD_COUNTS:
            if wanted(on_threads(work, threads), f"{work}, peak memory"):
                yield from step_rows(work, mode, batch, threads)
