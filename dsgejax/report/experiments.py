"""A simulated path in a few figures and sentences."""

from collections.abc import Mapping
from itertools import groupby
from typing import Any

import numpy as np

from dsgejax.report.console import figure, print_table

Paths = Mapping[str, Mapping[str, Any]]

TITLES = {
    "path": "Path",
    "linear": "Path without the constraints",
    "binding": "Binding constraints",
    "exogenous": "Shocks",
}
_SHOWN = (1, 2, 3, 4, 8, 20)
_ROUNDING = 1e-12


def overview(paths: Paths) -> dict[str, dict[str, float]]:
    """By variable: some early periods, the last, and the extremes."""
    rows = {}
    for name, path in paths["path"].items():
        path = np.where(np.abs(path) < _ROUNDING * min(np.abs(path).max(), 1), 0.0, path)
        rows[name] = {str(t): path[t - 1] for t in (*_SHOWN, len(path)) if t <= len(path)}
        rows[name] |= {"lowest": path.min(), "highest": path.max()}
    return rows


def spells(paths: Paths) -> list[str]:
    """A sentence for each constraint."""
    sentences = []
    for name, binding in paths.get("binding", {}).items():
        runs = [[t for t, _ in run] for binds, run in groupby(enumerate(binding, 1), lambda x: x[1]) if binds]
        listed = ", ".join(f"{run[0]} to {run[-1]}" if run[1:] else str(run[0]) for run in runs[:12])
        when = f"binds in period{'s' * (int(sum(binding)) > 1)} {listed}{' and later' * (len(runs) > 12)}"
        sentences.append(f"The constraint {name} {when if runs else 'never binds'}.")
    return sentences


def print_paths(paths: Paths) -> None:
    rows = overview(paths)
    cells = (
        [name, *(figure(x * (abs(x) > _ROUNDING) + 0.0) for x in row.values())] for name, row in rows.items()
    )
    print_table("Levels, by period", ["variable", *next(iter(rows.values()))], cells)
    for sentence in spells(paths):
        print(sentence)
