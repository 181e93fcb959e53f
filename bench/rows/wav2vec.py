"""wav2vec 2.0 base against the transformers library: inference, also under ONNX Runtime, and fine-tuning."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import onnxruntime
import torch

from bench.harness import THREAD_COUNTS, Row, SkipError, against_fastest, quickest, scratch
from bench.wav2vec_case import (
    BASE_MODEL,
    OUR_NOISE_OFF,
    Imported,
    Utterance,
    base_peer,
    labels,
    standardized,
    utterances,
)

TARGET = 1.3
REPEATS = 2  # of one measurement; the quickest counts, as the first has to get its memory
RATE = 1e-5
# Layer drop would make the two sides' work differ by chance, and our attention has no dropout.
OUR_SETTINGS = "train.freeze=[wav2vec.extractor]", "model.wav2vec.layer_drop=0", f"optimizer.rate={RATE}"
THEIR_SETTINGS = {"layerdrop": 0.0, "attention_dropout": 0.0, "ctc_loss_reduction": "mean"}


def titled(work: str, threads: int) -> str:
    return f"wav2vec 2.0 base {work}, {threads} thread{'s' * (threads > 1)}"


def onnx_session(peer: Any, example: torch.Tensor, threads: int) -> Any:
    """Exported for this one length, which lets ONNX Runtime fold and plan the most."""
    path = scratch("wav2vec") / f"base-{example.shape[1]}.onnx"
    if not path.exists():
        torch.onnx.export(peer, (example,), path.with_suffix(".part"), input_names=["samples"], dynamo=False)
        path.with_suffix(".part").rename(path)
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = threads
    return onnxruntime.InferenceSession(path, options, providers=["CPUExecutionProvider"])


def inference(ours: Imported, peer: Any, threads: int) -> Row:
    samples = utterances(1, 10)[0].samples
    given = standardized(samples)
    session = onnx_session(peer.eval(), given, threads)
    logits: dict[str, Any] = {}

    def with_crosstalk() -> float:
        logits["ours"], seconds = ours.infer(samples, threads, REPEATS)
        return seconds

    def with_pytorch() -> None:
        with torch.inference_mode():
            logits["PyTorch"] = peer(given).logits.numpy()

    def with_onnx() -> None:
        logits["ONNX Runtime"] = session.run(None, {"samples": given.numpy()})[0]

    peers = {"PyTorch": quickest(with_pytorch), "ONNX Runtime": quickest(with_onnx)}
    row = against_fastest(titled("inference, 10 s", threads), with_crosstalk, peers, TARGET)
    for name in peers:  # the peers' rounding reaches a few thousandths; see tests/parity/test_wav2vec.py
        np.testing.assert_allclose(logits["ours"], logits[name].ravel(), atol=2e-2)
    return row


class Learner:
    """The usual fine-tuning: a frozen extractor, clipping and fused Adam."""

    def __init__(self, peer: Any, vocabulary: dict[str, int], batch: list[Utterance]) -> None:
        self.peer = peer
        peer.freeze_feature_encoder()
        self.optimizer = torch.optim.Adam([p for p in peer.parameters() if p.requires_grad], RATE, fused=True)
        self.samples = torch.cat([standardized(samples) for samples, _ in batch])
        tokens = [torch.tensor(labels(text, vocabulary)) for _, text in batch]
        self.tokens = torch.nn.utils.rnn.pad_sequence(tokens, batch_first=True, padding_value=-100)

    def loss(self) -> Any:
        return self.peer(self.samples, labels=self.tokens).loss

    def step(self) -> None:
        self.peer.train()
        self.loss().backward()
        torch.nn.utils.clip_grad_norm_(self.peer.parameters(), 5)
        self.optimizer.step()
        self.optimizer.zero_grad()


def check_training(ours: Imported, learner: Learner, batch: list[Utterance]) -> None:
    """Without dropout and masks, whose draws differ, both sides must give the same loss."""
    step = ours.train(batch, "train.steps=1", *OUR_SETTINGS, *OUR_NOISE_OFF, threads=max(THREAD_COUNTS))[0]
    with torch.no_grad():
        np.testing.assert_allclose(step.loss, learner.loss().item(), rtol=1e-2)


def training(ours: Imported, learner: Learner, batch: list[Utterance], threads: int) -> Row:
    def our_seconds() -> float:
        steps = ours.train(batch, f"train.steps={REPEATS}", *OUR_SETTINGS, threads=threads)
        return min(step.seconds for step in steps)

    title = titled("fine-tuning step, 2 x 5 s", threads)
    return against_fastest(title, our_seconds, {"PyTorch": quickest(learner.step)}, TARGET)


def rows() -> Iterator[Row]:
    batch = utterances(2, 5)
    try:
        peer, vocabulary = base_peer(**THEIR_SETTINGS)
    except OSError as reason:
        raise SkipError(f"{BASE_MODEL} cannot be fetched: {reason}") from reason
    torch.nn.init.uniform_(peer.wav2vec2.masked_spec_embed)  # the checkpoint has none
    ours = Imported(BASE_MODEL, scratch("wav2vec"))
    for threads in THREAD_COUNTS:
        torch.set_num_threads(threads)
        yield inference(ours, peer, threads)
    learner = Learner(peer, vocabulary, batch)
    check_training(ours, learner, batch)
    for threads in THREAD_COUNTS:
        torch.set_num_threads(threads)
        yield training(ours, learner, batch, threads)
