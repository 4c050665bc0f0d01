"""The SVG of a chart, read back and set beside the Matplotlib figure of the same chart."""

import re
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from dsgejax.report.figures import to_figure
from dsgejax.report.panels import HORIZONS, RED, Area, Axis, Chart, Line, Panel, Rule, date_axis
from dsgejax.report.svg import to_svg

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def drawn(chart):
    """The last panel's element, and the runs of points of its first mark, in inches from the upper left."""
    panel = ElementTree.fromstring(to_svg(chart, "key"))[-1]
    corner = np.array(re.findall(r"\d+", panel.get("transform")), float)
    runs = panel.find("g[@clip-path]/path").get("d").split("M")[1:]
    steps = (np.array(re.findall(r"-?\d+", run), float).reshape(-1, 2) for run in runs)
    return panel, [(corner + each.cumsum(axis=0)) / 720 for each in steps]


def tick_labels(panel):
    return [[text.text for text in group.findall("text")] for group in (panel[-1], panel[-1][-1])]


QUARTERS = pd.period_range("1999Q3", periods=30, freq="Q")
WAVE = np.sin(np.arange(30.0))


@pytest.mark.parametrize(
    ("x", "y", "axis"),
    [
        (np.arange(30), WAVE, HORIZONS),
        (np.arange(3), -1e-9 * WAVE[:3], HORIZONS),
        (np.linspace(0.97, 0.9991, 30), 4e7 + 3e4 * WAVE, Axis()),
        (QUARTERS.asi8, 0.2 + 0.07 * WAVE, date_axis(QUARTERS)),
        (QUARTERS.asi8[:4], WAVE[:4], date_axis(QUARTERS[:4])),
    ],
)
def test_points_and_ticks_fall_where_matplotlib_puts_them(x, y, axis):
    chart = Chart([Panel("a title\nof two lines", [Line(x, y, label="line")], axis)] * 6)
    (panel, (points,)), figure = drawn(chart), to_figure(chart)
    axes, expected = figure.axes[-1], []
    for own, (low, high) in ((axes.xaxis, axes.get_xlim()), (axes.yaxis, axes.get_ylim())):
        labels = zip(own.get_ticklocs(), own.get_ticklabels(), strict=True)
        expected.append([label.get_text() for at, label in labels if low <= at <= high])
    assert tick_labels(panel) == expected
    inches = axes.transData.transform(np.column_stack([x, y])) / figure.dpi
    np.testing.assert_allclose(points, [0, figure.get_figheight()] + inches * [1, -1], atol=2 / 720)


@pytest.mark.parametrize("gap", [np.nan, np.inf])
def test_a_value_that_is_not_finite_leaves_a_gap(gap):
    x, y = np.arange(7), np.array([1, 2, gap, 3, 4, 5, gap])
    assert list(map(len, drawn(Chart([Panel("", [Line(x, y)])]))[1])) == [2, 3]
    assert list(map(len, drawn(Chart([Panel("", [Area(x, 0, y)])]))[1])) == [4, 6]
    assert drawn(Chart([Panel("", [Line(x, np.full(7, gap))])]))[1] == []


@pytest.mark.parametrize("level", [0.0, -3.0, 2e12])
def test_a_constant_lies_in_the_middle_though_it_has_rounding_error(level):
    chart = Chart([Panel("", [Line(np.arange(30), level * (1 + 1e-15 * WAVE))])])
    panel, (points,) = drawn(chart)
    top = float(re.findall(r"\d+", panel.get("transform"))[1]) / 720
    np.testing.assert_allclose(points[:, 1], top + chart.height / 2, atol=1 / 720)
    assert len(set(tick_labels(panel)[1])) >= 2


def test_names_stay_text_and_fit_their_place():
    name = "</text><script>&\x00"
    marks = [Rule(label=name), Rule(color=RED, label=name)]
    chart = Chart([Panel(name, marks), Panel("実質" * 40, marks, Axis(ticks={0: "<"}))])
    texts = [text.text for text in ElementTree.fromstring(to_svg(chart, "key")).iter("text")]
    assert [text.strip() for text in texts].count(name[:-1]) == 3 and "<" in texts
    first, second = (text for text in texts if "実" in text)
    assert (
        second.endswith("…") and 8.5 * max(len(first), len(second)) < 5 * 72
    )  # square letters, half the page


def test_a_report_loads_neither_matplotlib_nor_arviz(folder):
    code = "import sys, dsgejax as d; d.write_report(d.load_run(at := sys.argv[1]), at); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code, folder], capture_output=True, text=True, check=True)
    assert not {"matplotlib", "arviz_stats", "scipy.stats"} & set(loaded.stdout.split())
    keys = re.findall(r'<clipPath id="(.*?)"', (folder / "report.html").read_text(encoding="utf-8"))
    assert len(set(keys)) == len(keys) > 5
