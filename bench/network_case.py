"""Runs bench/networks.c."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from bench.harness import BUILD, data, run


class Repeat(NamedTuple):
    result: float
    seconds: float
    peak_kilobytes: float


def our_repeats(
    mode: str, threads: int, folder: Path, batch: tuple[int, int], settings: Sequence[str], count: int
) -> list[Repeat]:
    output = run(BUILD / "bench" / "networks", mode, threads, count, folder, *batch, *settings)
    return [Repeat(*map(float, line.split())) for line in output.splitlines()]


def letter_graph(folder: Path) -> tuple[str, ...]:
    """Settings for a 4-gram over the letters of five hours of speech, with units for common pairs."""
    files = sorted(data("librispeech/train-clean-5").rglob("*.trans.txt"))
    lines = [line.split(" ", 1)[1] for file in files for line in file.read_text().splitlines()]
    (folder / "text").write_text("\n".join(lines))
    return f"language.text={folder / 'text'}", "language.phone_order=4", "language.word_order=0"
