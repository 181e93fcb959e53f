"""Runs the benchmarks named on the command line, or all, prints a table and writes bench.json."""

import argparse
import dataclasses
import importlib
import json
import os
import pkgutil
import re
import sys
import traceback
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from bench import avx2, harness
from bench import rows as row_modules
from bench.harness import BUILD, Row, SkipError, spread_of, wanted

LINE = "{:<62} {:<22} {:>9} {:>9} {:<11} {:>8} {:>6} {:>7} {}"
SECOND_THREAD_TARGET = 1.8
LIBRARIES = re.compile("PyTorch|ONNX|OpenBLAS|Silero|Lhotse|nara_wpe")


def show(row: Row) -> None:
    spread = spread_of(row.ratio)
    figures = f"{row.ours:.4g}", f"{row.theirs:.4g}", row.unit, f"{row.ratio:.2f}x"
    verdict = f"{row.target:g}x", "" if row.ratio >= row.target else "missed"
    print(LINE.format(row.name, row.peer, *figures, "" if spread is None else f"±{spread:.0%}", *verdict))
    sys.stdout.flush()


def record(module: str, row: Row) -> dict[str, Any]:
    fields = {
        name: getattr(row, name) for name in ("name", "peer", "ours", "theirs", "unit", "ratio", "target")
    }
    spreads = {"ours_spread": row.ours, "theirs_spread": row.theirs, "ratio_spread": row.ratio}
    return {**fields, **{name: spread_of(value) for name, value in spreads.items()}, "module": module}


def second_thread_rows(rows: list[Row]) -> Iterator[Row]:
    """For each network's training or inference that was timed on one thread and on two."""
    alone = {row.name.removesuffix(", 1 thread"): row for row in rows if row.name.endswith(", 1 thread")}
    for row in rows:
        one = alone.get(work := row.name.removesuffix(", 2 threads"))
        if one and row.unit in ("s", "ms") and re.search("PyTorch|ONNX", row.peer):
            yield Row(
                f"{work}: a second thread", "one thread", row.ours, one.ours, row.unit, SECOND_THREAD_TARGET
            )


def rows_of(module: str, held_to_avx2: bool) -> Iterator[Row]:
    seen = []
    for row in importlib.import_module(f"bench.rows.{module}").rows():
        seen.append(row)
        no_slower = held_to_avx2 and LIBRARIES.search(row.peer)
        if wanted(row.name):
            yield dataclasses.replace(row, target=min(row.target, 1)) if no_slower else row
    yield from (row for row in second_thread_rows(seen) if wanted(row.name))


def run_module(module: str, held_to_avx2: bool, results: dict[str, Any], path: Path) -> bool:
    """A module that fails costs the others nothing."""
    try:
        for row in rows_of(module, held_to_avx2):
            show(row)
            results[row.name] = record(module, row)
            path.with_suffix(".part").write_text(json.dumps(list(results.values()), indent=2) + "\n")
            path.with_suffix(".part").replace(path)
    except SkipError as reason:
        print(f"{module}: skipped, as {reason}")
    except Exception:
        traceback.print_exc()
        return False
    return True


def parse_arguments(known: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("modules", nargs="*", metavar="NAME", help=f"of {', '.join(known)}")
    parser.add_argument("--row", default="", metavar="WORDS", help="only rows whose name holds these words")
    parser.add_argument("--threads", choices=["1", "2"], help="of the rows that have both, only this one")
    parser.add_argument("--rounds", type=int, default=3, help="the least runs of each side (default: 3)")
    parser.add_argument("--isa", choices=["avx2"], help="hold both sides to AVX2, and write bench-avx2.json")
    arguments = parser.parse_args()
    if unknown := set(arguments.modules) - set(known):
        parser.error(f"no benchmark named {', '.join(sorted(unknown))}; there are {', '.join(known)}")
    return arguments


def main() -> None:
    known = [module.name for module in pkgutil.iter_modules(row_modules.__path__)]
    arguments = parse_arguments(known)
    os.environ.update(CROSSTALK_BENCH_ROW=arguments.row, CROSSTALK_BENCH_ROUNDS=str(arguments.rounds))
    if arguments.threads:
        harness.THREAD_COUNTS = (int(arguments.threads),)
    if arguments.isa:
        avx2.hold()

    # A part of the rows replaces only its own earlier results.
    path = BUILD / ("bench-avx2.json" if arguments.isa else "bench.json")
    is_part = arguments.modules or arguments.row or arguments.threads
    results = {row["name"]: row for row in json.loads(path.read_text())} if is_part and path.exists() else {}
    print(LINE.format("work", "peer", "ours", "theirs", "unit", "ratio", "spread", "target", ""))
    failed = [
        name
        for name in arguments.modules or known
        if not run_module(name, bool(arguments.isa), results, path)
    ]
    if failed:
        sys.exit(f"these benchmarks failed: {', '.join(failed)}")


if __name__ == "__main__":
    main()
