"""Enhancement against nara_wpe and the equations in double precision; its manifests against Lhotse."""

import lhotse
import numpy as np
import pytest
import soundfile

from bench.harness import CROSSTALK, SkipError, data, run
from bench.peers.arrays import Framing, agreement, dereverberate, fit_masks, mvdr

RATE = 16000
TURNS = [("ann", 0.12, 5.2), ("bob", 2.98, 6), ("bob", 6.5, 9)]


@pytest.fixture
def excerpt(tmp_path):
    """Microphones 4.25 cm apart, whose covariance is nearly singular at low frequencies."""
    try:
        samples, _ = soundfile.read(data("eval/array/array.flac"), frames=9 * RATE)
    except SkipError as reason:
        pytest.skip(str(reason))
    soundfile.write(tmp_path / "talk.wav", samples, RATE)
    lines = [f"talk 1 {speaker} {start} {end} so it goes\n" for speaker, start, end in TURNS]
    (tmp_path / "talk.stm").write_text("".join(lines))
    return samples


def enhance(folder, *options):
    run(
        CROSSTALK,
        "enhance",
        folder / "talk.wav",
        "-o",
        folder / "out",
        "--encoding",
        "float",
        "--threads",
        1,
        *options,
    )


@pytest.mark.parametrize(
    ("channels", "framing", "taps", "delay", "iterations"),
    [(7, Framing(), 10, 2, 3), (1, Framing(512, 128), 25, 3, 5), (3, Framing(512, 256), 4, 1, 1)],
)
def test_wpe_is_nara_wpes(tmp_path, excerpt, channels, framing, taps, delay, iterations):
    enhance(
        tmp_path,
        *(
            "--method",
            "wpe",
            "--channels",
            f"0-{channels - 1}",
            "--fft-size",
            framing.size,
            "--hop",
            framing.hop,
        ),
        *("--wpe-taps", taps, "--wpe-delay", delay, "--wpe-iterations", iterations),
    )
    spectra = dereverberate(framing.analyze(excerpt[:, :channels]), taps, delay, iterations)
    ours, _ = soundfile.read(tmp_path / "out/talk.wav", always_2d=True)
    closeness = agreement(ours, framing.synthesize(spectra, len(excerpt)))
    assert closeness > 40


def test_gss_follows_its_equations(tmp_path, excerpt):
    enhance(tmp_path, "--rttm", tmp_path / "talk.stm", "--no-wpe", "--reference-channel", 2)
    framing = Framing()
    spectra = framing.analyze(excerpt)
    frames = spectra.shape[2]
    spans = {
        name: [(round(a * RATE), round(b * RATE)) for who, a, b in TURNS if who == name]
        for name in ("ann", "bob")
    }
    activity = np.array([*(framing.touching(frames, own) for own in spans.values()), np.ones(frames, bool)])
    masks = fit_masks(spectra, activity, 10)
    for (speaker, own), mask, active in zip(spans.items(), masks, activity, strict=False):
        for start, end in own:
            # A speaker's other turn is short enough to be borrowed whole.
            filters = mvdr(
                spectra, mask * active, (1.05 - mask) * framing.touching(frames, [(start, end)]), 2
            )
            expected = framing.synthesize(filters.conj()[:, None] @ spectra, len(excerpt))[:, 0]
            ours, _ = soundfile.read(tmp_path / f"out/talk_{speaker}_{start // 16}_{end // 16}.wav")
            closeness = agreement(ours, expected[start:end])
            assert closeness > 60


@pytest.mark.usefixtures("excerpt")
def test_lhotse_loads_the_manifests(tmp_path):
    enhance(tmp_path, "--rttm", tmp_path / "talk.stm", "--method", "delay-and-sum")
    cuts = lhotse.load_manifest(tmp_path / "out/cuts.jsonl.gz")
    lhotse.validate(cuts, read_data=True)
    found = [(cut.supervisions[0].speaker, cut.supervisions[0].text, cut.load_audio().shape) for cut in cuts]
    assert found == [(who, "so it goes", (1, round((end - start) * RATE))) for who, start, end in TURNS]
