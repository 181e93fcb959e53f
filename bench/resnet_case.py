"""WeSpeaker's ResNets with random weights, from pyannote.audio's own classes, saved as it saves them."""

from pathlib import Path
from typing import Any

import torch

from bench.harness import CROSSTALK, run


def randomize(model: Any) -> None:
    """Gives every batch norm a gain, a bias and moments of its own, which a fresh one lacks."""
    torch.manual_seed(0)
    for module in model.modules():
        if isinstance(module, torch.nn.Conv2d):
            torch.nn.init.kaiming_normal_(module.weight, nonlinearity="linear")
        if isinstance(module, torch.nn.BatchNorm2d):
            for name, low, high in (
                ("weight", 0.6, 1.2),
                ("bias", -0.1, 0.3),
                ("running_mean", -0.2, 0.2),
                ("running_var", 0.7, 1.5),
            ):
                torch.nn.init.uniform_(getattr(module, name), low, high)
    model.eval()


def imported(checkpoint: dict[str, Any], folder: Path) -> Path:
    torch.save(checkpoint, folder / "pytorch_model.bin")
    run(CROSSTALK, "import", folder, "-o", folder / "resnet.safetensors")
    return folder / "resnet.safetensors"
