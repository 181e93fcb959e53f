"""int8 inference against ONNX Runtime's quantiser, bf16 fine-tuning against autocast, and what they cost."""

import json
import os
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import onnxruntime
import soundfile
import torch
from onnxruntime import quantization
from pyannote.audio.models.embedding import WeSpeakerResNet34

from bench import recipe_runs, resnet_case
from bench.harness import (
    BUILD,
    CROSSTALK,
    THREAD_COUNTS,
    Row,
    data,
    interleaved,
    on_threads,
    quickest,
    run,
    scratch,
    timed,
    wanted,
)
from bench.peers.segmentation import random_network, segment
from bench.rows import segmentation, wav2vec
from bench.wav2vec_case import BASE_MODEL, OUR_NOISE_OFF, Imported, base_peer, standardized, utterances

TARGET = 1.5
MOST_COST = 0.2  # points of WER or DER


def stored_as(model: object, dtype: str, name: str) -> Path:
    path = scratch("precision") / f"{name}-{dtype}.safetensors"
    run(CROSSTALK, "import", model, "--dtype", dtype, "-o", path)
    return path


def has(precision: str) -> bool:
    """Whether the CPU multiplies in it."""
    return any(
        line.startswith("products") and precision in line for line in run(CROSSTALK, "info").splitlines()
    )


def export(network: Any, example: Any, name: str) -> Path:
    path = scratch("precision") / f"{name}.onnx"
    torch.onnx.export(network, (torch.as_tensor(example),), path, input_names=["input"], dynamo=False)
    return path


class OneExample(quantization.CalibrationDataReader):
    def __init__(self, example: Any) -> None:
        self.left = [{"input": example}]

    def get_next(self) -> dict[str, Any] | None:
        return self.left.pop() if self.left else None


def quantized(source: Path, calibration: Any = None) -> Path:
    """As its manual advises: static for convolutions, dynamic otherwise, and 7-bit weights without VNNI."""
    path = source.with_suffix(".int8.onnx")
    has_vnni = "vnni" in os.environ.get("CROSSTALK_ISA", run(CROSSTALK, "info"))
    settings = {"per_channel": True, "reduce_range": not has_vnni}
    if calibration is None:
        quantization.quantize_dynamic(source, path, ["MatMul", "Gemm", "LSTM"], **settings)
    else:
        reader, unsigned = OneExample(calibration), quantization.QuantType.QUInt8
        quantization.quantize_static(source, path, reader, activation_type=unsigned, **settings)
    return path


def session_of(path: Path, threads: int) -> Any:
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = threads
    options.add_session_config_entry("session.force_spinning_stop", "1")  # or it would slow our turn down
    return onnxruntime.InferenceSession(path, options, providers=["CPUExecutionProvider"])


def against_onnx(
    work: str, ours: Callable[[int], tuple[Any, float]], theirs: Path, given: Any, exact: Any
) -> Iterator[Row]:
    """Both sides round, so each is held against the result in fp32."""
    for threads in THREAD_COUNTS:
        predict = partial(session_of(theirs, threads).run, None, {"input": given})
        for side, result in ("crosstalk", ours(threads)[0]), ("ONNX Runtime", predict()[-1]):
            if not np.corrcoef(np.ravel(result), np.ravel(exact))[0, 1] > 0.95:
                raise RuntimeError(f"{work}: the result of {side} is far from that of fp32")
        times = interleaved([partial(lambda count: ours(count)[1], threads), quickest(predict)])
        yield Row(
            on_threads(work, threads), "ONNX Runtime int8", 1e3 * times[0], 1e3 * times[1], "ms", TARGET
        )


def wav2vec_rows(work: str) -> Iterator[Row]:
    peer, samples = base_peer()[0].eval(), utterances(1, 10)[0].samples
    ours, given = Imported(BASE_MODEL, scratch("precision")), standardized(samples)
    exact = ours.infer(samples)[0]
    ours.path = stored_as(ours.path, "int8", "wav2vec")
    theirs = quantized(export(peer, given, "wav2vec"))
    yield from against_onnx(
        work, lambda threads: ours.infer(samples, threads, 2), theirs, given.numpy(), exact
    )


def resnet_rows(work: str) -> Iterator[Row]:
    folder, peer = scratch("precision/resnet"), WeSpeakerResNet34()
    resnet_case.randomize(peer)
    model = stored_as(resnet_case.imported({"state_dict": peer.state_dict()}, folder), "int8", "resnet")
    features = np.random.default_rng(0).normal(size=(1, 1000, 80)).astype(np.float32)
    features -= features.mean(axis=1)
    features.tofile(folder / "features")

    def ours(threads: int) -> tuple[Any, float]:
        program = BUILD / "bench" / "encoder_inference"
        seconds = float(run(program, threads, 2, model, folder / "features", folder / "vector"))
        return np.fromfile(folder / "vector", np.float32), seconds

    source = export(peer.resnet, features, "resnet")
    exact = session_of(source, 1).run(None, {"input": features})[-1]
    yield from against_onnx(work, ours, quantized(source, features), features, exact)


