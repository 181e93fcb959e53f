"""LF-MMI against PyTorch: the denominator's forward-backward, and a training step of the TDNN-F.

Kaldi, k2 and PyChain do not install with pip beside this PyTorch, so the denominator's peer is our own.
"""

import time
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import torch
from safetensors.torch import load_file

from bench.harness import BUILD, THREAD_COUNTS, Row, data, interleaved, run, scratch, timed
from bench.peers.chain import Denominator, Tdnnf

# Chunks of 1.5 s, as Kaldi's recipes have them.
SEQUENCES, FRAMES = 64, 50
STEP_BATCH, STEP_FRAMES, BINS, RATE = 16, 150, 40, 1e-4
STEPS = 5  # the first gets its memory, and the fourth applies the constraint


def ours(
    mode: str, threads: int, repeats: int, folder: Path, *rest: object
) -> tuple[list[float], list[float]]:
    """Each repeat's result, and its seconds."""
    lines = run(BUILD / "bench" / "chain", mode, threads, repeats, folder, *rest).splitlines()
    return [float(line.split()[0]) for line in lines], [float(line.split()[1]) for line in lines]


def denominator(threads: int) -> Row:
    """Of a 4-gram over the letters of five hours of transcripts, with a unit for each common pair."""
    folder = scratch("chain/denominator")
    files = sorted(data("librispeech/train-clean-5").rglob("*.trans.txt"))
    lines = [line.split(" ", 1)[1] for file in files for line in file.read_text().splitlines()]
    (folder / "text").write_text("\n".join(lines))
    settings = f"language.text={folder / 'text'}", "language.phone_order=4", "language.word_order=0"

    def our_seconds() -> float:
        return min(ours("denominator", threads, 3, folder, SEQUENCES, FRAMES, *settings)[1])

    total = ours("denominator", threads, 1, folder, SEQUENCES, FRAMES, *settings)[0][0]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # sparse tensors are in beta
        peer = Denominator(folder, 0.1)
    scores = torch.tensor(np.fromfile(folder / "scores", np.float32)).view(SEQUENCES, FRAMES, -1)
    totals, occupancies = peer(scores)
    np.testing.assert_allclose(total, totals[0], rtol=1e-5)
    np.testing.assert_allclose(
        np.fromfile(folder / "occupancies", np.float32), occupancies.ravel(), atol=1e-5
    )

    def their_seconds() -> float:
        seconds = min(timed(lambda: peer(scores))() for _ in range(2))
        time.sleep(0.15)  # PyTorch's idle threads spin for a while
        return seconds

    arcs = peer.arcs_in.values().numel() // 1000
    title = f"LF-MMI denominator, {arcs}k arcs, {SEQUENCES} x 1.5 s, {threads} thread{'s' * (threads > 1)}"
    mine, theirs = interleaved([our_seconds, their_seconds])
    return Row(title, "our vectorised PyTorch", mine, theirs, "s", 3.0)


def training_step(threads: int) -> Row:
    """The network, Adam and the constraint. The loss is plain, so the peer's LF-MMI does not count."""
    folder, settings = scratch("chain/step"), (f"features.bins={BINS}", f"optimizer.rate={RATE}")
    losses, seconds = ours("step", threads, STEPS, folder, STEP_BATCH, STEP_FRAMES, *settings)
    peer = Tdnnf(load_file(folder / "start.safetensors"), RATE)
    features = torch.tensor(np.fromfile(folder / "features", np.float32)).view(STEP_BATCH, STEP_FRAMES, BINS)
    their_losses: list[float] = []
    their_seconds = [timed(lambda: their_losses.append(peer.step(features)))() for _ in range(STEPS)]
    np.testing.assert_allclose(losses, their_losses, rtol=5e-3)
    title = f"TDNN-F training step, {STEP_BATCH} x 1.5 s, {threads} thread{'s' * (threads > 1)}"
    return Row(title, "PyTorch", float(np.median(seconds[1:])), float(np.median(their_seconds[1:])), "s", 1.5)


def rows() -> Iterator[Row]:
    for threads in THREAD_COUNTS:
        torch.set_num_threads(threads)
        yield denominator(threads)
        yield training_step(threads)
