"""`crosstalk score` against md-eval, spy-der and meeteval, on one thread.

Our time is the whole command's. meeteval is called in this process, so its start-up does not count."""

import json
import logging
import random
import re
import sys
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import meeteval

from bench.harness import CROSSTALK, Row, data, interleaved, run, scratch, timed
from bench.meetings import Turn, meeting, recognise, write_rttm, write_stm

HOUR = 3600
Files = tuple[Path, Path]


def score(metric: str, files: Files) -> Any:
    return json.loads(run(CROSSTALK, "score", metric, *files, "--json", "--threads", 1))


def race(
    metric: str, files: Files, field: str, peer: Callable[[], float], rounds: int
) -> tuple[float, float]:
    """Our seconds and the peer's. The peer gives the report's field, rounded to four decimals."""
    expected = round(score(metric, files)[field], 4)

    def checked_peer() -> None:
        if (answer := round(peer(), 4)) != expected:
            raise RuntimeError(f"{metric}: the peer's {field} is {answer}, and ours is {expected}")

    ours, theirs = interleaved([timed(lambda: score(metric, files)), timed(checked_peer)], rounds)
    return ours, theirs


def last_percentage(pattern: str, *command: object) -> float:
    return float(re.findall(pattern, run(*command))[-1]) / 100


def der_rows() -> Iterator[Row]:
    files = data("scoring/ami-systems/ref.rttm"), data("scoring/ami-systems/vb.rttm")

    def md_eval() -> float:
        return last_percentage(r"ERROR = ([\d.]+) percent", "sctk", "md-eval", "-r", files[0], "-s", files[1])

    def spy_der() -> float:
        return last_percentage(r"([\d.]+)%", Path(sys.executable).with_name("spyder"), *files)

    for name, peer, target in ("md-eval", md_eval, 20), ("spy-der", spy_der, 2):
        yield Row(
            f"DER of 16 AMI meetings, against {name}",
            name,
            *race("der", files, "value", peer, rounds=3),
            "s",
            target,
        )


def meetings(count: int, seconds: int, streams: int) -> tuple[list[Turn], list[Turn]]:
    rng = random.Random(1)
    said = [meeting(rng, f"meeting{index}", seconds, speakers=4) for index in range(count)]
    heard = [recognise(rng, turns, streams) for turns in said]
    return [turn for turns in said for turn in turns], [turn for turns in heard for turn in turns]


def word_row(
    name: str, metric: str, sides: tuple[list[Turn], list[Turn]], rounds: int, **options: int
) -> Row:
    folder = scratch("scoring")
    files = write_stm(folder / "ref.stm", sides[0]), write_stm(folder / "hyp.stm", sides[1])

    def peer() -> float:
        results = getattr(meeteval.wer, metric.replace("-", "_"))(*files, **options)
        return float(sum(result.errors for result in results.values()))

    return Row(name, "meeteval", *race(metric, files, "errors", peer, rounds), "s", 5)


def word_rows() -> Iterator[Row]:
    """No tool holds the exact ORC-WER of a whole hour, so that row scores an hour in pieces."""
    logging.disable(logging.WARNING)
    by_speaker, by_channel = meetings(2, HOUR, streams=4), meetings(1, HOUR, streams=2)
    yield word_row("cpWER of two 1 h meetings, 4 speakers", "cpwer", by_speaker, 3)
    yield word_row("tcpWER of two 1 h meetings, 4 speakers", "tcpwer", by_speaker, 3, collar=5)
    yield word_row(
        "exact ORC-WER of 1 h in 2 min pieces, 2 streams", "orcwer", meetings(30, 120, streams=2), 1
    )
    yield word_row(
        "time-constrained ORC-WER of a 1 h meeting, 2 streams", "tcorcwer", by_channel, 3, collar=5
    )
    yield word_row(
        "time-constrained ORC-WER of two 1 h meetings, 4 streams", "tcorcwer", by_speaker, 1, collar=5
    )
    yield word_row("greedy ORC-WER of a 1 h meeting, 2 streams", "greedy-orcwer", by_channel, 1)
    logging.disable(logging.NOTSET)


def copies(turns: list[Turn], count: int) -> Iterator[Turn]:
    """Each copy has speakers of its own, as in a real corpus."""
    for copy in range(count):
        for turn in turns:
            yield replace(turn, recording=f"{turn.recording}-{copy}", speaker=f"{turn.speaker}-{copy}")


def scaling_row(metric: str, write: Callable[[Path, Iterator[Turn]], Path], extension: str) -> Row:

    said, heard = meetings(10, 600, streams=4)

    def files(count: int) -> Files:
        folder = scratch(f"scoring/{count}")
        reference = write(folder / f"ref.{extension}", copies(said, count))
        return reference, write(folder / f"hyp.{extension}", copies(heard, count))

    few, many = files(10), files(100)
    large, small = interleaved(
        [timed(lambda: score(metric, many)), timed(lambda: score(metric, few))], rounds=5
    )
    return Row(f"{metric} of 1,000 recordings", "ten times 100", large, 10 * small, "s", 1)


def rows() -> Iterator[Row]:
    yield from word_rows()
    yield scaling_row("der", write_rttm, "rttm")
    yield scaling_row("cpwer", write_stm, "stm")
    yield from der_rows()
