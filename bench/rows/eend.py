"""EEND-EDA at the paper's size against PyTorch: training steps, their memory, and inference on a minute."""

import json
import shutil
import statistics
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import soundfile
import torch

from bench.eend_case import Case, frame_order
from bench.harness import (
    BUILD,
    CROSSTALK,
    THREAD_COUNTS,
    Row,
    against_fastest,
    data,
    interleaved,
    on_threads,
    quickest,
    run,
    scratch,
    timed,
)
from bench.peers.eend import Learner

# Of one measurement, on either side. The quickest counts, as the first has to get its memory.
REPEATS = 2
MINUTE = 3750  # frames
MOST_WAITING = 5  # percent


def check_training(recipe: str) -> None:
    """Without dropout, whose masks differ, both sides must give the same loss and the same gradient norm."""
    case = Case(scratch("eend/check"), recipe, "model.dropout=0")
    theirs = Learner(case.peer()).step(case.timed_batch())
    np.testing.assert_allclose(case.our_steps(1, max(THREAD_COUNTS))[0][:2], theirs, rtol=1e-4)


def training(name: str, threads: int) -> Row:
    case = Case(scratch("eend/training"), name.lower())
    batch, eager, compiled = case.timed_batch(), Learner(case.peer()), Learner(case.peer())
    for layer in compiled.model.encoder.blocks:
        layer.compile()
    compiled.step(batch)
    return against_fastest(
        on_threads(f"{name} EEND training step, 8 x 8 s", threads),
        lambda: min(step.seconds for step in case.our_steps(REPEATS, threads)),
        {
            "PyTorch": quickest(lambda: eager.step(batch)),
            "PyTorch, compiled": quickest(lambda: compiled.step(batch)),
        },
        2,
    )


def memory(name: str) -> Row:
    case, threads = Case(scratch("eend/memory"), name.lower()), max(THREAD_COUNTS)
    case.timed_batch()
    ours = case.our_steps(REPEATS, threads)[-1].peak_kilobytes
    theirs = float(run(sys.executable, "-m", "bench.peers.eend_memory", name.lower(), threads, REPEATS))
    title = f"{name} EEND training step, 8 x 8 s, peak memory"
    return Row(title, "PyTorch", ours / 1024, theirs / 1024, "MB", 2.0)


def inference(threads: int) -> Row:
    """From features to logits, with as many draws of the attractors as `crosstalk diarize` makes."""
    case = Case(scratch("eend/inference"), "retnet")
    peer, decoding, batch = case.peer().eval(), case.recipe["diarize"], case.make_batch([MINUTE], [[0]])
    most = case.recipe["model"]["attractor_frames"]
    order = torch.stack([frame_order(MINUTE, most, draw) for draw in range(decoding["draws"])])
    features, logits = case.folder / "features.f32", case.folder / "logits.f32"
    batch.features.numpy().tofile(features)

    def their_logits() -> torch.Tensor:
        with torch.inference_mode():
            return peer(batch.features, batch.input_lengths, order, decoding["max_speakers"])[1]

    command = BUILD / "bench" / "encoder_inference", threads, REPEATS, case.start, features, logits
    ours, theirs = interleaved([lambda: float(run(*command)), quickest(their_logits)])
    np.testing.assert_allclose(np.fromfile(logits, np.float32), their_logits().ravel(), atol=1e-3)
    return Row(
        on_threads("RetNet EEND inference, a minute of features", threads), "PyTorch", ours, theirs, "s", 3.0
    )


def against_our_transformer(threads: int) -> Row:
    """The whole command. The weights are untrained, so it is told how many speakers there are."""
    sound = scratch("eend") / "minute.wav"
    soundfile.write(sound, np.random.default_rng(0).normal(0, 0.1, 60 * 8000), 8000)

    def diarize(recipe: str) -> Callable[[], float]:
        model = Case(scratch(f"eend/{recipe}"), recipe).start

        def work() -> None:
            if not run(CROSSTALK, "diarize", sound, "-m", model, "--num-speakers", 2, "--threads", threads):
                raise RuntimeError(f"the {recipe} model found no turns")

        return timed(work)

    ours, theirs = interleaved([diarize("retnet"), diarize("transformer")], rounds=5)
    return Row(on_threads("diarize a minute with RetNet", threads), "our Transformer", ours, theirs, "s", 1.0)


def conversations() -> Path:
    speech, folder = data("librispeech/dev-other"), scratch("eend/loader")
    shutil.rmtree(folder)
    run(CROSSTALK, "prepare", "librispeech", speech, "--utterances", "-o", folder / "speech")
    mixing = "--count", 400, "--speakers", 2, "--duration", 20
    run(CROSSTALK, "simulate", folder / "speech", *mixing, "-o", folder / "mixed")
    return folder / "mixed"


def loader_waiting(corpus: Path, threads: int) -> Row:
    """The small recipe asks the most of the loader: its steps are short, and it augments what it mixes."""
    folder, settings = (
        corpus.parent / f"run-{threads}",
        [f"data.train={corpus}", "train.steps=30", "train.log_every=10"],
    )
    run(CROSSTALK, "train", "recipes/eend/small.yaml", "-o", folder, "--threads", threads, *settings)
    records = [json.loads(line) for line in (folder / "metrics.jsonl").read_text().splitlines()]
    share = statistics.mean(record["loader_wait"] for record in records if "loader_wait" in record)
    title = on_threads("waiting for the loader, small recipe", threads)
    return Row(title, "the limit", 100 * share, MOST_WAITING, "%", 1.0)


def rows() -> Iterator[Row]:
    check_training("transformer")
    check_training("retnet")
    for threads in THREAD_COUNTS:
        torch.set_num_threads(threads)
        yield training("Transformer", threads)
        yield training("RetNet", threads)
        yield inference(threads)
        yield against_our_transformer(threads)
    yield memory("Transformer")
    yield memory("RetNet")
    corpus = conversations()
    for threads in THREAD_COUNTS:
        yield loader_waiting(corpus, threads)