def segmentation_rows(work: str) -> Iterator[Row]:
    samples = np.random.default_rng(0).normal(0, 0.1, (12, 1, 160000)).astype(np.float32)
    model = segmentation.export_both(samples)[0]
    theirs = quantized(export(random_network(), samples, "segmentation"))
    ours = partial(segment, stored_as(model, "int8", "segmentation"), samples, rounds=2)
    yield from against_onnx(work, ours, theirs, samples, segment(model, samples)[0])


def fine_tuning_rows(work: str) -> Iterator[Row]:
    if not has("bf16"):
        print(f"{work}: skipped, as this CPU has no such instructions")
        return
    batch, (peer, vocabulary) = utterances(2, 5), base_peer(**wav2vec.THEIR_SETTINGS)
    torch.nn.init.uniform_(peer.wav2vec2.masked_spec_embed)  # the checkpoint has none
    ours, learner = Imported(BASE_MODEL, scratch("precision")), wav2vec.Learner(peer, vocabulary, batch)
    learner.loss = torch.autocast("cpu", torch.bfloat16)(learner.loss)  # type: ignore[method-assign]
    settings = "train.steps=2", "train.precision=bf16", *wav2vec.OUR_SETTINGS
    with torch.no_grad():
        first = ours.train(batch, *settings, *OUR_NOISE_OFF)[0]
        np.testing.assert_allclose(first.loss, learner.loss().item(), rtol=0.1)

    def our_seconds(threads: int) -> float:
        return min(step.seconds for step in ours.train(batch, *settings, threads=threads))

    for threads in THREAD_COUNTS:
        torch.set_num_threads(threads)
        own, theirs = interleaved([partial(our_seconds, threads), quickest(learner.step)])
        yield Row(on_threads(work, threads), "PyTorch autocast", own, theirs, "s", TARGET)


def transcribing_rows(work: str) -> Iterator[Row]:
    model, audio = stored_as(BASE_MODEL, "int8", "wav2vec"), recipe_runs.clip(120)
    command = CROSSTALK, "transcribe", audio, "-m", model, "-o", model.with_suffix(".stm"), "--threads", 2
    (seconds,) = interleaved([timed(partial(run, *command))])
    yield Row(work, "real time", soundfile.info(audio).duration / seconds, 1, "x", 40, True)


def streaming_rows(work: str) -> Iterator[Row]:
    """Untrained weights emit a token at nearly every frame, which is the most work that a search can have."""
    model, audio = stored_as(recipe_runs.model("SURT base"), "int8", "surt"), recipe_runs.clip(30)
    (seconds,) = interleaved(
        [lambda: sum(map(float, run(BUILD / "bench" / "surt_stream", model, audio).split()))]
    )
    yield Row(work, "real time", soundfile.info(audio).duration / seconds, 1, "x", 50, True)


def error_rate(command: str, name: str, *options: object) -> float:
    folder, is_der = data(f"eval/{name}"), command == "diarize"
    result = scratch("precision") / ("turns.rttm" if is_der else "words.stm")
    run(CROSSTALK, command, folder, "-o", result, *options)
    metric = ("der", folder / "ref.rttm") if is_der else ("cpwer", folder / "ref.stm")
    scoring = ("--uem", folder / "all.uem", "--collar", 0.25) if is_der else ()
    return 100 * float(json.loads(run(CROSSTALK, "score", *metric, result, *scoring, "--json"))["value"])


def cost_rows(work: str, command: str, name: str, *options: object) -> Iterator[Row]:
    exact = error_rate(command, name, *options, "--precision", "fp32")
    for precision in filter(has, ("bf16", "int8")):
        rounded = error_rate(command, name, *options, "--precision", precision)
        yield Row(f"{work}, {precision}", f"fp32 + {MOST_COST}", rounded, exact + MOST_COST, "%", 1)


def word_cost_rows(work: str) -> Iterator[Row]:
    """With the reference's turns, so that only the recogniser differs."""
    turns = data("eval/pairs/ref.rttm")
    return cost_rows(work, "transcribe", "pairs", "-m", BASE_MODEL, "--rttm", turns)


PARTS: dict[str, Callable[[str], Iterator[Row]]] = {
    "wav2vec 2.0 base inference, 10 s, int8": wav2vec_rows,
    "ResNet34 embedding of 10 s, int8": resnet_rows,
    "segmentation network, 12 x 10 s, int8": segmentation_rows,
    "wav2vec 2.0 base fine-tuning step, 2 x 5 s, bf16": fine_tuning_rows,
    "transcribe with speakers, int8, 2 threads": transcribing_rows,
    "SURT base streaming, int8, 1 thread": streaming_rows,
    "DER of diarize on eval/meetings": lambda work: cost_rows(work, "diarize", "meetings"),
    "DER of EEND on eval/pairs": lambda work: cost_rows(work, "diarize", "pairs", "-m", "eend-retnet"),
    "cpWER of wav2vec 2.0 on eval/pairs": word_cost_rows,
}


def rows() -> Iterator[Row]:
    for work, part in PARTS.items():
        if wanted(*(f"{work}, {ending}" for ending in ("1 thread", "2 threads", "bf16", "int8"))):
            yield from part(work)
