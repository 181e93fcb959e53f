"""steps NETWORK THREADS FOLDER BATCH FRAMES: PyTorch's side of the training steps in bench/networks.c.

As a program, it prints the peak kilobytes of a few steps, above the level before the model was built.
"""

import sys
from pathlib import Path

import numpy as np
import torch
from safetensors.torch import load_file
from torch import Tensor
from torch.nn import functional

from bench.peers.chain import Denominator
from bench.peers.eend_memory import kilobytes

RATE = 1e-4


class Network:
    """Under our parameters' names, with clipping and fused Adam."""

    def __init__(self, folder: Path, batch: int, frames: int, **more: Tensor) -> None:
        self.features = torch.from_numpy(np.fromfile(folder / "features", np.float32)).view(batch, frames, -1)
        self.weights = {
            name: (value.transpose(1, 2).contiguous() if value.dim() == 3 else value).requires_grad_(
                not name.endswith("moments")
            )
            for name, value in {**load_file(folder / "start.safetensors"), **more}.items()
            if value.is_floating_point()
        }
        self.norms = {
            name: [*map(torch.clone, value)] for name, value in self.weights.items() if "moments" in name
        }
        self.trained = [value for value in self.weights.values() if value.requires_grad]
        self.adam, self.updates = torch.optim.Adam(self.trained, RATE, fused=True), 0
        self.forward = self.scores

    def compile(self) -> None:
        self.forward = torch.compile(self.scores)

    def convolve(self, x: Tensor, name: str, stride: int, padding: int, dilation: int = 1) -> Tensor:
        weight, bias = self.weights[f"{name}.weight"], self.weights.get(f"{name}.bias")
        return functional.conv1d(x, weight, bias, stride, padding, dilation)

    def norm(self, x: Tensor, name: str) -> Tensor:
        gain, bias = (self.weights[f"{name}.norm.{part}"] for part in ("gain", "bias"))
        mean, variance = self.norms[f"{name}.norm.moments"]
        return functional.batch_norm(x, mean, variance, gain, bias, training=True)

    def finish(self, x: Tensor, name: str) -> Tensor:
        return self.norm(x.relu_(), name)

    def scores(self, features: Tensor) -> Tensor:
        raise NotImplementedError

    def loss(self, scores: Tensor) -> Tensor:
        raise NotImplementedError

    def step(self) -> float:
        loss = self.loss(self.forward(self.features))
        torch.autograd.backward(loss)
        torch.nn.utils.clip_grad_norm_(self.trained, 5)
        self.adam.step()
        self.adam.zero_grad()
        self.updates += 1
        return float(loss.item())


class Xvector(Network):
    def __init__(self, folder: Path, batch: int, frames: int) -> None:
        centres = torch.from_numpy(np.fromfile(folder / "centres", np.float32)).view(-1, 512)
        super().__init__(folder, batch, frames, **{"loss.centres": centres})

    def scores(self, features: Tensor) -> Tensor:
        x = (features - features.mean(1, keepdim=True)).transpose(1, 2)
        for layer, (padding, dilation) in enumerate([(2, 1), (2, 2), (3, 3), (0, 1), (0, 1)]):
            x = self.finish(self.convolve(x, f"tdnn.{layer}", 1, padding, dilation), f"tdnn.{layer}")
        variances, means = torch.var_mean(x, 2)
        x = self.norm(torch.cat([means, (variances + 1e-7).sqrt()], 1), "pooled")
        x = functional.linear(x, self.weights["embedding.weight"], self.weights["embedding.bias"])
        return (
            functional.normalize(self.norm(x, "embedding"))
            @ functional.normalize(self.weights["loss.centres"]).T
        )

    def loss(self, scores: Tensor) -> Tensor:
        widened = scores.diagonal_scatter((scores.diagonal().acos() + 0.2).cos())
        return functional.cross_entropy(30 * widened, torch.arange(len(scores)))


class Tdnnf(Network):
    def __init__(self, folder: Path, batch: int, frames: int) -> None:
        super().__init__(folder, batch, frames)
        self.denominator = Denominator(folder, 0.1)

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

    def loss(self, scores: Tensor) -> Tensor:
        slopes = self.denominator(scores.detach())[1].flatten(0, 1)
        rows, scores = torch.arange(len(slopes)), scores.flatten(0, 1)
        slopes[rows, rows % slopes.shape[1]] -= 1
        return (scores * slopes.add(scores, alpha=0.01)).sum() / len(rows)

    def step(self) -> float:
        loss = super().step()
        if self.updates % 4 == 0:
            self.constrain()
        return loss


NETWORKS: dict[str, type[Network]] = {"xvector": Xvector, "tdnnf": Tdnnf}


def main() -> None:
    torch.set_num_threads(int(sys.argv[2]))
    torch.optim.Adam([torch.zeros(1, requires_grad=True)]).step()  # loads code, which should not count
    before = kilobytes("VmRSS")
    network = NETWORKS[sys.argv[1]](Path(sys.argv[3]), int(sys.argv[4]), int(sys.argv[5]))
    for _ in range(3):
        network.step()
    print(kilobytes("VmHWM") - before)


if __name__ == "__main__":
    main()
