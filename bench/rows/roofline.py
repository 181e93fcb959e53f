"""The machine's peaks and memory speed, a large GEMM beside each peak, and each model's share of one."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from bench import recipe_runs
from bench.harness import (
    BUILD,
    THREAD_COUNTS,
    Median,
    Row,
    interleaved,
    on_threads,
    round_count,
    run,
    scratch,
    timed,
    wanted,
)

GEMM_TARGET = 0.85
STREAM = 1 << 25  # floats, as in bench/roofline.c


def measure(threads: int, what: str) -> list[float]:
    return [float(word) / 1e9 for word in run(BUILD / "bench" / "roofline", threads, what).split()]


def gemm_rows() -> Iterator[Row]:
    for threads in THREAD_COUNTS:
        for precision in "fp32", "bf16", "int8":
            if not wanted(name := on_threads(f"large GEMM, {precision}", threads)):
                continue
            runs = [measure(threads, precision) for _ in range(round_count())]
            peak, rate = (Median.of(column) for column in zip(*runs, strict=True))
            if rate > 1.1 * peak:
                raise RuntimeError(f"{name}: {rate:.0f} GFLOP/s is above the peak of {peak:.0f}")
            if peak > 0:
                yield Row(name, "the measured peak", rate, peak, "GFLOP/s", GEMM_TARGET, True)
            else:
                print(f"{name}: skipped, as this CPU has no such instructions")


def memory_row() -> Row:
    a, b = np.ones(STREAM, np.float32), np.ones(STREAM, np.float32)

    def with_numpy() -> float:
        return 3e-9 * 4 * STREAM / min(timed(lambda: np.add(a, b, out=a))() for _ in range(4))

    ours, theirs = interleaved([lambda: measure(1, "memory")[0], with_numpy])
    return Row("memory bandwidth, a += b, 1 thread", "NumPy", ours, theirs, "GB/s", 0, True)


def rate_of(calls: list[dict[str, Any]]) -> float:
    """In GFLOP/s from the first call to the last, so the host's work in between counts."""
    microseconds = calls[-1]["ts"] + calls[-1]["dur"] - calls[0]["ts"]
    return float(sum(call["args"]["flops"] for call in calls) / microseconds / 1e3)


def training_rate(name: str) -> float:
    trace = recipe_runs.train(name, 1 + round_count(), "--threads", 1)
    return Median.of([rate_of(step) for step in recipe_runs.warm_steps(trace)])


def inference_rate(name: str) -> float:
    """From the first product on, for half a minute of a meeting."""
    command = recipe_runs.RECIPES[name].command
    result = scratch("recipes") / {"embed": "vectors.ark", "transcribe": "words.txt"}.get(
        command, "turns.rttm"
    )
    arguments = command, recipe_runs.clip(30), "-m", recipe_runs.model(name), "-o", result, "--threads", 1

    def one_run() -> float:
        calls = recipe_runs.calls(recipe_runs.traced(*arguments))
        first = next(index for index, call in enumerate(calls) if call["args"]["flops"] > 0)
        return rate_of(calls[first:])

    return interleaved([one_run])[0]


def model_rows() -> Iterator[Row]:
    for model in recipe_runs.RECIPES:
        for work, rate in ("training", training_rate), ("inference", inference_rate):
            if wanted(name := f"share of the peak: {model} {work}, 1 thread"):
                ours, peak = rate(model), Median.of([measure(1, "fp32")[0] for _ in range(2)])
                yield Row(name, "the fp32 peak", ours, peak, "GFLOP/s", 0, True)


def rows() -> Iterator[Row]:
    yield from gemm_rows()
    if wanted("memory bandwidth, a += b, 1 thread"):
        yield memory_row()
    yield from model_rows()
