"""`crosstalk diarize` with the bundled models: its speed and its errors, and what five hours cost."""

import json
from collections.abc import Iterator
from pathlib import Path

import soundfile

from bench.harness import CROSSTALK, Row, data, interleaved, run, scratch, timed
from bench.long_audio import Cost, der, diarize

HOURS = 5
SPEAKERS = 4


def meetings_as_wav() -> tuple[Path, float]:
    """The folder, and its seconds. Decoding Opus would be a good part of the time."""
    folder, seconds = scratch("pipeline/meetings"), 0.0
    for source in sorted(data("eval/meetings").glob("*.opus")):
        samples, rate = soundfile.read(source, dtype="float32")
        soundfile.write(folder / f"{source.stem}.wav", samples, rate, subtype="FLOAT")
        seconds += len(samples) / rate
    return folder, seconds


def meeting_rows() -> Iterator[Row]:
    folder, seconds = meetings_as_wav()
    result, reference = folder.parent / "meetings.rttm", data("eval/meetings")
    (spent,) = interleaved([timed(lambda: run(CROSSTALK, "diarize", folder, "-o", result, "--threads", 2))])
    yield Row("diarize eval/meetings, 2 threads", "real time", seconds / spent, 1, "x", 1000, True)
    yield Row("diarize eval/meetings: DER", "the limit", der(reference, result), 20, "%", 1)
    report = json.loads(run(CROSSTALK, "score", "der", reference / "ref.rttm", result, "--json"))
    right = sum(one["speaker_count_error"] == 0 for one in report["recordings"].values())
    yield Row("diarize eval/meetings: counts right", "the least", right, 7, "of 10", 1, higher_is_better=True)


def long_meeting(minutes: int) -> tuple[Cost, float]:
    """Its cost and its DER. Every length has the same speakers."""
    folder = scratch("pipeline")
    speech, corpus = folder / "speech", folder / f"{minutes}-minutes"
    if not (speech / "corpus.json").exists():
        run(CROSSTALK, "prepare", "librispeech", data("librispeech/dev-other"), "--trim", "-o", speech)
    if not (corpus / "corpus.json").exists():
        shape = "--count", 1, "--speakers", SPEAKERS, "--duration", 60 * minutes
        run(CROSSTALK, "simulate", speech, *shape, "--audio", "-o", corpus)
    return diarize(None, corpus / "audio", corpus / "hyp.rttm"), der(corpus, corpus / "hyp.rttm")


def rows() -> Iterator[Row]:
    yield from meeting_rows()
    short, short_der = long_meeting(30)
    long, long_der = long_meeting(60 * HOURS)
    yield Row("cluster five hours: peak memory", "the limit", long.megabytes, 1000, "MB", 1)
    yield Row("cluster five hours: time", "10 x 30 minutes", long.seconds, 10 * short.seconds, "s", 0.85)
    yield Row("cluster five hours: DER", "30 minutes + 2", long_der, short_der + 2, "%", 1)
