"""LF-MMI's denominator and the TDNN-F in PyTorch, each in the quickest form that we found for a CPU."""

from pathlib import Path

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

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


class Tdnnf:
    """Our default network, under our parameters' names, with Adam and the semi-orthogonal constraint."""

    def __init__(self, weights: dict[str, Tensor], rate: float) -> None:
        self.weights = {
            name: (value.transpose(1, 2).contiguous() if value.dim() == 3 else value).requires_grad_(
                not name.endswith("moments")
            )
            for name, value in weights.items()
            if value.is_floating_point()
        }
        self.trained = [value for value in self.weights.values() if value.requires_grad]
        self.adam, self.updates = torch.optim.Adam(self.trained, rate, fused=True), 0

    def convolve(self, x: Tensor, name: str, stride: int, padding: int) -> Tensor:
        weight, bias = self.weights[f"{name}.weight"], self.weights.get(f"{name}.bias")
        return functional.conv1d(x, weight, bias, stride, padding)

    def finish(self, x: Tensor, name: str) -> Tensor:
        gain, bias, moments = (self.weights[f"{name}.norm.{part}"] for part in ("gain", "bias", "moments"))
        return functional.batch_norm(x.relu_(), moments[0], moments[1], gain, bias, training=True)

    def scores(self, features: Tensor) -> Tensor:
        x = ((features - features.mean(1, keepdim=True)) * 0.25).transpose(1, 2)
        x = self.finish(self.convolve(x, "tdnn.0", 1, 2), "tdnn.0")
        x = self.finish(self.convolve(x, "tdnn.1", 3, 1), "tdnn.1")
        for layer in range(sum(name.endswith("narrow.weight") for name in self.weights)):
            name = f"tdnnf.{layer}"
            wide = self.convolve(self.convolve(x, f"{name}.narrow", 1, 1), f"{name}.widen", 1, 0)
            x = self.finish(wide, name).add_(x, alpha=0.66)
        x = x.transpose(1, 2)
        for name in "prefinal", "output":
            x = functional.linear(x, self.weights[f"head.{name}.weight"], self.weights[f"head.{name}.bias"])
            x = x.relu_() if name == "prefinal" else x
        return x

    def constrain(self) -> None:
        for name, weight in self.weights.items():
            if name.endswith("narrow.weight"):
                rows = weight.detach().flatten(1)
                gram = rows @ rows.T
                scale = gram.square().sum() / gram.trace()
                speed = 0.5 * (1 + len(rows) - gram.trace() / scale).rsqrt()
                rows -= speed * ((gram / scale) @ rows - rows)

    def step(self, features: Tensor) -> float:
        loss = self.scores(features).square().sum(2).mean() / 2
        torch.autograd.backward(loss)
        torch.nn.utils.clip_grad_norm_(self.trained, 5)
        self.adam.step()
        self.adam.zero_grad()
        self.updates += 1
        if self.updates % 4 == 0:
            self.constrain()
        return float(loss.item())
