"""GSS on a whole meeting against its length, and WPE against nara_wpe. Both sides read and write files."""

import json
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import soundfile
from threadpoolctl import threadpool_limits

from bench.harness import CROSSTALK, THREAD_COUNTS, Row, data, interleaved, run, scratch, timed
from bench.peers.arrays import Framing, agreement, dereverberate

WPE_SECONDS = 20


def enhance(audio: Path, folder: Path, threads: int, *options: object) -> None:
    run(CROSSTALK, "enhance", audio, "-o", folder, "--overwrite", "--threads", threads, *options)


def peer_wpe(audio: Path, output: Path, threads: int) -> None:
    with threadpool_limits(threads):
        samples, rate = soundfile.read(audio)
        result = Framing().synthesize(dereverberate(Framing().analyze(samples)), len(samples))
        soundfile.write(output, result, rate, "FLOAT")


def gss_rows(meeting: Path) -> Iterator[Row]:
    audio, turns, folder = meeting / "array.flac", meeting / "ref.rttm", scratch("arrays/gss")
    (seconds,) = interleaved(
        [timed(partial(enhance, audio, folder, 2, "--rttm", turns, "--reference-channel", 0))]
    )
    yield Row(
        "GSS, 7 channels, 2 threads",
        "the recording's length",
        seconds,
        soundfile.info(audio).duration,
        "s",
        6,
    )
    score = json.loads(run(CROSSTALK, "score", "sisdr", meeting, folder, "--rttm", turns, "--json"))
    yield Row("GSS: SI-SDR", "the target", score["value"], 7.5, "dB", 1, higher_is_better=True)


def wpe_rows(meeting: Path) -> Iterator[Row]:
    samples, rate = soundfile.read(meeting / "array.flac")
    audio, folder = scratch("arrays") / "excerpt.wav", scratch("arrays/wpe")
    theirs = audio.with_name("nara_wpe.wav")
    soundfile.write(audio, samples[: WPE_SECONDS * rate], rate)
    for threads in THREAD_COUNTS:
        ours = partial(enhance, audio, folder, threads, "--method", "wpe", "--encoding", "float")
        our_time, their_time = interleaved([timed(ours), timed(partial(peer_wpe, audio, theirs, threads))])
        name = f"WPE, 7 channels, {threads} thread{'s' * (threads > 1)}"
        yield Row(name, "nara_wpe", our_time, their_time, "s", 5)
    if agreement(soundfile.read(folder / audio.name)[0], soundfile.read(theirs)[0]) < 35:
        raise RuntimeError("the dereverberated audio differs from nara_wpe's")


def rows() -> Iterator[Row]:
    yield from gss_rows(data("eval/array"))
    yield from wpe_rows(data("eval/array"))
