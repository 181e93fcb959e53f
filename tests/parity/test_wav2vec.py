"""wav2vec 2.0 against the transformers library: the published model's logits, and tiny models' gradients."""

import json
import subprocess

import numpy as np
import pytest
import torch
from safetensors.torch import load_file
from transformers import Wav2Vec2Config, Wav2Vec2ForCTC, Wav2Vec2ForPreTraining

from bench.harness import CROSSTALK, SkipError
from bench.wav2vec_case import (
    BASE_MODEL,
    OUR_NOISE_OFF,
    Imported,
    Utterance,
    base_peer,
    labels,
    standardized,
    utterances,
)

VOCABULARY = {"A": 0, "B": 1, "|": 2, "C": 3, "[UNK]": 4, "[PAD]": 5}
LAYOUTS = {
    "base": {"num_conv_pos_embeddings": 8},
    "large": {
        "num_conv_pos_embeddings": 7,
        "feat_extract_norm": "layer",
        "conv_bias": True,
        "do_stable_layer_norm": True,
    },
}


def tiny(kind, layout, folder):
    torch.manual_seed(1)
    config = Wav2Vec2Config(
        vocab_size=len(VOCABULARY),
        pad_token_id=VOCABULARY["[PAD]"],
        hidden_size=24,
        num_hidden_layers=3,
        num_attention_heads=2,
        intermediate_size=40,
        conv_dim=[16] * 4,
        conv_kernel=[10, 3, 3, 2],
        conv_stride=[5, 2, 2, 2],
        num_conv_pos_embedding_groups=3,
        ctc_loss_reduction="mean",
        **LAYOUTS[layout],
    )
    peer = kind(config).eval()
    with torch.no_grad():
        for parameter in peer.parameters():
            parameter += 0.1 * torch.randn_like(parameter)
    peer.save_pretrained(folder)
    (folder / "vocab.json").write_text(json.dumps(VOCABULARY))
    return peer, Imported(folder, folder)


def noise(count):
    return np.random.default_rng(count).normal(0.02, 0.1, count).astype(np.float32)


def as_ours(peer, layout):
    """The peer's gradients under our names."""
    theirs = {
        name.removeprefix("wav2vec2."): p.grad for name, p in peer.named_parameters() if p.grad is not None
    }
    layers = {
        "ctc": "lm_head",
        "wav2vec.layer.0.feature_norm": "feature_projection.layer_norm",
        "wav2vec.layer.0.projection": "feature_projection.projection",
        "wav2vec.layer.0.positions": "encoder.pos_conv_embed.conv",
        "wav2vec.norm" if layout == "large" else "wav2vec.layer.0.norm": "encoder.layer_norm",
    }
    for i in range(4):
        layers[f"wav2vec.extractor.{i}"] = f"feature_extractor.conv_layers.{i}.conv"
        layers[f"wav2vec.extractor.{i}.norm"] = f"feature_extractor.conv_layers.{i}.layer_norm"
    for i in range(3):
        block = f"encoder.layers.{i}"
        for part in ("weight", "bias"):
            theirs[f"{block}.qkv.{part}"] = torch.cat(
                [theirs[f"{block}.attention.{x}_proj.{part}"] for x in "qkv"]
            )
        for ours, name in {
            "qkv": "qkv",
            "output": "attention.out_proj",
            "attention_norm": "layer_norm",
            "expand": "feed_forward.intermediate_dense",
            "contract": "feed_forward.output_dense",
            "feed_forward_norm": "final_layer_norm",
        }.items():
            layers[f"wav2vec.layer.{i + 1}.{ours}"] = f"{block}.{name}"
    gradients = {}
    for ours, name in layers.items():
        for our_part, part in (("gain" if ours.endswith("norm") else "weight", "weight"), ("bias", "bias")):
            if (gradient := theirs.get(f"{name}.{part}")) is not None:
                gradients[f"{ours}.{our_part}"] = (
                    gradient.transpose(1, 2) if gradient.dim() == 3 else gradient
                )
    return gradients


def test_logits_on_speech(tmp_path):
    """The peer runs in double precision: in single, its own logits are up to 3e-3 from those."""
    try:
        speech = utterances(1, 6) + utterances(1, 2)
    except SkipError as reason:
        pytest.skip(str(reason))
    peer, ours = base_peer()[0].double().eval(), Imported(BASE_MODEL, tmp_path)
    for samples, _ in speech:
        with torch.no_grad():
            expected = peer(standardized(samples).double()).logits.numpy().ravel()
        np.testing.assert_allclose(ours.infer(samples)[0], expected, rtol=0, atol=1e-3)


@pytest.mark.parametrize("checkpointing", ["false", "true"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_gradients(layout, checkpointing, tmp_path):
    """Our batch is padded, and the peer takes one example at a time."""
    peer, ours = tiny(Wav2Vec2ForCTC, layout, tmp_path)
    torch.nn.utils.parametrize.remove_parametrizations(peer.wav2vec2.encoder.pos_conv_embed.conv, "weight")
    batch = [
        Utterance(noise(9000), "ABBA CAB"),
        Utterance(noise(1501), "C"),
        Utterance(noise(4000), "A A BC"),
    ]
    loss = sum(
        peer(standardized(x), labels=torch.tensor([labels(text, VOCABULARY)])).loss for x, text in batch
    )
    loss.backward()

    settings = "train.steps=1", f"model.wav2vec.checkpointing={checkpointing}", *OUR_NOISE_OFF
    step = ours.train(batch, *settings, gradients=tmp_path / "gradients.safetensors")[0]
    assert step.loss == pytest.approx(loss.item() / len(batch), rel=1e-5)
    actual, expected = load_file(tmp_path / "gradients.safetensors"), as_ours(peer, layout)
    assert set(actual) - set(expected) == {"wav2vec.layer.0.mask_embedding"}
    for name, gradient in expected.items():
        assert (actual[name] - gradient).abs().max() < 1e-3 * gradient.abs().max(), name


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layer_of_a_pretrained_encoder(layout, tmp_path):
    peer, ours = tiny(Wav2Vec2ForPreTraining, layout, tmp_path)
    samples = noise(5000)
    with torch.no_grad():
        result = peer.wav2vec2(standardized(samples), output_hidden_states=True)
    for layer, expected in enumerate([*result.hidden_states[:-1], result.last_hidden_state]):
        np.testing.assert_allclose(ours.infer(samples, 1, 1, layer)[0], expected.ravel(), atol=1e-4)


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"model_type": "wavlm"}, "only wav2vec2"),
        ({"hidden_act": "relu"}, "only gelu"),
        ({"pad_token_id": 6}, "the blank"),
        ({"num_attention_heads": 5}, "must divide"),
        ({"conv_kernel": [10, 3]}, "one stride for each"),
    ],
)
def test_other_variants_are_refused(change, complaint, tmp_path):
    tiny(Wav2Vec2ForCTC, "base", tmp_path)
    config = tmp_path / "config.json"
    config.write_text(json.dumps(json.loads(config.read_text()) | change))
    (tmp_path / "imported.safetensors").unlink()
    command = [CROSSTALK, "import", tmp_path, "-o", tmp_path / "out.safetensors"]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 1
    assert complaint in result.stderr
