"""What simulation-based calibration shows: its table, its verdict, and plots with a panel a quantity."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import scipy.stats
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from dsgejax.batch.uniformity import LEVEL, Uniformity
from dsgejax.report.page import Plot, Section, Table, Text
from dsgejax.report.panels import BLUE, GREY, RED, add_legend, grid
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
                Plot("rank_histograms", plot_rank_histograms(test, names)),
                Text("The ranks' distribution function less the uniform one. To leave the band is to fail."),
                Plot("rank_distributions", plot_rank_distributions(test, names)),
                Table("ranks", ranks, "file"),
                Table("runs", runs, "file"),
            ],
        ),
    ]
    write_sections("Simulation-based calibration", title, sections, folder, "png")


def plot_rank_histograms(test: Uniformity, names: Sequence[str]) -> Figure:
    bins, legend = int(np.clip(test.count // 20, 4, 20)), ["ranks", "99% of uniform bars", "not uniform"]
    figure, panels = grid(names, height=0.95, legend=legend)
    low, high = scipy.stats.binom(test.count, 1 / bins).interval(0.99)
    for axes, ranks, rejected in zip(panels, test.ranks.T, test.rejected, strict=True):
        band = axes.axhspan(low, high, color=GREY, alpha=0.25, linewidth=0)
        axes.hist(ranks, bins, range=(0, 1), color=RED if rejected else BLUE, alpha=0.75, rwidth=0.9)
        axes.set_xlim(0, 1)
    add_legend(figure, [_line(BLUE), band, _line(RED)], legend)
    return figure


def plot_rank_distributions(test: Uniformity, names: Sequence[str]) -> Figure:
    legend = ["ranks less uniform", f"{1 - LEVEL:.0%} band for all panels", "not uniform"]
    titles = [f"{name}\np = {p:.2g}" for name, p in zip(names, test.p_values, strict=True)]
    figure, panels = grid(titles, height=0.95, legend=legend)
    x = np.r_[0, test.points, 1]

    def excess(counts: np.ndarray) -> np.ndarray:
        return np.r_[0, counts / test.count, 1] - x

    low, high = map(excess, test.band())
    for axes, below, rejected in zip(panels, test.below, test.rejected, strict=True):
        band = axes.fill_between(x, low, high, color=GREY, alpha=0.25, linewidth=0)
        axes.plot(x, excess(below), color=RED if rejected else BLUE, linewidth=1.2)
        axes.set_xlim(0, 1)
    add_legend(figure, [_line(BLUE), band, _line(RED)], legend)
    return figure


def _line(color: str) -> Line2D:
    return Line2D([], [], color=color, linewidth=2)
