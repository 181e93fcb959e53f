"""SURT base: streaming on one core, and a training step against PyTorch."""

from collections.abc import Iterator

import numpy as np
import soundfile

from bench.harness import BUILD, THREAD_COUNTS, Row, against_fastest, run, scratch
from bench.surt_case import Step, our_steps, their_steps

BATCH = 2, 1500  # examples and frames
CHUNK_SECONDS = 0.32
STREAM_SECONDS = 60


def streaming() -> Iterator[Row]:
    """Untrained weights emit a token at nearly every frame, which is the most work that a search can have."""
    folder = scratch("surt/streaming")
    our_steps(folder, 1, 0, (1, 100))
    soundfile.write(
        folder / "noise.wav", np.random.default_rng(0).normal(0, 0.1, STREAM_SECONDS * 16000), 16000
    )
    output = run(BUILD / "bench" / "surt_stream", folder / "start.safetensors", folder / "noise.wav")
    seconds = np.array(output.split(), float)
    yield Row("SURT base streaming, 1 thread", "real time", CHUNK_SECONDS / seconds.mean(), 1, "x", 20, True)
    slowest = float(np.percentile(seconds, 99))
    yield Row(
        "SURT base streaming, 99th percentile of a chunk",
        "its length",
        1e3 * slowest,
        1e3 * CHUNK_SECONDS,
        "ms",
        1,
    )


def training() -> Iterator[Row]:
    """The second step is timed, as the first has to get its memory."""
    folder, threads = scratch("surt/training"), max(THREAD_COUNTS)
    ours: list[Step] = []
    theirs: list[Step] = []

    def our_seconds() -> float:
        ours[:] = our_steps(folder, threads, 2, BATCH)
        return ours[1].seconds

    def their_seconds() -> float:
        theirs[:] = their_steps(folder, threads, 2)
        return theirs[1].seconds

    title = f"SURT base training step, {BATCH[0]} x {BATCH[1] // 100} s"
    row = against_fastest(f"{title}, {threads} threads", our_seconds, {"PyTorch": their_seconds}, 2)
    np.testing.assert_allclose(ours[0][:2], theirs[0][:2], rtol=2e-3)
    yield row
    yield Row(
        f"{title}, peak memory",
        "PyTorch",
        ours[1].peak_kilobytes / 1024,
        theirs[1].peak_kilobytes / 1024,
        "MB",
        2,
    )


def rows() -> Iterator[Row]:
    yield from streaming()
    yield from training()
