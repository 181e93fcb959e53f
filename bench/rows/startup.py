"""From the start of a process to its result on a clip of 5 s, against Python with ONNX Runtime."""

import sys
from collections.abc import Iterator
from functools import partial

import numpy as np
import soundfile
import torch

from bench import recipe_runs
from bench.harness import CROSSTALK, Row, interleaved, run, scratch, timed, wanted
from bench.rows.segmentation import export_both
from bench.wav2vec_case import BASE_MODEL, Imported, base_peer, standardized

TARGET = 10
THREADS = 2


def compare(name: str, ours: tuple[object, ...], theirs: tuple[object, ...]) -> Row:
    """The files are in the system's cache on both sides."""
    sides = (
        partial(run, CROSSTALK, *ours, "--threads", THREADS),
        partial(run, sys.executable, *theirs, THREADS),
    )
    own, peer = interleaved([timed(side) for side in sides], rounds=5)
    return Row(name, "Python, ONNX Runtime", own, peer, "s", TARGET)


def detection(name: str) -> Row:
    """The segmentation network, whose scores bench/rows/segmentation.py compares."""
    audio = recipe_runs.clip(5)
    ours, theirs = export_both(np.zeros((1, 1, 160000), np.float32))
    return compare(name, ("vad", audio, "-m", ours), ("bench/peers/clip.py", "speech", theirs, audio))


def recognition(name: str) -> Row:
    folder, audio, (peer, vocabulary) = scratch("startup"), recipe_runs.clip(5), base_peer()
    example = standardized(soundfile.read(audio, dtype="float32")[0])
    torch.onnx.export(peer.eval(), (example,), folder / "base.onnx", input_names=["samples"], dynamo=False)
    (folder / "base.txt").write_text("\n".join(sorted(vocabulary, key=vocabulary.__getitem__)))
    ours = "transcribe", audio, "-m", Imported(BASE_MODEL, folder).path, "--no-diarize", "--format", "text"
    theirs = "bench/peers/clip.py", "words", folder / "base.onnx", audio
    our_words, their_words = run(CROSSTALK, *ours).upper(), run(sys.executable, *theirs, THREADS).split()
    if sum(word in our_words.split() for word in their_words) < 0.8 * len(their_words):
        raise RuntimeError(f"the words differ: {our_words} against {their_words}")
    return compare(name, ours, theirs)


def rows() -> Iterator[Row]:
    for work, measure in ("vad", detection), ("transcribe", recognition):
        if wanted(name := f"start to result on 5 s: {work}"):
            yield measure(name)
