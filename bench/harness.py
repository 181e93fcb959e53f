"""What the benchmarks share. A module in bench/rows/ has a function `rows()` that yields Row values."""

import math
import os
import statistics
import subprocess
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
BUILD = ROOT / os.environ.get("CROSSTALK_BUILD", "build")
CROSSTALK = BUILD / "crosstalk"
THREAD_COUNTS: tuple[int, ...] = (1, 2)  # bench.run may narrow it, before it imports any rows


class SkipError(Exception):
    """The rest of a module's rows cannot run here; the message says why."""


class Median(float):
    """A median that remembers its runs' spread: half their range, as a share of it.

    The spread survives a change of unit, or of a time into a rate.
    """

    spread: float

    def __new__(cls, value: float, spread: float) -> "Median":
        median = super().__new__(cls, value)
        median.spread = spread
        return median

    @staticmethod
    def of(runs: Sequence[float]) -> "Median":
        middle = statistics.median(runs)
        return Median(middle, (max(runs) - min(runs)) / (2 * abs(middle)) if middle else 0)

    def _with(self, other: float, value: float) -> "Median":
        return Median(value, math.hypot(self.spread, spread_of(other) or 0))

    def __mul__(self, other: float) -> "Median":
        return self._with(other, float(self) * float(other))

    def __rmul__(self, other: float) -> "Median":
        return self * other

    def __truediv__(self, other: float) -> "Median":
        return self._with(other, float(self) / float(other))

    def __rtruediv__(self, other: float) -> "Median":
        return self._with(other, float(other) / float(self))


def spread_of(value: float) -> float | None:
    """None for what was measured once, or is no measurement."""
    return value.spread if isinstance(value, Median) else None


@dataclass(frozen=True)
class Row:
    name: str
    peer: str
    ours: float
    theirs: float
    unit: str
    target: float
    higher_is_better: bool = False

    @property
    def ratio(self) -> float:
        """Above 1 is in our favour."""
        above, below = (self.ours, self.theirs) if self.higher_is_better else (self.theirs, self.ours)
        return above / below if below else math.inf


def wanted(*names: str) -> bool:
    """Whether a row of one of these names was asked for. A module asks before the work of a slow row."""
    words = os.environ.get("CROSSTALK_BENCH_ROW", "").lower()
    return any(words in name.lower() for name in names)


def on_threads(work: str, threads: int) -> str:
    """A row's name. Two that differ only in this ending also give the gain from a second thread."""
    return f"{work}, {threads} thread{'s' * (threads > 1)}"


def data(name: str) -> Path:
    """A path under CROSSTALK_DATA."""
    if "CROSSTALK_DATA" not in os.environ:
        raise SkipError("CROSSTALK_DATA is not set")
    return Path(os.environ["CROSSTALK_DATA"]).resolve() / name


def scratch(name: str) -> Path:
    """A folder for a benchmark's inputs and outputs."""
    folder = BUILD / "bench" / "scratch" / name
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def run(*command: object, env: Mapping[str, str] | None = None) -> str:
    """The command's standard output."""
    words = [str(word) for word in command]
    result = subprocess.run(
        words, capture_output=True, text=True, cwd=ROOT, env={**os.environ, **(env or {})}
    )
    if result.returncode != 0:
        raise RuntimeError(f"{' '.join(words)} failed:\n{result.stderr}")
    return result.stdout


def timed(work: Callable[[], object]) -> Callable[[], float]:
    """Turns work into a measurement of its wall-clock seconds."""

    def measure() -> float:
        start = time.perf_counter()
        work()
        return time.perf_counter() - start

    return measure


def round_count() -> int:
    """The least runs of a measurement."""
    return int(os.environ.get("CROSSTALK_BENCH_ROUNDS", "1"))


def interleaved(measurements: Sequence[Callable[[], float]], rounds: int = 3) -> list[float]:
    """The median of each measurement. They take turns, so that a slow spell of the machine hits them all."""
    results = [[measure() for measure in measurements] for _ in range(max(rounds, round_count()))]
    return [Median.of(column) for column in zip(*results, strict=True)]


def quickest(work: Callable[[], object], repeats: int = 2) -> Callable[[], float]:
    """The least seconds of a few runs, as the first has to get its memory."""

    def measure() -> float:
        seconds = min(timed(work)() for _ in range(repeats))
        time.sleep(0.15)  # a peer's idle threads spin for a while, and would slow the next in turn
        return seconds

    return measure


def against_fastest(
    name: str, ours: Callable[[], float], peers: Mapping[str, Callable[[], float]], target: float
) -> Row:
    """Each measurement gives seconds."""
    own, *others = interleaved([ours, *peers.values()])
    theirs, peer = min(zip(others, peers, strict=True))
    return Row(name, peer, own, theirs, "s", target)
