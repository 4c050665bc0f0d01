"""A TOML file whose values know the line on which they stand."""

import re
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from types import UnionType
from typing import Any

from dsgejax.data.encodings import decode
from dsgejax.data.table import read_bytes
from dsgejax.errors import InputError, Place, suggestion

_POSITION = re.compile(r" \(at (?:line (\d+), column (\d+)|end of document)\)$")
_REMEDIES = (
    # What the parser says, what the line holds, and the remedy.
    ("", r"[“”‘’]", 'Use straight quotes: "text".'),
    ("", r"[\xa0\u2000-\u200b\u202f\u3000]", "The line holds an unusual space: type it again."),
    ("[Ee]scape|hex", r"\\", "Write a path with forward slashes, or between single quotes."),
    ("overwrite|twice", "", "A key stands once in a table. Give a list, or start a new [[jobs]] table."),
    ("Expected '='", "", 'Write name = value, and quote a name with a space: "stderr e" = 0.5.'),
    ("Unclosed array", "", 'Separate the items with commas, and quote text: ["a.csv", "1965Q1:2004Q4"].'),
    ("", "", 'Text needs quotes, as in sample = "1965Q1:2004Q4". Numbers are written 0.5, and truth true.'),
)


class Document:
    def __init__(self, path: Path) -> None:
        self.file, content = str(path), read_bytes(path)
        try:
            self.lines = re.split(r"\r{0,2}\n|\r", decode(content, self.file))
        except InputError as error:
            raise InputError(
                "this is not the text of a jobs file", error.place, "Save it as UTF-8."
            ) from None
        try:
            self.root = Entry(tomllib.loads("\n".join(self.lines)), (), self)
        except tomllib.TOMLDecodeError as error:
            raise self._syntax_error(str(error)) from None
        except (RecursionError, ValueError):
            raise InputError("a value is nested too deeply, or is too long", Place(self.file)) from None

    def place(self, path: tuple[str | int, ...], value: object) -> Place:
        """Within the statement that defines `path`: where the value is spelled, or else its key."""
        span = next((lines for lines, so_far in self._statements if _holds(so_far, path)), None)
        if not path or span is None:
            return Place(self.file)
        key = next(step for step in reversed(path) if isinstance(step, str))
        for wanted in (f'"{value}"', f"'{value}'", key) if isinstance(value, str) else (key,):
            for number in span:
                if (column := self.lines[number].find(wanted)) >= 0:
                    return Place(self.file, number + 1, column + 1, self.lines[number])
        return Place(self.file, span[0] + 1, 0, self.lines[span[0]])

    @cached_property
    def _statements(self) -> list[tuple[range, dict[str, object]]]:
        """The lines of each statement, and the document up to it. `tomllib` itself keeps no positions."""
        found, start = [], 0
        for stop, line in enumerate(self.lines, 1):
            if stop == start + 1 and line.lstrip()[:1] in ("", "#"):
                start = stop
            elif stop == start + 1 or set(line) & set("]}") or '"""' in line or "'''" in line:
                try:
                    found.append((range(start, stop), tomllib.loads("\n".join(self.lines[:stop]))))
                except tomllib.TOMLDecodeError:
                    continue  # the statement goes on in the next line
                start = stop
        return found

    def _syntax_error(self, text: str) -> InputError:
        position = _POSITION.search(text)
        last = max((n for n, line in enumerate(self.lines, 1) if line.strip()), default=1)
        number, column = (int(position[1]), int(position[2])) if position and position[1] else (last, 0)
        line, cause = self.lines[number - 1], _POSITION.sub("", text)
        hint = next(
            hint for said, held, hint in _REMEDIES if re.search(said, cause) and re.search(held, line)
        )
        message = f"this is not TOML: {cause[0].lower()}{cause[1:]}"
        return InputError(message, Place(self.file, number, column, line), hint)


@dataclass(frozen=True)
class Entry:
    """A value of the document, with the keys and positions that lead to it."""

    value: Any
    path: tuple[str | int, ...]
    document: Document

    @property
    def key(self) -> str:
        return next(step for step in reversed(self.path) if isinstance(step, str))

    def error(self, message: str, hint: str = "") -> InputError:
        return InputError(message, self.document.place(self.path, self.value), hint)

    def alternatives(self) -> Iterator["Entry"]:
        """The items of a list, or else the one value."""
        if not isinstance(self.value, list):
            yield self
        elif not self.value:
            raise self.error(f"the list of {self.key} is empty", "Give at least one value, or leave it out.")
        else:
            yield from (Entry(item, (*self.path, n), self.document) for n, item in enumerate(self.value))

    def table(self, example: str, known: tuple[str, ...] | None = None) -> dict[str, "Entry"]:
        entries = {
            key: Entry(value, (*self.path, key), self.document)
            for key, value in self.expect(dict, "a table", example).items()
        }
        for key in entries if known else ():
            if known and key not in known:
                hint = f"{suggestion(key, known)} The keys are {', '.join(known)}.".strip()
                place = self.document.place((*self.path, key), None)
                raise InputError(f"there is no key {key!r}", place, hint)
        return entries

    def expect(self, kind: type | UnionType, what: str, example: str) -> Any:
        """The value, if it is of that type. To TOML, unlike Python, true is not a number."""
        if not isinstance(self.value, kind) or (isinstance(self.value, bool) and kind in (int, int | float)):
            found = repr(self.value) if isinstance(self.value, str) else str(self.value).lower()
            raise self.error(f"{self.key} must be {what}, not {found:.60}", f"For example: {example}")
        return self.value

    def whole(self, least: int, most: int = 2**32 - 1) -> int:
        if not least <= self.expect(int, "a whole number", f"{self.key} = {max(least, 1)}") <= most:
            raise self.error(f"{self.key} must be from {least} to {most:,}, not {self.value}")
        return self.value


def _holds(value: Any, path: tuple[str | int, ...]) -> bool:
    for step in path:
        if step not in (range(len(value)) if isinstance(value, list) else value):
            return False
        value = value[step]
    return True
