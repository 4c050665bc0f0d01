"""One command as it runs: its options, and its results on their way to the terminal, JSON and the page."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from dsgejax.errors import InputError, warn
from dsgejax.language.specification import Command
from dsgejax.likelihood.observations import Data
from dsgejax.report.console import figure, print_table
from dsgejax.report.export import as_frame
from dsgejax.report.page import Plot, Table, Text
from dsgejax.report.panels import Chart
from dsgejax.report.stata_tables import nested

_LONGEST_ON_PAGE = 60
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Choices:
    """The options of `dsgejax run` and of `run_file` that hold for every command."""

    out: Path | None
    overwrite: bool
    data: Data
    seed: int | None
    show: bool
    """Whether tables are printed."""
    progress: bool


def frame_of(array: xr.DataArray) -> pd.DataFrame:
    """As `as_frame`, but a single axis down the side is a plain index."""
    frame = as_frame(array)
    return frame.set_axis(frame.index.get_level_values(0)) if frame.index.nlevels == 1 else frame


def print_figures(title: str, frame: pd.DataFrame, rounding: float = _ROUNDING) -> None:
    """Four decimals, as Dynare's users know them. What is below `rounding` is shown as zero."""

    def cell(value: str | float) -> str:
        return value if isinstance(value, str) else figure(0.0 if abs(value) < rounding else value)

    header = [*(str(name or "") for name in frame.index.names), *map(str, frame.columns)]
    rows = (
        [*map(str, key if isinstance(key, tuple) else [key]), *map(cell, row)]
        for key, row in zip(frame.index, frame.to_numpy(), strict=True)
    )
    print_table(title, header, rows)


@dataclass
class Step:
    number: int | str
    command: Command
    options: Mapping[str, Any]
    """The command's own, over those that earlier commands have left in force."""
    choices: Choices
    named: set[tuple[str, str]]
    """The commands and options that the whole run has named as not honoured."""
    results: dict[str, Any] = field(default_factory=dict)
    blocks: list[Text | Table | Plot] = field(default_factory=list)
    ignored: list[str] = field(default_factory=list)
    unseen: bool = False
    """Whether there is a figure or a table that the terminal does not show."""
    printed: bool = False
    rounding: float = _ROUNDING
    """Below this a figure is taken for rounding error. Zero for a model in very large or small units."""

    @property
    def prints(self) -> bool:
        return self.choices.show and not self.options.get("noprint")

    def count(self, name: str, default: int, least: int = 0) -> int:
        value = self.options.get(name, default)
        if type(value) is not int or value < least:
            raise self.error(f"{name} must be a whole number of at least {least}, not {value}")
        return value

    def share(self, name: str, default: float) -> float:
        value = self.options.get(name, default)
        if type(value) not in (int, float) or not 0 <= value < 1:
            raise self.error(f"{name} must be a number from 0 to below 1, not {value}")
        return float(value)

    def error(self, message: str, hint: str = "") -> InputError:
        return InputError(message, self.command.place, hint)

    def ignore(self, *options: str, reason: str = "") -> None:
        """Name those of the options that this command gives, unless they are listed as ignored already."""
        own = self.command.options.keys() - self.command.inherited
        self.decline([name for name in options if name in own and name not in self.ignored], reason)

    def decline(self, options: list[str], reason: str) -> None:
        """List the options as ignored, and warn of those that the run has not named yet."""
        self.ignored += options
        if new := [name for name in options if (self.command.name, name) not in self.named]:
            self.named.update((self.command.name, name) for name in new)
            warn(
                f"{self.command.name} does not honour {', '.join(new)}" + f": {reason}" * bool(reason),
                self.command.place,
            )

    def say(self, text: str) -> None:
        self.blocks.append(Text(text))
        self._print(text)

    def table(
        self,
        name: str,
        title: str,
        frame: pd.DataFrame,
        show: Callable[[str, pd.DataFrame], None] | None = None,
    ) -> None:
        self.results[name] = nested(frame)
        long = len(frame) > _LONGEST_ON_PAGE
        self.blocks += [Text(title, "heading"), Table(self.stem(name), frame, "folded" if long else "page")]
        if self.prints:
            (show or partial(print_figures, rounding=self.rounding))(title, frame)
            self.printed = True

    def series(self, name: str, title: str, frame: pd.DataFrame) -> None:
        """A table that is too long to read, and so goes only to JSON and to a file."""
        self.results[name], self.unseen = nested(frame), True
        where = Text(f"The numbers are in tables/{self.stem(name)}.csv.")
        self.blocks += [Text(title, "heading"), where, Table(self.stem(name), frame, "file")]
        saved = self.choices.out and self.choices.out / "tables" / f"{self.stem(name)}.csv"
        self._print(f"{title}: {f'in {saved}' if saved else 'too long to show here'}.")

    def plot(self, caption: str, draw: Callable[..., Chart], *arguments: object) -> None:
        self.unseen = True
        if self.choices.out and not self.options.get("nograph"):
            self.blocks += [Text(caption), Plot(caption, draw(*arguments))]

    def stem(self, name: str) -> str:
        return f"{self.number}_{name}"

    def close(self) -> None:
        """Leave no heading with nothing under it."""
        if self.printed:
            return
        if any(isinstance(block, Plot) for block in self.blocks):
            self._print("The figure is in the report.")
        else:
            self._print(
                "For the figure, pass --out DIR." if self.unseen and not self.choices.out else "Done."
            )

    def _print(self, text: str) -> None:
        if self.prints:
            print(text, end="\n\n")
            self.printed = True
