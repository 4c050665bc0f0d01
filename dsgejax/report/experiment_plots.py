"""A simulated path on a page."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from dsgejax.report.experiments import TITLES, Paths, overview, spells
from dsgejax.report.page import Plot, Section, Table, Text
from dsgejax.report.panels import GREY, HORIZONS, RED, Chart, Line, Mark, Panel, Rule, title_of

MOST_PANELS = 48


def frames(paths: Paths) -> dict[str, pd.DataFrame]:
    tables = {key: pd.DataFrame(dict(paths[key])) for key in TITLES if paths.get(key)}
    return {key: x.set_axis(pd.RangeIndex(1, len(x) + 1, name="period")) for key, x in tables.items()}


def overview_frame(paths: Paths) -> pd.DataFrame:
    return pd.DataFrame.from_dict(overview(paths), orient="index").rename_axis("variable")


def drawn_names(paths: Paths) -> list[str]:
    """The first variables, and the shocks that move."""
    moving = [name for name, path in paths["exogenous"].items() if np.ptp(path)]
    return [*list(paths["path"])[:MOST_PANELS], *moving[:MOST_PANELS]]


def experiment_chart(
    paths: Paths, names: Sequence[str], labels: Mapping[str, str], origin: Mapping[str, float] | None = None
) -> Chart:
    """A panel for each variable or shock, measured from any `origin`."""
    panels, has_bound = [], "linear" in paths
    for name in names:
        marks: list[Mark] = [Rule(y=0.0)] if origin else []
        styles = {
            "linear": Line([], [], RED, dashes="--", label="without the constraints"),
            "path": Line([], [], label="with the constraints" * has_bound),
            "exogenous": Line([], [], GREY, label="shock" * has_bound),
        }
        for key, line in styles.items():
            if name in paths.get(key, ()):
                levels = np.asarray(paths[key][name])
                # Rounding error would otherwise be magnified to fill the panel of a variable that stays put.
                values = np.round(levels - (origin or {}).get(name, 0.0), 12)
                marks.append(line._replace(x=np.arange(1, len(values) + 1), y=values))
        panels.append(Panel(title_of(name, labels.get(name, "")), marks, HORIZONS))
    return Chart(panels, x_label="period")


def experiment_section(paths: Paths, labels: Mapping[str, str]) -> Section:
    tables = frames(paths)
    files = ", ".join(f"tables/{key}.csv" for key in tables)
    cut = f" The first {MOST_PANELS} variables are drawn." * (len(paths["path"]) > MOST_PANELS)
    return Section(
        "Path",
        [
            *map(Text, spells(paths)),
            Plot("path", experiment_chart(paths, drawn_names(paths), labels)),
            Text("Levels, by period", "heading"),
            Table("levels", overview_frame(paths), "folded" if cut else "page"),
            Text(f"Every period is in {files}.{cut}"),
            *(Table(key, frame, "file") for key, frame in tables.items()),
        ],
    )
