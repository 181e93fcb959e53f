"""Turns bench.json into a Markdown table and a chart: python -m bench.report build/bench.json CHART.svg"""

import json
import re
import sys
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, FuncFormatter, NullLocator

MET, MISSED = "#2a7ab9", "#d9822b"
ERROR_UNITS = "%", "dB", "of 10"
SECOND_THREAD = ": a second thread"


def number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def ratio_of(row: dict[str, Any], with_spread: bool = False) -> str:
    """In bold if it misses its target."""
    text = number(row["ratio"]) if row["ratio"] >= 10 else f"{row['ratio']:.2f}"
    spread = f" ±{row['ratio_spread']:.0%}" if with_spread and row.get("ratio_spread") else ""
    return (text if row["ratio"] >= row["target"] else f"**{text}**") + spread


def by_work(rows: list[dict[str, Any]]) -> dict[str, list[dict[str, Any]]]:
    """Rows of time and memory, with those that differ only in their threads together."""
    works: dict[str, list[dict[str, Any]]] = {}
    for row in rows:
        if row["unit"] not in ERROR_UNITS:
            works.setdefault(re.sub(r", \d threads?$", "", row["name"]), []).append(row)
    return works


def table(rows: list[dict[str, Any]], avx2_rows: list[dict[str, Any]]) -> str:
    works, avx2 = by_work(rows), by_work(avx2_rows)
    lines = [
        "| work | peer | ours | theirs | unit | ratio | target | second thread | AVX2 |",
        "| --- " * 9 + "|",
    ]
    for work, own in works.items():
        if work.endswith(SECOND_THREAD):
            continue
        cells = (
            work if len(own) > 1 else own[0]["name"],
            "; ".join(dict.fromkeys(row["peer"] for row in own)),
            *("; ".join(number(row[side]) for row in own) for side in ("ours", "theirs")),
            own[0]["unit"],
            "; ".join(ratio_of(row, with_spread=True) for row in own),
            f"{own[0]['target']:g}" if own[0]["target"] else "",
            "".join(map(ratio_of, works.get(work + SECOND_THREAD, []))),
            "; ".join(map(ratio_of, avx2.get(work, []))),
        )
        lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines)


def draw(rows: list[dict[str, Any]], path: Path) -> None:
    """The networks on one thread, against the libraries that run them."""
    rows = [
        row
        for row in rows
        if any(library in row["peer"] for library in ("PyTorch", "ONNX"))
        and not row["name"].startswith("GEMM")
        and not row["name"].endswith(", 2 threads")
    ][::-1]
    figure = Figure((9, 1.1 + 0.22 * len(rows)), layout="constrained")
    axes, places = figure.subplots(), range(len(rows))
    colours = [MET if row["ratio"] >= row["target"] else MISSED for row in rows]
    spreads = [row["ratio"] * min(row.get("ratio_spread") or 0, 0.9) for row in rows]
    axes.barh(places, [row["ratio"] - 1 for row in rows], 0.7, 1, color=colours, xerr=spreads, ecolor="#888")
    axes.plot([row["target"] for row in rows], places, "k|", markersize=11)
    axes.axvline(1, color="#444", linewidth=0.8)
    axes.set(xscale="log", ylim=(-0.7, len(rows) - 0.3))
    axes.set_yticks(places, [row["name"] for row in rows], fontsize=8)
    axes.xaxis.set_major_locator(FixedLocator([0.25, 0.5, 1, 1.5, 2, 3, 5, 10, 20, 50]))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}x"))
    axes.xaxis.set_minor_locator(NullLocator())
    axes.set_xlabel("times better than the peer\nblack: the target; orange: missed; grey: the spread")
    axes.spines[["top", "right"]].set_visible(False)
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        figure.savefig(path, metadata={"Date": None})


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    results = json.loads(Path(sys.argv[1]).read_text())
    held_to_avx2 = Path(sys.argv[1]).with_name("bench-avx2.json")
    print(table(results, json.loads(held_to_avx2.read_text()) if held_to_avx2.exists() else []))
    draw(results, Path(sys.argv[2]))
