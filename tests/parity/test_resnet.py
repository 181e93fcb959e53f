"""`import` and `embed` against pyannote.audio's WeSpeaker classes, from samples to the vector."""

import numpy as np
import pytest
import soundfile
import torch
from pyannote.audio.models.embedding import WeSpeakerResNet34
from pyannote.audio.models.embedding.wespeaker.resnet import Bottleneck, ResNet

from bench.harness import CROSSTALK, data, run
from bench.resnet_case import imported, randomize


@pytest.mark.parametrize("layout", ["pyannote", "wespeaker with bottlenecks"])
def test_embeddings_match(layout, tmp_path):
    peer = WeSpeakerResNet34()
    if layout != "pyannote":
        peer.resnet = ResNet(Bottleneck, [1, 2, 2, 1], 16, feat_dim=80, embed_dim=64, two_emb_layer=False)
    randomize(peer)
    checkpoint = {"state_dict": peer.state_dict(), "hyper_parameters": dict(peer.hparams)}
    if layout != "pyannote":
        checkpoint = {**peer.resnet.state_dict(), "projection.weight": torch.zeros(10, 64)}
    model = imported(checkpoint, tmp_path)

    samples = soundfile.read(data("eval/pairs/pair00.opus"), dtype="float32", start=32000, frames=32 * 1280)[
        0
    ]
    soundfile.write(tmp_path / "speech.wav", samples, 16000, "FLOAT")
    run(CROSSTALK, "embed", tmp_path / "speech.wav", "-m", model, "-o", tmp_path / "out.npy", "--threads", 1)
    with torch.no_grad():
        expected = peer(torch.tensor(samples)[None, None]).numpy()
    error = np.abs(np.load(tmp_path / "out.npy") - expected).max() / np.abs(expected).max()
    print(f"relative error {error:.1e}")
    assert error < 1e-4
