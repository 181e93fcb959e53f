"""A few steps of each recipe at its published size, through the command itself, with their traces."""

import itertools
import json
import shutil
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import soundfile

from bench.harness import CROSSTALK, data, run, scratch

Trace: TypeAlias = dict[str, Any]
STEP_HEADER_BYTES = 16  # what the host reads back at the end of each step


class Recipe(NamedTuple):
    path: str
    corpus: str
    command: str  # that runs the model
    settings: tuple[str, ...]


RECIPES = {
    "Transformer EEND": Recipe("eend/transformer", "mixtures", "diarize", ("data.batch_seconds=40",)),
    "RetNet EEND": Recipe("eend/retnet", "mixtures", "diarize", ("data.batch_seconds=40",)),
    "x-vector": Recipe(
        "speakers/xvector", "speech", "embed", ("data.batch_seconds=32", "data.room_probability=0")
    ),
    "ResNet34": Recipe(
        "speakers/resnet34", "speech", "embed", ("data.batch_seconds=8", "data.room_probability=0")
    ),
    "segmentation network": Recipe("detect/segmentation", "mixtures", "vad", ("data.batch_seconds=80",)),
    "TDNN-F with LF-MMI": Recipe("an4-lfmmi/tdnnf", "speech", "transcribe", ("optimizer.kind=adam",)),
    "wav2vec 2.0 base": Recipe("wav2vec/ctc", "speech", "transcribe", ("data.batch_seconds=10",)),
    "SURT base": Recipe("surt/base", "speech", "transcribe", ("data.batch_seconds=10",)),
}


def corpus(name: str) -> Path:
    folder = scratch("recipes")
    if not (folder / "speech" / "corpus.json").exists():
        source = data("librispeech/dev-other")
        run(CROSSTALK, "prepare", "librispeech", source, "--utterances", "-o", folder / "speech")
    if not (folder / name / "corpus.json").exists():
        mixing = "--count", 40, "--speakers", 2, "--duration", 16
        run(CROSSTALK, "simulate", folder / "speech", *mixing, "-o", folder / name)
    return folder / name


def clip(seconds: int) -> Path:
    """The start of a meeting, as a WAV file."""
    path = scratch("recipes") / f"{seconds}-seconds.wav"
    if not path.exists():
        soundfile.write(path, *soundfile.read(data("eval/meetings/4spk-close.opus"), frames=16000 * seconds))
    return path


def traced(*arguments: object) -> Trace:
    path = scratch("recipes") / "trace.json"
    run(CROSSTALK, *arguments, "--trace", path)
    trace: Trace = json.loads(path.read_text())
    return trace


def model_path(name: str) -> Path:
    return scratch("recipes") / f"{RECIPES[name].path.replace('/', '-')}.safetensors"


def train(name: str, steps: int, *options: object) -> Trace:
    """Also leaves the model."""
    recipe, folder = RECIPES[name], scratch("recipes") / "run"
    shutil.rmtree(folder, ignore_errors=True)
    settings = (
        f"data.train={corpus(recipe.corpus)}",
        f"train.steps={steps}",
        "data.workers=1",
        *recipe.settings,
    )
    trace = traced("train", f"recipes/{recipe.path}.yaml", "-o", folder, *settings, *options)
    run(CROSSTALK, "export", folder, "--select", "last", "-o", model_path(name))
    shutil.rmtree(folder)
    return trace


def model(name: str) -> Path:
    """All but untrained."""
    if not model_path(name).exists():
        train(name, 1)
    return model_path(name)


def calls(trace: Trace) -> list[dict[str, Any]]:
    """Of the main thread."""
    return [event for event in trace["traceEvents"] if event["ph"] == "X" and event["tid"] == event["pid"]]


def warm_steps(trace: Trace) -> list[list[dict[str, Any]]]:
    """The calls of each step but the first."""
    events = calls(trace)
    ends = [
        index
        for index, event in enumerate(events)
        if event["name"] == "download" and event["args"]["bytes"] == STEP_HEADER_BYTES
    ]
    return [events[start + 1 : end + 1] for start, end in itertools.pairwise(ends)]
