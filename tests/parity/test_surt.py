"""SURT's loss and gradient against PyTorch's autograd, over a few steps of Adam."""

import numpy as np

from bench.surt_case import our_steps, their_steps

SMALL = (
    "tokenizer.size=30",
    "features.bins=20",
    "model.mask.layers=2",
    "model.mask.width=16",
    "model.subsampler_channels=[4,6,8]",
    "model.encoder.width=24",
    "model.encoder.attention_width=16",
    "model.encoder.heads=2",
    "model.encoder.feed_forward=32",
    "model.encoder.kernel=7",
    "model.predictor.width=16",
    "model.joiner.width=20",
    "optimizer.rate=0.003",
)


def test_training_steps_agree(tmp_path):
    ours, theirs = our_steps(tmp_path, 1, 4, (2, 333), *SMALL), their_steps(tmp_path, 1, 4)
    assert ours[-1].loss < 0.9 * ours[0].loss
    np.testing.assert_allclose([step[:2] for step in ours], [step[:2] for step in theirs], rtol=1e-3)
