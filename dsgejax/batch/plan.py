"""A jobs file: each key gives one value or a list of them, and every combination is run."""

import glob
import math
import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any, TypeVar

from dsgejax.batch.document import Document, Entry
from dsgejax.batch.windows import Windows, read_windows
from dsgejax.errors import InputError, Place, suggestion
from dsgejax.inference.diagnostics.convergence import FEWEST_DRAWS
from dsgejax.inference.samplers.registry import SAMPLERS

MOST_JOBS = 100_000
_READING = {"sheet": str | int, "cells": str, "encoding": str, "decimal": str, "day_first": bool}
"""The options of `load_data`."""
T = TypeVar("T")


@dataclass(frozen=True)
class File:
    name: str
    """As the table shows it."""
    source: str
    """What is opened: a path from the working folder, or a bundled name."""
    entry: Entry
    options: tuple[tuple[str, Any], ...] = ()


@dataclass(frozen=True)
class Combination:
    model: File
    data: File | None
    windows: Windows
    defines: dict[str, Any]
    values: dict[str, Entry]
    options: dict[str, Any]
    """Those of `Posterior`."""
    sampling: dict[str, Any]
    """Those of `estimate`."""

    @property
    def settings(self) -> dict[str, object]:
        """As the table names them."""
        named = {f"define {name}": value for name, value in self.defines.items()}
        named |= {f"set {name}": entry.value for name, entry in self.values.items()}
        return named | self.options | self.sampling


def _sampler(entry: Entry) -> str:
    if entry.expect(str, "text", 'sampler = "nuts"') not in SAMPLERS:
        hint = f"{suggestion(entry.value, SAMPLERS)} Choose from {', '.join(SAMPLERS)}.".strip()
        raise entry.error(f"there is no sampler {entry.value!r}", hint)
    return entry.value


def _weight(entry: Entry) -> bool | float | str:
    weight = entry.expect(bool | int | float | str, "a number or text", 'dsge_var = [0.5, "inf", "estimate"]')
    return str(weight) if isinstance(weight, float) and not math.isfinite(weight) else weight


def _combinations_of_series(entry: Entry) -> list[str]:
    example = 'cointegration = ["dc - dy", "dw - dy"], or a list of such lists'
    entry.expect(list, "a list", example)
    return [each.expect(str, "text", example) for each in entry.alternatives()] if entry.value else []


_OPTIONS: dict[str, Callable[[Entry], object]] = {
    "presample": partial(Entry.whole, least=0),
    "lik_init": partial(Entry.whole, least=1, most=3),
    "prefilter": lambda entry: entry.expect(bool, "true or false", "prefilter = true"),
    "dsge_var": _weight,
    "lags": partial(Entry.whole, least=0),
    "cointegration": _combinations_of_series,
}
_SAMPLING: dict[str, Callable[[Entry], object]] = {
    "sampler": _sampler,
    "chains": partial(Entry.whole, least=1, most=100_000),
    "draws": partial(Entry.whole, least=FEWEST_DRAWS),
    "ess": partial(Entry.whole, least=1),
    "warmup": partial(Entry.whole, least=0),
    "seed": partial(Entry.whole, least=0),
}
_KEYS = ("model", "data", "sample", "set", "define", *_OPTIONS, *_SAMPLING)


def read_plan(path: Path) -> list[Combination]:
    """Those of each [[jobs]] table, for which the keys at the top are defaults; or else those of the top."""
    top = Document(path).root.table("", (*_KEYS, "jobs"))
    blocks: list[Entry | None] = list(top.pop("jobs").alternatives()) if "jobs" in top else [None]
    plan: list[Combination] = []
    for block in blocks:
        own = block.table("[[jobs]], with its keys on the lines below", _KEYS) if block else {}
        if "model" not in top | own:
            message, hint = "no model is named", 'Add a line such as model = "nk.mod", above any [table].'
            raise block.error(message, hint) if block else InputError(message, Place(str(path)), hint)
        plan += _combinations(top, own, path, MOST_JOBS - len(plan))
    return plan


def too_many(path: Path) -> InputError:
    return InputError(f"there are more than {MOST_JOBS:,} jobs", Place(str(path)), "Split the file.")


