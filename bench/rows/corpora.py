"""Reading manifests and mixing conversations, against Lhotse and jansson. All on one thread."""

import math
import time
from collections.abc import Iterator
from pathlib import Path

import lhotse
import numpy as np
import soundfile
import torch

from bench.harness import BUILD, CROSSTALK, Row, run, scratch

RATE = 8000


def make_speech(folder: Path) -> Path:
    random = np.random.default_rng(0)
    for speaker in range(10):
        (folder / f"voices/{speaker}").mkdir(parents=True, exist_ok=True)
        for number in range(20):
            samples = random.normal(size=int(random.uniform(1, 6) * RATE)) / 20
            soundfile.write(folder / f"voices/{speaker}/{number}.wav", samples, RATE)
    run(CROSSTALK, "prepare", "folders", folder / "voices", "-o", folder / "speech")
    return folder / "speech"


def ours(work: str, path: Path) -> tuple[float, float]:
    """Seconds, and the sum that checks the result."""
    seconds, total = run(BUILD / "bench/corpora", work, path).split()
    return float(seconds), float(total)


def check(name: str, total: float, expected: float) -> None:
    if not math.isclose(total, expected, rel_tol=1e-4):
        raise RuntimeError(f"{name}: we computed {total}, and the peer {expected}")


def loading_rows(speech: Path, corpus: Path) -> Iterator[Row]:
    run(CROSSTALK, "simulate", speech, "--count", 2000, "-o", corpus)
    manifest = corpus / "cuts.jsonl.gz"
    seconds, total = ours("load", corpus)
    start = time.process_time()
    cuts = lhotse.load_manifest(manifest).to_eager()
    theirs = time.process_time() - start
    check("loading", total, sum(one.duration for cut in cuts for one in cut.supervisions))
    yield Row("load 2,000 conversations", "Lhotse", seconds, theirs, "s", target=10)

    (seconds, total), (theirs, expected) = ours("json", manifest), ours("jansson", manifest)
    check("parsing", total, expected)
    yield Row("parse their JSON", "jansson", seconds, theirs, "s", target=5)


def mixing_row(name: str, speech: Path, corpus: Path, *options: object) -> Row:
    run(CROSSTALK, "simulate", speech, "--count", 100, "-o", corpus, *options)
    seconds, total = ours("render", corpus)
    cuts = lhotse.load_manifest(corpus / "cuts.jsonl.gz").to_eager()
    theirs = expected = 0.0
    for cut in cuts:
        start = time.process_time()
        samples = cut.load_audio()
        theirs += time.process_time() - start
        expected += float(np.square(samples, dtype=np.float64).sum())
    check(name, total, expected)
    duration = sum(cut.duration for cut in cuts)
    return Row(
        name, "Lhotse", duration / seconds, duration / theirs, "x real time", target=10, higher_is_better=True
    )


def rows() -> Iterator[Row]:
    torch.set_num_threads(1)
    folder = scratch("corpora")
    speech = make_speech(folder)
    yield from loading_rows(speech, folder / "many")
    yield mixing_row("mix conversations, warm cache", speech, folder / "dry")
    yield mixing_row("mix them in rooms, warm cache", speech, folder / "rooms", "--rooms", 20)
