"""The segmentation network and its importer against pyannote.audio's own classes, on random weights."""

import numpy as np
import pytest
import torch

from bench.harness import CROSSTALK, run
from bench.peers.segmentation import random_network, save, segment

VARIANTS = {
    "segmentation-3.0": {},
    "a list of LSTMs": {"lstm": {"num_layers": 2, "hidden_size": 20, "monolithic": False, "dropout": 0.5}},
    "another stride, no linear layers": {"sincnet": {"stride": 7}, "lstm": {}, "linear": {"num_layers": 0}},
    "three of four speakers": {"speakers": 4, "at_once": 3, "lstm": {"hidden_size": 16}},
}


def imported(network, folder):
    save(network, folder / "pytorch_model.bin")
    run(CROSSTALK, "import", folder, "-o", folder / "ours.safetensors")
    return folder / "ours.safetensors"


@pytest.mark.parametrize("name", VARIANTS)
def test_log_probabilities(name, tmp_path):
    network = random_network(**VARIANTS[name])
    length = 160000 if name == "segmentation-3.0" else 23457
    loudness = 1.1 + np.sin(np.arange(length) / 900)
    samples = (np.random.default_rng(0).normal(0.01, 0.05, (2, 1, length)) * loudness).astype(np.float32)
    with torch.inference_mode():
        expected = network(torch.from_numpy(samples)).numpy()
    actual, _ = segment(imported(network, tmp_path), samples)
    assert expected.std(axis=1).min() > 0.01
    np.testing.assert_allclose(actual.reshape(expected.shape), expected, atol=1e-4, rtol=0)


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"speakers": 4, "at_once": None, "lstm": {"hidden_size": 8}}, "not the powerset"),
        ({"lstm": {"hidden_size": 8, "bidirectional": False}}, "not bidirectional"),
    ],
)
def test_other_networks_are_refused(settings, reason, tmp_path):
    with pytest.raises(RuntimeError, match=reason):
        imported(random_network(**settings), tmp_path)