def _combinations(top: dict[str, Entry], own: dict[str, Entry], path: Path, room: int) -> list[Combination]:
    given = top | own

    def listed(key: str) -> list[Entry]:
        if key == "cointegration" and not _nested(given[key].value):  # its one value is a list itself
            return [given[key]]
        return list(given[key].alternatives()) if key in given else []

    def grid(axes: dict[str, list[T]]) -> list[dict[str, T]]:
        if math.prod(map(len, axes.values())) > room:
            raise too_many(path)
        return [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]

    def named(key: str, example: str, read: Callable[[Entry], T]) -> list[dict[str, T]]:
        """A block's names are added to those at the top, or take their place."""
        levels: list[list[dict[str, Entry]]] = [
            [each.table(example) for each in level[key].alternatives()] if key in level else [{}]
            for level in (top, own)
        ]
        return [
            values
            for outer, inner in product(*levels)
            for values in grid({name: [*map(read, e.alternatives())] for name, e in (outer | inner).items()})
        ]

    def settings(readers: dict[str, Callable[[Entry], object]]) -> list[dict[str, object]]:
        return grid({key: list(map(read, listed(key))) for key, read in readers.items() if key in given})

    if "draws" in given and "ess" in given:
        raise given["ess"].error("draws and ess both say when to stop", "Give one of them.")
    axes: dict[str, list[Any]] = {
        "model": [file for entry in listed("model") for file in _files(entry, path.parent)],
        "data": [file for entry in listed("data") for file in _data(entry, path.parent)] or [None],
        "windows": [read_windows(entry) for entry in listed("sample")] or [Windows()],
        "defines": named("define", "define = { habit = [true, false] }", _macro),
        "values": named("set", 'set = { beta = [0.99, 0.995], "stderr e" = 0.5 }', _number),
        "options": settings(_OPTIONS),
        "sampling": settings(_SAMPLING),
    }
    return [Combination(**choice) for choice in grid(axes)]


def _nested(value: object) -> bool:
    return isinstance(value, list) and any(isinstance(item, list) for item in value)


def misplaced(entry: Entry) -> str:
    """The remedy for a key that has fallen into a [set] or [define] table, if it looks like one."""
    return f"If it is the option {entry.key}, move it above the table's header." * (entry.key in _KEYS)


def _number(entry: Entry) -> Entry:
    number = isinstance(entry.value, int | float) and not isinstance(entry.value, bool)
    if not (number and abs(entry.value) < 1e308):
        hint = misplaced(entry) or 'For example: set = { beta = [0.99, 0.995], "sd(e.u)" = 0.5 }'
        raise entry.error(f"the value of '{entry.key}' must be a finite number", hint)
    return entry


def _macro(entry: Entry) -> bool | float | str:
    # Any name may be a macro variable, so nothing later would notice an option that fell under the header.
    if hint := misplaced(entry):
        raise entry.error(f"'{entry.key}' is taken for a macro variable", hint)
    return entry.expect(bool | int | float | str, "a number, true, false or text", 'sectors = "[1, 2]"')


def _data(entry: Entry, folder: Path) -> list[File]:
    example = 'data = ["us.csv", "simulated/*.csv", { file = "japan.xlsx", sheet = "Q" }]'
    if not isinstance(entry.expect(str | dict, "a file's name or a table", example), dict):
        return _files(entry, folder)
    given = entry.table(example, ("file", "select", *_READING))
    if "file" not in given:
        raise entry.error("this table of data names no file", f"For example: {example}")
    kinds = {key: "true or false" if kind is bool else "text" for key, kind in _READING.items()}
    options = tuple(
        (key, given[key].expect(_READING[key], kinds[key], example)) for key in kinds if key in given
    )
    sheet = f" ({given['sheet'].value})" if "sheet" in given else ""
    choices: dict[str, tuple[tuple[str, str], ...]] = {"": ()}
    if "select" in given:
        example = 'select = "geo=DE,y=B1GQ", or a list with one such text for each job'
        texts = [each.expect(str, "text", example) for each in given["select"].alternatives()]
        choices = {f":{text}": (("select", text),) for text in texts}
    return [
        File(each.name + ending + sheet, each.source, each.entry, options + choice)
        for each in _files(given["file"], folder)
        for ending, choice in choices.items()
    ]


def _files(entry: Entry, folder: Path) -> list[File]:
    """Paths start at the jobs file. A pattern's matches are in natural order: 2 before 10."""
    name = entry.expect(str, "a file's name", f'{entry.key} = "name"')
    if not name.strip() or re.search(r"[\x00-\x1f]", name):
        hint = "Write a path with forward slashes: between double quotes, \\n and \\t are control characters."
        raise entry.error(f"{name!r} is not a file's name", hint)
    name = os.path.expanduser(name.replace("\\", "/"))  # noqa: PTH111 (Path's own raises for an unknown user)
    if os.path.exists(folder / name) or not re.search(r"[*?\[]", name):  # noqa: PTH110 (it never raises)
        beside = any(os.path.isfile(f"{folder / name}{end}") for end in ("", ".mod", ".do"))  # noqa: PTH113
        is_bundled = not beside and re.fullmatch(r"\w+", name)
        return [File(entry.value, name if is_bundled else str(folder / name), entry)]
    found = glob.glob(name, root_dir=folder, recursive=True)  # noqa: PTH207 (Path's takes no absolute pattern)
    matches = [each for each in found if (folder / each).is_file()]
    if not matches:
        raise entry.error(f"no file matches '{name}'", f"Paths start at {folder.absolute()}.")
    matches.sort(key=lambda match: (re.sub(r"\d+", lambda digits: digits[0].zfill(20), match), match))
    return [File(Path(match).as_posix(), str(folder / match), entry) for match in matches]
