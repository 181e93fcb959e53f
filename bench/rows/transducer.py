"""The RNN-T loss over the whole lattice, with its gradient, against torchaudio's."""

from collections.abc import Iterator

import torch
from safetensors.torch import load_file, save_file
from torchaudio.functional import rnnt_loss

from bench.harness import BUILD, THREAD_COUNTS, Row, interleaved, run, scratch, timed

# Utterances of 6 s at 25 frames a second. They are of one length, so that neither side gains by padding.
BATCH, FRAMES, SYMBOLS, CLASSES = 4, 150, 30, 500
REPEATS = 3


def compare(inputs: dict[str, torch.Tensor], threads: int) -> Row:
    folder = scratch("transducer")
    save_file(inputs, folder / "inputs.safetensors")
    logits = inputs["logits"].clone().requires_grad_()
    expected: dict[str, torch.Tensor] = {}

    def ours() -> float:
        files = (folder / "inputs.safetensors", folder / "results.safetensors")
        return float(run(BUILD / "bench" / "transducer", threads, REPEATS, *files))

    def theirs() -> None:
        targets = (inputs["symbols"], inputs["frame_counts"], inputs["symbol_counts"])
        losses = rnnt_loss(logits, *targets, blank=0, reduction="none")
        expected.update(losses=losses.detach(), gradient=torch.autograd.grad(losses.sum(), logits)[0])

    torch.set_num_threads(threads)
    our_time, their_time = interleaved([ours, lambda: min(timed(theirs)() for _ in range(REPEATS))])
    # torchaudio sums log-probabilities of about 1000 in single precision, which leaves three digits.
    torch.testing.assert_close(load_file(folder / "results.safetensors"), expected, rtol=1e-5, atol=2e-3)
    sizes = "x".join(map(str, logits.shape))
    title = f"RNN-T loss and gradient, {sizes}, {threads} thread{'s' * (threads > 1)}"
    return Row(title, "torchaudio", 1e3 * our_time, 1e3 * their_time, "ms", 3.0)


def rows() -> Iterator[Row]:
    torch.manual_seed(0)
    inputs = {
        "logits": torch.randn(BATCH, FRAMES, SYMBOLS + 1, CLASSES),
        "symbols": torch.randint(1, CLASSES, (BATCH, SYMBOLS), dtype=torch.int32),
        "symbol_counts": torch.full((BATCH,), SYMBOLS, dtype=torch.int32),
        "frame_counts": torch.full((BATCH,), FRAMES, dtype=torch.int32),
    }
    for threads in THREAD_COUNTS:
        yield compare(inputs, threads)
