"""surt THREADS STEPS FOLDER: SURT's training steps in PyTorch, on the files that bench/surt_steps.c wrote.

It prints what that program does. It runs in a process of its own, so that its peak memory is its own. All
sequences of the batch have one length, all stacks one width, and nothing in a step is random.
"""

import math
import sys
import time
from pathlib import Path
from typing import Any

import torch
import yaml
from safetensors.torch import load_file
from torch import Tensor
from torch.nn import functional

from bench.peers.eend_memory import kilobytes

IMPOSSIBLE = -1e5  # a log probability that stays finite through cumulative sums


class DoubleSwish(torch.autograd.Function):
    """Keeps one tensor for the backward pass, where the plain formula would keep two."""

    @staticmethod
    def forward(context: Any, x: Tensor) -> Tensor:
        gate = torch.sigmoid(x - 1)
        y = x * gate
        context.save_for_backward(torch.addcmul(gate, y, 1 - gate))
        return y

    @staticmethod
    def backward(context: Any, *gradients: Tensor) -> Tensor:
        slope: Tensor = context.saved_tensors[0]
        return gradients[0] * slope


def swish(x: Tensor) -> Tensor:
    y: Tensor = DoubleSwish.apply(x) if x.requires_grad else x * torch.sigmoid(x - 1)
    return y


def lattice_loss(blanks: Tensor, symbols: Tensor) -> Tensor:
    """From the log probabilities of the arcs, (B, T, U + 1) and (B, T, U), one symbol at a time."""
    waits = functional.pad(blanks.double().cumsum(1), (0, 0, 1, 0)).unbind(2)
    reached = waits[0][:, :-1]
    for wait, emitted in zip(waits[1:], symbols.double().unbind(2), strict=True):
        reached = wait[:, :-1] + (reached + emitted - wait[:, :-1]).logcumsumexp(1)
    return -(reached[:, -1] + blanks[:, -1, -1]).sum().float()


def band_starts(blank_use: Tensor, symbol_use: Tensor, width: int) -> Tensor:
    """Where most paths are at each frame, made to rise from 0 to the end by less than the width."""
    frames, last = blank_use.shape[1], blank_use.shape[2] - width
    gain = blank_use.unfold(2, width, 1).sum(3) - functional.pad(symbol_use, (1, 0))[:, :, : last + 1]
    starts = gain.argmax(2)
    starts[:, -1] = last
    starts = starts.flip(1).cummin(1).values.flip(1)
    slope = (width - 1) * torch.arange(frames)
    return slope - (slope - starts).flip(1).cummin(1).values.flip(1).clamp(min=0)


