"""Long two-speaker recordings, mixed from dev-clean, and what diarizing one costs."""

import json
from dataclasses import dataclass
from pathlib import Path

from bench.harness import CROSSTALK, data, run, scratch


@dataclass(frozen=True)
class Cost:
    seconds: float
    megabytes: float


def conversation(minutes: float) -> Path:
    """A corpus of one conversation, with its audio as a WAV file. Every length has the same two speakers."""
    folder = scratch("long")
    speech, corpus = folder / "speech", folder / f"{minutes:g}-minutes"
    if not (speech / "corpus.json").exists():
        run(CROSSTALK, "prepare", "librispeech", data("librispeech/dev-clean"), "--trim", "-o", speech)
    if not (corpus / "corpus.json").exists():
        run(CROSSTALK, "simulate", speech, "--count", 1, "--duration", 60 * minutes, "--audio", "-o", corpus)
    return corpus


def diarize(model: object, source: Path, result: Path, threads: int = 2) -> Cost:
    """A model of None is the bundled pipeline."""
    report = result.with_suffix(".cost")
    chosen = () if model is None else ("-m", model)
    command = CROSSTALK, "diarize", *chosen, source, "-o", result, "--threads", threads
    run("/usr/bin/time", "--format=%e %M", f"--output={report}", *command)
    seconds, kilobytes = report.read_text().split()
    return Cost(float(seconds), int(kilobytes) * 1024 / 1e6)


def der(corpus: Path, result: Path) -> float:
    """In percent, with a collar of 0.25 s."""
    options = "--uem", corpus / "all.uem", "--collar", 0.25, "--json"
    return 100 * float(
        json.loads(run(CROSSTALK, "score", "der", corpus / "ref.rttm", result, *options))["value"]
    )
