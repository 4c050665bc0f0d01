"""What simulation-based calibration shows: its table, its verdict, and plots with a panel a quantity."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import scipy.stats

from dsgejax.batch.uniformity import LEVEL, Uniformity
from dsgejax.report.page import Plot, Section, Table, Text
from dsgejax.report.panels import BLUE, GREY, RED, Area, Axis, Chart, Line, Panel, bars
from dsgejax.report.writing import write_sections

_FEW = 50
_READING = (
    "Uniform ranks are flat. A U shows a posterior that is too narrow, a hump one that is too wide, "
    "and tall bars on the left one that lies above the truth."
)


def uniformity_table(test: Uniformity, names: Sequence[str]) -> pd.DataFrame:
    """`coverage` is the share of true values within the central 90% of their posterior."""
    columns = {
        "mean_rank": test.ranks.mean(axis=0),
        "coverage": (np.abs(test.ranks - 0.5) < 0.45).mean(axis=0),
        "p_value": test.p_values,
        "uniform": ~test.rejected,
    }
    return pd.DataFrame(columns, pd.Index(names, name="quantity"))


def conclusions(answer: Mapping[str, Any]) -> list[str]:
    """The finding, and then what qualifies it."""
    rejected = [name for name, row in answer["quantities"].items() if not row["uniform"]]
    limit = f"{LEVEL / len(answer['quantities']):.2g}, which is {LEVEL:.0%} shared among the quantities"
    lines = [
        f"NOT CALIBRATED: the ranks of {', '.join(rejected)} have a p below {limit}."
        if rejected
        else f"The ranks pass as uniform: no p is below {limit}."
    ]
    if answer["datasets"] < _FEW:
        lines.append(f"With fewer than {_FEW} data sets, the test misses all but gross faults.")
    if count := answer["not_converged"]:
        lines.append(f"{count} of the runs did not converge. They are ranked all the same.")
    if count := answer["failed"]:
        lines.append(f"{count} of the runs failed and are left out, which may bias the ranks.")
    if share := 1 - answer["prior_solvable"]:
        lines.append(f"{share:.1%} of the prior's draws had no unique stable solution, and were drawn again.")
    return lines


def write_rank_report(
    title: str,
    lines: list[str],
    test: Uniformity,
    table: pd.DataFrame,
    ranks: pd.DataFrame,
    runs: pd.DataFrame,
    folder: Path,
) -> None:
    names = list(table.index)
    finding = Text(lines[0], "bad" if test.rejected.any() else "good")
    sections = [
        Section("Test", [finding, *map(Text, lines[1:]), Table("uniformity", table)]),
        Section(
            "Ranks",
            [
                Text(_READING),
                Plot("rank_histograms", _histograms(test, names)),
                Text("The ranks' distribution function less the uniform one. To leave the band is to fail."),
                Plot("rank_distributions", _distributions(test, names)),
                Table("ranks", ranks, "file"),
                Table("runs", runs, "file"),
            ],
        ),
    ]
    write_sections("Simulation-based calibration", title, sections, folder, "png")


def _histograms(test: Uniformity, names: Sequence[str]) -> Chart:
    bins, panels = int(np.clip(test.count // 20, 4, 20)), []
    low, high = scipy.stats.binom(test.count, 1 / bins).interval(0.99)
    band = Area([0, 1], low, high, GREY, 0.25, label="99% of uniform bars")
    for name, ranks, rejected in zip(names, test.ranks.T, test.rejected, strict=True):
        shape = bars((np.arange(bins) + 0.5) / bins, 0, np.histogram(ranks, bins, (0, 1))[0], 0.9 / bins)
        color, label = (RED, "not uniform") if rejected else (BLUE, "ranks")
        panels.append(Panel(name, [Area(*shape, color, 0.75, label=label), band], Axis(0, 1), Axis(0)))
    return Chart(panels, height=0.95)


def _distributions(test: Uniformity, names: Sequence[str]) -> Chart:
    x, panels = np.r_[0, test.points, 1], []

    def excess(counts: np.ndarray) -> np.ndarray:
        return np.r_[0, counts / test.count, 1] - x

    low, high = map(excess, test.band())
    band = Area(x, low, high, GREY, 0.25, label=f"{1 - LEVEL:.0%} band for all panels")
    for name, p, below, rejected in zip(names, test.p_values, test.below, test.rejected, strict=True):
        color, label = (RED, "not uniform") if rejected else (BLUE, "ranks less uniform")
        panels.append(
            Panel(f"{name}\np = {p:.2g}", [Line(x, excess(below), color, label=label), band], Axis(0, 1))
        )
    return Chart(panels, height=0.95)
