"""A run's files, opened by TensorBoard, h5py and the safetensors package."""

import json

import h5py
import numpy
import pytest
import safetensors
import soundfile
import torch
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from bench.harness import CROSSTALK, run

RATE = 8000
RECIPE = """
features: {sample_rate: 8000, bins: 13}
model: {width: 18, layers: 1, heads: 2, feed_forward: 21, front: {kernels: [8], strides: [8]}}
data: {batch_seconds: 4}
schedule: {kind: noam, warmup_steps: 20}
train: {log_every: 10, valid_every: 50}
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A run that was resumed once, so that its logs have been both rewritten and appended to."""
    root = tmp_path_factory.mktemp("run_files")
    time = numpy.arange(2 * RATE) / RATE
    turns = ""
    for i in range(4):
        change = 0.6 + 0.2 * i
        soundfile.write(
            root / f"{i}.wav", 0.2 * numpy.sin(numpy.where(time < change, 2000, 9000) * time), RATE
        )
        for speaker, start, end in (("ann", 0, change), ("bob", change, 2)):
            turns += f"SPEAKER {i} 1 {start:.1f} {end - start:.1f} <NA> <NA> {speaker} <NA> <NA>\n"
    (root / "ref.rttm").write_text(turns)
    (root / "recipe.yaml").write_text(RECIPE)
    corpus = root / "corpus"
    run(CROSSTALK, "prepare", "rttm", root / "ref.rttm", "-o", corpus)
    for steps in (100, 150):
        settings = f"data.train={corpus}", f"data.valid={corpus}", f"train.steps={steps}"
        run(CROSSTALK, "train", root / "recipe.yaml", "-o", root / "run", "--threads", 1, *settings)
    return root / "run"


def records_of(folder):
    return [json.loads(line) for line in (folder / "metrics.jsonl").read_text().splitlines()]


def checkpoint(folder, step):
    return h5py.File(folder / "checkpoints" / f"step-{step:08d}.h5")


def test_tensorboard_shows_the_numbers_of_the_log(folder):
    expected = {}
    for record in records_of(folder):
        for name in record.keys() - {"split", "step", "epoch", "seconds", "time"}:
            point = (record["step"], record["time"], pytest.approx(record[name], rel=1e-6))
            expected.setdefault(f"{record['split']}/{name}", []).append(point)
    events = EventAccumulator(str(folder)).Reload()
    shown = {
        tag: [(event.step, event.wall_time, event.value) for event in events.Scalars(tag)]
        for tag in events.Tags()["scalars"]
    }
    assert shown == expected
    assert [step for step, _, _ in shown["train/loss"]] == list(range(10, 151, 10))
    assert [step for step, _, _ in shown["valid/der"]] == [50, 100, 150]


def test_h5py_opens_a_checkpoint(folder):
    with checkpoint(folder, 150) as file:
        assert (file.attrs["format_version"], file.attrs["step"], file.attrs["epoch"]) == (1, 150, 75)
        assert file.attrs["valid_loss"] == pytest.approx(records_of(folder)[-1]["loss"], rel=1e-6)
        assert file["config"][:].tobytes() == (folder / "config.yaml").read_bytes()
        assert file["parameters/encoder.0.qkv.weight"].shape == (54, 18)
        for name, weights in file["parameters"].items():
            assert weights.dtype == numpy.float32 and weights.fletcher32
            assert file["first_moments"][name].shape == weights.shape
            assert file["second_moments"][name][:].min() >= 0


@pytest.mark.parametrize("dtype", ["f32", "bf16", "int8"])
def test_safetensors_opens_a_model(folder, dtype):
    path = folder.parent / f"{dtype}.safetensors"
    run(CROSSTALK, "export", folder, "-o", path, "--average", 2, "--select", "last", "--dtype", dtype)
    with (
        safetensors.safe_open(path, "pt") as model,
        checkpoint(folder, 100) as a,
        checkpoint(folder, 150) as b,
    ):
        assert (
            model.metadata().items() >= {"format": "crosstalk", "format_version": "1", "kind": "eend"}.items()
        )
        names = model.keys()
        assert {name.removesuffix(".scale") for name in names} == set(a["parameters"])
        for name in a["parameters"]:
            mean = torch.from_numpy((a["parameters"][name][:] + b["parameters"][name][:]) / 2)
            stored = model.get_tensor(name)
            if dtype == "f32" or mean.ndim == 1 or len(mean) <= 2:
                assert torch.equal(stored, mean)
            elif dtype == "bf16":
                assert torch.equal(stored, mean.bfloat16())
            else:
                scales = model.get_tensor(f"{name}.scale")[:, None]
                assert stored.dtype == torch.int8
                assert (stored.flatten(1).abs().amax(1) == 127).all()
                assert ((stored.flatten(1) * scales - mean.flatten(1)).abs() <= 0.5001 * scales).all()
