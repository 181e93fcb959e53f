"""wav2vec 2.0 in the transformers library and in crosstalk, on the same weights and inputs."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import soundfile
import torch
from numpy.typing import NDArray
from safetensors.numpy import save_file

from bench.harness import BUILD, CROSSTALK, data, run

BASE_MODEL = "facebook/wav2vec2-base-960h"
RATE = 16000

Samples: TypeAlias = NDArray[np.float32]

OUR_NOISE_OFF = (
    "model.wav2vec.dropout=0",
    "model.wav2vec.feed_forward_dropout=0",
    "model.wav2vec.layer_drop=0",
    "model.wav2vec.time_mask_share=0",
    "model.ctc.dropout=0",
)


class Utterance(NamedTuple):
    samples: Samples
    text: str


class Step(NamedTuple):
    loss: float
    gradient_norm: float
    seconds: float
    peak_kilobytes: float


def utterances(count: int, seconds: float) -> list[Utterance]:
    """The first of dev-clean that last that long, or up to a second more, cut to that length."""
    found: list[Utterance] = []
    for listing in sorted(data("librispeech/dev-clean").rglob("*.trans.txt")):
        for name, text in (line.split(" ", 1) for line in listing.read_text().splitlines()):
            for path in listing.parent.glob(f"{name}.*"):
                if len(found) < count and seconds <= soundfile.info(path).duration < seconds + 1:
                    samples = soundfile.read(path, dtype="float32")[0]
                    found.append(Utterance(samples[: int(seconds * RATE)], text))
    return found


def standardized(samples: Samples) -> torch.Tensor:
    """A batch of one, as the library's feature extractor would give it."""
    return torch.from_numpy((samples - samples.mean()) / np.sqrt(samples.var() + 1e-7)).float()[None]


def labels(text: str, vocabulary: dict[str, int]) -> list[int]:
    return [vocabulary[letter] for letter in text.replace(" ", "|")]


class Imported:
    """A model that `crosstalk import` has made from a folder or a hub name."""

    def __init__(self, source: object, folder: Path) -> None:
        self.folder, self.path = folder, folder / "imported.safetensors"
        run(CROSSTALK, "import", source, "-o", self.path)

    def infer(
        self, samples: Samples, threads: int = 1, repeats: int = 1, *layer: int
    ) -> tuple[Samples, float]:
        """The logits or a layer's output, flat, and the least seconds."""
        given, result = self.folder / "samples.f32", self.folder / "result.f32"
        samples.tofile(given)
        seconds = run(
            BUILD / "bench" / "wav2vec_inference", threads, repeats, self.path, given, result, *layer
        )
        return np.fromfile(result, np.float32), float(seconds)

    def train(
        self, batch: Sequence[Utterance], *settings: str, threads: int = 1, gradients: object = ""
    ) -> list[Step]:
        lengths = np.array([len(samples) for samples, _ in batch], np.float32)
        padded = np.stack([np.pad(samples, (0, int(lengths.max()) - len(samples))) for samples, _ in batch])
        given = self.folder / "batch.safetensors"
        texts = {str(index): text for index, (_, text) in enumerate(batch)}
        save_file({"samples": padded, "lengths": lengths}, given, texts)
        lines = run(BUILD / "bench" / "wav2vec_steps", threads, self.path, given, gradients, *settings)
        return [Step(*map(float, line.split())) for line in lines.splitlines()]


def base_peer(**settings: object) -> tuple[Any, dict[str, int]]:
    """The published model and its vocabulary."""
    from huggingface_hub import hf_hub_download
    from transformers import Wav2Vec2ForCTC

    vocabulary = json.loads(Path(hf_hub_download(BASE_MODEL, "vocab.json")).read_text())
    return Wav2Vec2ForCTC.from_pretrained(BASE_MODEL, **settings), vocabulary
