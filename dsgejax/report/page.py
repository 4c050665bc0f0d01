"""Sections of text, tables and figures as one HTML file that needs no other, and runs no script."""

from collections.abc import Iterable, Iterator
from functools import cache
from importlib.resources import files
from itertools import count
from numbers import Real
from typing import Literal, NamedTuple

import jinja2
import pandas as pd
from markupsafe import Markup

from dsgejax.report.export import header_of, shown_rows
from dsgejax.report.panels import Chart
from dsgejax.report.svg import to_svg


class Text(NamedTuple):
    text: str
    kind: Literal["plain", "heading", "good", "bad", "warning", "code"] = "plain"


class Table(NamedTuple):
    name: str
    """The stem of its exported files."""
    frame: pd.DataFrame
    place: Literal["page", "folded", "file"] = "page"
    """Whether the page shows it, shows it on a click, or leaves it to a CSV file."""


class Plot(NamedTuple):
    name: str
    chart: Chart


class Section(NamedTuple):
    title: str
    blocks: list[Text | Table | Plot]
    folded: bool = False
    """Whether the page shows only its title, until that is clicked."""


@cache
def template() -> jinja2.Template:
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    return environment.from_string(files(__package__).joinpath("page.html").read_text(encoding="utf-8"))


def render(title: str, subtitle: str, sections: Iterable[Section]) -> str:
    keys = (f"figure-{number}" for number in count(1))
    content = [
        (name, list(filter(None, (_block(block, keys) for block in blocks))), folded)
        for name, blocks, folded in sections
    ]
    return template().render(title=title, subtitle=subtitle, sections=content)


def _block(block: Text | Table | Plot, keys: Iterator[str]) -> dict[str, object] | None:
    if isinstance(block, Text):
        return block._asdict()
    if isinstance(block, Plot):
        return {
            "kind": "plot",
            "name": block.name.replace("_", " "),
            "svg": Markup(to_svg(block.chart, next(keys))),
        }
    if block.place == "file":
        return None
    rows = [[(text, isinstance(value, Real)) for text, value in row] for row in shown_rows(block.frame)]
    numeric = [False] * block.frame.index.nlevels + [kind.kind in "fiu" for kind in block.frame.dtypes]
    return {
        "kind": "table",
        "name": block.name.replace("_", " "),
        "folded": block.place == "folded",
        "header": list(zip(header_of(block.frame), numeric, strict=True)),
        "rows": rows,
    }
