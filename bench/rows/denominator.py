"""The forward-backward of LF-MMI's denominator, against PyTorch.

Kaldi, k2 and PyChain do not install with pip beside this PyTorch, so the denominator's peer is our own.
"""

import warnings
from collections.abc import Iterator
from functools import partial

import numpy as np
import torch

from bench.harness import THREAD_COUNTS, Row, interleaved, on_threads, quickest, scratch
from bench.network_case import letter_graph, our_repeats
from bench.peers.chain import Denominator

# Chunks of 1.5 s, as Kaldi's recipes have them.
SEQUENCES, FRAMES = 64, 50


def denominator(threads: int) -> Row:
    folder = scratch("denominator")
    ours = partial(our_repeats, "denominator", threads, folder, (SEQUENCES, FRAMES), letter_graph(folder))
    total = ours(1)[0].result
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # sparse tensors are in beta
        peer = Denominator(folder, 0.1)
    scores = torch.tensor(np.fromfile(folder / "scores", np.float32)).view(SEQUENCES, FRAMES, -1)
    totals, occupancies = peer(scores)
    np.testing.assert_allclose(total, totals[0], rtol=1e-5)
    np.testing.assert_allclose(
        np.fromfile(folder / "occupancies", np.float32), occupancies.ravel(), atol=1e-5
    )

    arcs = peer.arcs_in.values().numel() // 1000
    title = on_threads(f"LF-MMI denominator, {arcs}k arcs, {SEQUENCES} x 1.5 s", threads)
    mine, theirs = interleaved([lambda: min(one.seconds for one in ours(3)), quickest(lambda: peer(scores))])
    return Row(title, "our vectorised PyTorch", mine, theirs, "s", 3.0)


def rows() -> Iterator[Row]:
    for threads in THREAD_COUNTS:
        torch.set_num_threads(threads)
        yield denominator(threads)
