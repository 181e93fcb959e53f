"""Turns bench.json into a Markdown table and a chart: python -m bench.report build/bench.json CHART.svg"""

import json
import sys
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, FuncFormatter, NullLocator

MET, MISSED = "#2a7ab9", "#d9822b"


def figure_of(row: dict[str, Any], side: str) -> str:
    value, spread = row[side], row.get(f"{side}_spread")
    text = f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"
    return text if spread is None else f"{text} ±{spread:.0%}"


def table(rows: list[dict[str, Any]]) -> str:
    """A ratio that misses its target is in bold."""
    lines = ["| work | peer | ours | theirs | unit | ratio | target |", "| --- " * 7 + "|"]
    for row in rows:
        ratio = f"{row['ratio']:.2f}" if row["ratio"] >= row["target"] else f"**{row['ratio']:.2f}**"
        target = f"{row['target']:g}" if row["target"] else ""
        cells = row["name"], row["peer"], figure_of(row, "ours"), figure_of(row, "theirs"), row["unit"]
        lines.append(f"| {' | '.join([*cells, ratio, target])} |")
    return "\n".join(lines)


def draw(rows: list[dict[str, Any]], path: Path) -> None:
    """The networks, against the libraries that run them."""
    rows = [
        row
        for row in rows
        if any(library in row["peer"] for library in ("PyTorch", "ONNX"))
        and not row["name"].startswith("GEMM")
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
    figure.savefig(path)


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    results = json.loads(Path(sys.argv[1]).read_text())
    print(table(results))
    draw(results, Path(sys.argv[2]))
