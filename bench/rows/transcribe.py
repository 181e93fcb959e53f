"""The memory of transcribing two hours, against that of ten minutes.

The recogniser is tiny and untrained: a real one's weights would hide any growth, and take half an hour.
"""

from collections.abc import Iterator
from pathlib import Path

from bench.harness import CROSSTALK, Row, data, run, scratch
from bench.long_audio import conversation

RECIPE = """
features: {kind: waveform}
model:
  kind: wav2vec2
  wav2vec:
    {width: 8, layers: 1, heads: 1, position_kernel: 4, position_groups: 1,
     extractor: {width: 8, kernels: [32, 16], strides: [20, 16]}}
train: {steps: 1}
"""


def tiny_model(folder: Path) -> Path:
    recipe, corpus, model = folder / "tiny.yaml", folder / "an4", folder / "tiny.safetensors"
    if not model.exists():
        recipe.write_text(RECIPE)
        run(CROSSTALK, "prepare", "kaldi", data("an4/train"), "-o", corpus)
        run(CROSSTALK, "train", recipe, f"data.train={corpus}", "-o", folder / "run")
        run(CROSSTALK, "export", folder / "run", "-o", model)
    return model


def megabytes(model: Path, minutes: int) -> float:
    corpus = conversation(minutes)
    report, result = corpus / "transcribe.cost", corpus / "hyp.stm"
    options = "-m", model, "--rttm", corpus / "ref.rttm", "-o", result, "--threads", 1
    run(
        "/usr/bin/time",
        "--format=%M",
        f"--output={report}",
        CROSSTALK,
        "transcribe",
        corpus / "audio",
        *options,
    )
    last_end = max(float(line.split()[4]) for line in result.read_text().splitlines())
    assert last_end > 60 * minutes - 30, f"the words end at {last_end} s"
    return int(report.read_text()) * 1024 / 1e6


def rows() -> Iterator[Row]:
    model = tiny_model(scratch("transcribe"))
    yield Row(
        "transcribe two hours: peak memory",
        "ten minutes",
        megabytes(model, 120),
        megabytes(model, 10),
        "MB",
        0.9,
    )
