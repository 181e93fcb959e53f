"""LF-MMI's denominator in PyTorch, in the quickest form that we found for a CPU."""

from pathlib import Path

import numpy as np
import torch
from torch import Tensor

STATE = np.dtype(
    [(name, "i4") for name in ("unit", "first_in", "first_out", "first_frame", "end_frame")]
    + [("final", "f4"), ("restart", "f4")]
)
ARC = np.dtype([("state", "i4"), ("weight", "f4")])


class Denominator:
    """A frame is one product of a sparse matrix with the whole batch. The backward pass is written out."""

    def __init__(self, folder: Path, leak: float) -> None:
        states, arcs = np.fromfile(folder / "states", STATE), np.fromfile(folder / "arcs", ARC)
        count = len(states) - 1
        ends = np.stack([np.repeat(np.arange(count), np.diff(states["first_in"])), arcs["state"]])
        matrix = torch.sparse_coo_tensor(
            torch.tensor(ends), torch.tensor(arcs["weight"].copy()), (count, count), check_invariants=True
        )
        self.arcs_in, self.arcs_out = (self.compress(side) for side in (matrix, matrix.t()))
        self.entries = 2 * torch.tensor(states["unit"][:count].astype(np.int64))
        self.stays = self.entries + 1
        self.finals = torch.tensor(states["final"][:count].copy())
        self.leaks = leak * torch.tensor(states["restart"][:count].copy())

    @staticmethod
    def compress(matrix: Tensor) -> Tensor:
        """With the 32-bit indexes that MKL takes as they are."""
        rows = matrix.coalesce().to_sparse_csr()
        return torch.sparse_csr_tensor(
            rows.crow_indices().int(), rows.col_indices().int(), rows.values(), rows.shape
        )

    def __call__(self, scores: Tensor) -> tuple[Tensor, Tensor]:
        """The totals (B) and the occupancies of scores (B, T, outputs)."""
        peaks = scores.amax(2, keepdim=True)
        emissions = (scores - peaks).exp_().permute(1, 2, 0).contiguous()
        alpha = torch.zeros(len(self.entries), len(scores))
        alpha[0] = 1
        kept, totals = [], peaks.sum((1, 2))
        for emitted in emissions:
            leaky = alpha.add_(self.leaks[:, None])
            entered = (self.arcs_in @ leaky).mul_(emitted.index_select(0, self.entries))
            stayed = leaky.mul_(emitted.index_select(0, self.stays))
            stayed[0] = 0
            alpha = entered + stayed
            scale = alpha.sum(0)
            alpha /= scale
            totals += scale.log()
            kept.append((entered, stayed, scale))
        ending = self.finals @ alpha

        occupancies, beta = torch.zeros_like(emissions), self.finals[:, None] / ending
        for t, (entered, stayed, scale) in reversed(list(enumerate(kept))):
            beta /= scale
            beta[0] = 0
            occupancies[t].index_add_(0, self.entries, entered.mul_(beta))
            occupancies[t].index_add_(0, self.stays, stayed.mul_(beta))
            leaving = self.arcs_out @ emissions[t].index_select(0, self.entries).mul_(beta)
            beta = leaving.addcmul_(beta, emissions[t].index_select(0, self.stays))
            beta += self.leaks @ beta
        return totals + ending.log(), occupancies.permute(2, 0, 1).contiguous()
