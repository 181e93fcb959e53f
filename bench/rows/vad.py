"""`crosstalk vad` against Silero VAD on ONNX Runtime, from WAV files to regions, with the errors of both.

Silero runs on one thread, in two forms: chunk by chunk, which is its default, and as whole sequences. Our
time includes starting the program and loading the model; the peer's does not.
"""

import json
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import silero_vad
import soundfile
import torch

from bench.harness import CROSSTALK, Row, data, interleaved, run, scratch, timed

RATE = 16000


def as_wav(name: str) -> list[Path]:
    """Decoding Opus would take longer than either detector."""
    folder = scratch(f"vad/{name}")
    for source in (path for path in data(f"eval/{name}").iterdir() if path.suffix in (".opus", ".flac")):
        if not (path := folder / f"{source.stem}.wav").exists():
            soundfile.write(path, soundfile.read(source, dtype="int16")[0], RATE)
    return sorted(folder.glob("*.wav"))


def ours(files: list[Path], output: Path) -> None:
    run(CROSSTALK, "vad", *files, "-o", output, "--threads", 1, "--quiet")


def theirs(find_speech: Callable[[torch.Tensor], Any], files: list[Path], output: Path) -> None:
    with output.open("w") as lines:
        for path in files:
            for region in find_speech(torch.from_numpy(soundfile.read(path, dtype="float32")[0])):
                start, length = region["start"] / RATE, (region["end"] - region["start"]) / RATE
                print(
                    f"SPEAKER {path.stem} 1 {start:.3f} {length:.3f} <NA> <NA> speech <NA> <NA>", file=lines
                )


def error_percent(name: str, hypothesis: Path) -> float:
    folder = data(f"eval/{name}")
    options = "--uem", folder / "all.uem", "--collar", 0.25, "--json"
    report = run(CROSSTALK, "score", "detection", folder / "ref.rttm", hypothesis, *options)
    return 100 * float(json.loads(report)["value"])


def rows() -> Iterator[Row]:
    torch.set_num_threads(1)
    by_chunk = partial(silero_vad.get_speech_timestamps, model=silero_vad.load_silero_vad(onnx=True))
    whole = partial(
        silero_vad.get_speech_timestamps_sequence, model=silero_vad.load_silero_vad(sequence=True)
    )
    our_output, their_output = scratch("vad") / "ours.rttm", scratch("vad") / "theirs.rttm"
    for name, peer, find_speech in (
        ("ami", "Silero, by chunk", by_chunk),
        ("meetings", "Silero, sequences", whole),
    ):
        files = as_wav(name)
        seconds = sum(soundfile.info(path).duration for path in files)
        sides = partial(ours, files, our_output), partial(theirs, find_speech, files, their_output)
        our_speed, their_speed = (seconds / spent for spent in interleaved([timed(side) for side in sides]))
        yield Row(
            f"vad, eval/{name}, 1 thread",
            peer,
            our_speed,
            their_speed,
            "x real time",
            1,
            higher_is_better=True,
        )
        errors = error_percent(name, our_output), error_percent(name, their_output)
        yield Row(f"vad, eval/{name}, detection error at collar 0.25", peer, *errors, "%", 0)