class Surt:
    def __init__(self, weights: dict[str, Tensor], recipe: dict[str, Any]) -> None:
        self.weights = {name: tensor.clone().requires_grad_() for name, tensor in weights.items()}
        self.model, self.loss = recipe["model"], recipe["loss"]

    def linear(self, name: str, x: Tensor) -> Tensor:
        return functional.linear(x, self.weights[f"{name}.weight"], self.weights.get(f"{name}.bias"))

    def norm(self, name: str, x: Tensor) -> Tensor:
        return x * (x.square().mean(-1, keepdim=True) + self.weights[f"{name}.log_epsilon"].exp()).rsqrt()

    def lstm(self, x: Tensor, *directions: str) -> Tensor:
        parts = [
            f"{name}.{part}"
            for name in directions
            for part in ("input", "recurrent", "input_bias", "recurrent_bias")
        ]
        weights = [self.weights[part] * self.weights[f"{part}_log_scale"].exp() for part in parts]
        state = x.new_zeros(len(directions), len(x), weights[1].shape[1])
        return torch.lstm(
            x, [state, state], weights, True, 1, 0.0, x.requires_grad, len(directions) == 2, True
        )[0]

    def masks(self, features: Tensor) -> Tensor:
        batch, frames, _ = features.shape
        hop = self.model["mask"]["segment_frames"] // 2
        x = self.norm("mask.input_norm", self.linear("mask.input", features))
        x = functional.pad(x, (0, 0, hop, hop + -frames % hop)).unfold(1, 2 * hop, hop).transpose(2, 3)
        for index in range(self.model["mask"]["layers"]):
            name = f"mask.layers.{index}"
            for norm, directions in ("within_norm", ("forward", "backward")), ("across_norm", ("across",)):
                x = x.flatten(0, 1)
                x = self.norm(f"{name}.{norm}", x + self.lstm(x, *(f"{name}.{way}" for way in directions)))
                x = x.unflatten(0, (batch, -1)).transpose(1, 2)
        x = (x[:, :-1, hop:] + x[:, 1:, :hop]).flatten(1, 2)[:, :frames]
        return self.norm("mask.output_norm", self.linear("mask.output", x)).relu()

    def subsample(self, x: Tensor) -> Tensor:
        x = x[:, None]
        for index, (stride, padding) in enumerate([((1, 1), (0, 1)), ((2, 2), (0, 0)), ((1, 2), (0, 0))]):
            weight, bias = (
                self.weights[f"subsampler.convolutions.{index}.{part}"] for part in ("weight", "bias")
            )
            x = swish(functional.conv2d(x, weight.permute(0, 3, 1, 2), bias, stride, padding))
        return self.linear("subsampler.output", x.permute(0, 2, 3, 1).flatten(2))

    def heads(self, x: Tensor) -> Tensor:
        return x.unflatten(-1, (self.model["encoder"]["heads"][0], -1)).transpose(-3, -2)

    def attention(self, name: str, x: Tensor, distances: Tensor, hidden: Tensor) -> Tensor:
        queries, keys, position_queries = (
            self.heads(self.linear(f"{name}.{part}", x)) for part in ("queries", "keys", "position_queries")
        )
        by_distance = position_queries @ self.heads(self.linear(f"{name}.positions", distances)).transpose(
            -1, -2
        )
        frames, strides = x.shape[1], by_distance.stride()
        if torch.onnx.is_in_onnx_export():  # which has no strides: shorter rows shift the same way
            shifted = by_distance.flatten(2)[:, :, frames - 1 : -1]
            by_key = shifted.reshape(*queries.shape[:3], 2 * frames - 2)[..., :frames]
        else:
            by_key = by_distance.as_strided(
                (*queries.shape[:3], frames), (*strides[:2], strides[2] - 1, 1), frames - 1
            )
        return (queries @ keys.transpose(-1, -2) + by_key + hidden).softmax(-1)

    def feed_forward(self, name: str, x: Tensor) -> Tensor:
        return x + self.linear(f"{name}.contract", swish(self.linear(f"{name}.expand", x)))

    def convolve(self, name: str, x: Tensor) -> Tensor:
        taps = self.weights[f"{name}.taps"]
        gated = functional.pad(
            functional.glu(self.linear(f"{name}.gates", x)).transpose(-1, -2), (len(taps) - 1, 0)
        )
        y = functional.conv1d(gated, taps.T[:, None], self.weights[f"{name}.taps_bias"], groups=taps.shape[1])
        return x + self.linear(f"{name}.convolved", swish(y.transpose(-1, -2)))

    def layer(self, name: str, given: Tensor, distances: Tensor, hidden: Tensor) -> Tensor:
        x = self.feed_forward(name, given)
        x = x + self.linear(f"{name}.pooling", x.cumsum(1) / torch.arange(1, x.shape[1] + 1)[:, None])
        weights = self.attention(name, x, distances, hidden)
        for half in f"{name}.first", f"{name}.second":
            mixed = weights @ self.heads(self.linear(f"{half}.values", x))
            x = x + self.linear(f"{half}.attended", mixed.transpose(1, 2).flatten(2))
            x = self.feed_forward(half, self.convolve(half, x))
        return torch.lerp(given, self.norm(f"{name}.norm", x), self.weights[f"{name}.bypass"])

    def layers(self, name: str, x: Tensor, factor: int) -> Tensor:
        _, frames, width = x.shape
        angles = torch.arange(frames - 1, -frames, -1)[:, None] * 10000 ** (
            -torch.arange(0, width, 2) / width
        )
        distances = torch.stack([angles.sin(), angles.cos()], 2).flatten(1)
        chunks = torch.arange(frames) // (self.model["chunk_frames"] // 2 // factor)
        behind = chunks[:, None] - chunks
        hidden = torch.where((behind < 0) | (behind > self.model["left_chunks"]), -math.inf, 0)
        for index in range(
            sum(key.startswith(f"{name}.") and key.endswith("bypass") for key in self.weights)
        ):
            x = self.layer(f"{name}.layers.{index}", x, distances, hidden)
        return x

    def downsample(self, name: str, x: Tensor, factor: int) -> Tensor:
        if missing := -int(x.shape[1]) % factor:
            x = torch.cat([x, x[:, -1:].expand(-1, missing, -1)], 1)
        groups = x.unflatten(1, (-1, factor))
        return (groups * (groups @ self.weights[f"{name}.query"].T).softmax(2)).sum(2)

    def encode(self, x: Tensor) -> Tensor:
        by_factor: dict[int, Tensor] = {}
        for index, factor in enumerate(self.model["encoder"]["downsampling"]):
            name = f"encoder.stacks.{index}"
            if f"{name}.skip_share" in self.weights:
                x = torch.lerp(x, by_factor[factor], self.weights[f"{name}.skip_share"])
            if factor == 1:
                x = self.layers(name, x, 1)
            else:
                y = self.layers(name, self.downsample(name, x, factor), factor)
                y = (y[:, :, None] + self.weights[f"{name}.upsampling_bias"]).flatten(1, 2)
                x = torch.lerp(y[:, : x.shape[1]], x, self.weights[f"{name}.input_share"])
            by_factor[factor] = x
        x = self.downsample("encoder.output", x, 2).unflatten(0, (-1, self.model["channels"]))
        tied = self.lstm(x.transpose(1, 2).flatten(2), "tying").relu()
        return tied.unflatten(2, (self.model["channels"], -1)).transpose(1, 2).flatten(0, 1)

    def predict(self, tokens: Tensor) -> Tensor:
        mixing = self.weights["predictor.mixing"].unflatten(1, (-1, 4)).permute(0, 3, 2, 1).flatten(0, 1)
        embedded = functional.embedding(
            functional.pad(tokens, (1, 0)), self.weights["predictor.embeddings"]
        ).mT
        padded = functional.pad(embedded, (mixing.shape[2] - 1, 0))
        return functional.conv1d(padded, mixing, groups=len(mixing) // 4).mT.relu()

    def simple_arcs(self, encoded: Tensor, predicted: Tensor, tokens: Tensor) -> list[Tensor]:
        sound = self.linear("simple.encoded", encoded).log_softmax(2)
        words = self.linear("simple.predicted", predicted).log_softmax(2)
        totals, share = (sound.exp() @ words.exp().mT).log(), self.loss["lm_scale"]
        next_sound = sound.gather(2, tokens[:, None].expand(-1, sound.shape[1], -1))
        next_word = words[:, :-1].gather(2, tokens[:, :, None]).mT
        return [
            (1 - share) * (sound[:, :, :1] - totals) + words[:, None, :, 0],
            (1 - share) * (next_sound - totals[:, :, :-1]) + next_word,
        ]

    def transducer_loss(self, encoded: Tensor, tokens: Tensor) -> Tensor:
        predicted = self.predict(tokens)
        arcs = self.simple_arcs(encoded, predicted, tokens)
        simple = lattice_loss(*arcs)
        blank_use, symbol_use = torch.autograd.grad(-simple, arcs, retain_graph=True)
        width = min(self.loss["prune_width"], predicted.shape[1])
        band = band_starts(blank_use, symbol_use, width)[:, :, None] + torch.arange(width)
        rows = torch.arange(len(tokens))[:, None, None]
        joined = (
            self.linear("joiner.encoded", encoded)[:, :, None]
            + self.linear("joiner.predicted", predicted)[rows, band]
        )
        scores = self.linear("joiner.output", joined.tanh()).log_softmax(3)
        emitted = scores.gather(3, functional.pad(tokens, (0, 1))[rows, band][..., None])[..., 0]
        outside = torch.full_like(blank_use, IMPOSSIBLE)
        pruned = lattice_loss(
            outside.scatter(2, band, scores[..., 0]), outside.scatter(2, band, emitted)[:, :, :-1]
        )
        return pruned + float(self.loss["simple_weight"]) * simple

    def objective(self, batch: dict[str, Tensor]) -> Tensor:
        features, tokens = batch["features"], batch["tokens"].long()
        masks = self.masks(features).unflatten(2, (self.model["channels"], -1)).transpose(1, 2)
        masked = (masks * features[:, None]).flatten(0, 1)
        encoded = self.encode(self.subsample(masked))
        rows, frames, _ = encoded.shape
        scores = self.linear("ctc", encoded).log_softmax(2).transpose(0, 1)
        ctc = functional.ctc_loss(
            scores, tokens, (frames,) * rows, (tokens.shape[1],) * rows, reduction="sum"
        )
        mask = functional.mse_loss(masked, batch["sources"], reduction="sum") / features[0].numel()
        total: Tensor = self.loss["ctc_weight"] * ctc + self.loss["mask_weight"] * mask
        return (total + self.transducer_loss(encoded, tokens)) / (len(features) * frames)


def main() -> None:
    threads, steps, folder = int(sys.argv[1]), int(sys.argv[2]), Path(sys.argv[3])
    torch.set_num_threads(threads)
    recipe, batch = (
        yaml.safe_load((folder / "recipe.yaml").read_text()),
        load_file(folder / "batch.safetensors"),
    )
    torch.optim.Adam([torch.zeros(1, requires_grad=True)]).step()  # loads code, which should not count
    before = kilobytes("VmRSS")
    model = Surt(load_file(folder / "start.safetensors"), recipe)
    parameters = list(model.weights.values())
    optimizer = torch.optim.Adam(parameters, recipe["optimizer"]["rate"], fused=True)
    for _ in range(steps):
        start = time.perf_counter()
        optimizer.zero_grad()
        loss = model.objective(batch)
        torch.autograd.backward(loss)
        norm = torch.nn.utils.clip_grad_norm_(parameters, recipe["optimizer"]["clip"])
        optimizer.step()
        print(loss.item(), norm.item(), time.perf_counter() - start, kilobytes("VmHWM") - before)


if __name__ == "__main__":
    main()
