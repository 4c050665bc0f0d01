"""What dsgejax does with each part of Dynare's language, as table.toml lists it."""

import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import accumulate
from pathlib import Path
from typing import Literal

from dsgejax.errors import InputError, Place
from dsgejax.language.specification import OptionValue

Mark = Literal["honoured", "harmless", "refused"]


@dataclass(frozen=True)
class Entry:
    """One name of a row of the table."""

    kind: str
    """declaration, block, command, statement, tag, option, field, switch or file."""
    name: str
    mark: Mark
    row: int
    changes: str = "output"
    """What depends on it, and so what its refusal stops: the `model`, the `solution` from there on, the
    `likelihood`, or the `output` of `run`. If only the `start` of a computation, a warning names it."""
    note: str = ""
    subject: str = ""
    """What a refusal calls it, if not by its name."""
    step: bool = False
    """Whether the command becomes a `Command`, and so a step of `run`."""
    options: tuple[str, ...] = ()
    """Options that share their statement's mark, as do all those of the command that it is `like`."""
    like: str = ""
    of: tuple[str, ...] = ()
    """The statements that take the option."""
    also: tuple[str, ...] = ()
    """The others that it acts on. `end` stands for the end of the file."""
    stored_as: str = ""
    """The field of `options_` through which it lasts for later commands, if it does."""
    unless: tuple[OptionValue, ...] = ()
    """The values at which its mark is `otherwise`."""
    otherwise: Mark = "harmless"
    under: Mapping[str, OptionValue] = field(default_factory=dict)
    """The options that must be in force for it to matter."""
    without: Mapping[str, OptionValue] = field(default_factory=dict)
    """The options that leave out the results that it would change."""
    fails: bool = False
    """Whether it would change all of its command's results."""
    checked_on_use: bool = False
    """Whether the refusal is left to the code that uses it, which knows more than the reader."""

    def mark_at(self, value: OptionValue) -> Mark:
        """The mark for this value of the option. A list of one stands for its element."""
        value = value[0] if isinstance(value, tuple) and len(value) == 1 else value
        return self.otherwise if value in self.unless else self.mark

    def refusal(self, place: Place | None, value: OptionValue = True) -> InputError:
        given = self.name if value is True else f"{self.name}={value}"
        called = {"option": f"the option {given}", "field": f"setting options_.{self.stored_as}"}
        called |= {"switch": f"the option {self.name}", "block": f"the {self.name} block"}
        subject = self.subject or called.get(self.kind, self.name)
        return InputError(f"{subject} is not supported", place, self.note)


_TABLE = tomllib.loads(Path(__file__).with_name("table.toml").read_text(encoding="utf-8"))
_GROUPS: dict[str, str] = _TABLE.pop("groups")
IMPLIES: dict[str, dict[str, OptionValue]] = _TABLE.pop("implies")
"""Options that only stand for a value of another."""


def _words(text: str) -> tuple[str, ...]:
    """With each `@group` written out."""
    groups = (_GROUPS[word[1:]].split() if word[0] == "@" else [word] for word in text.split())
    return tuple(dict.fromkeys(word for group in groups for word in group))


def _entries() -> Iterator[Entry]:
    """An option is written `name=field` where Dynare keeps it under another name."""
    for kind, rows in _TABLE.items():
        for number, row in enumerate(rows):
            keys = row | {key: _words(row.get(key, "")) for key in ("of", "also", "options")}
            keys |= {"note": " ".join(row.get("note", "").split()), "unless": tuple(row.get("unless", ()))}
            lasts = keys.pop("lasts", kind in ("option", "field"))
            for word in keys.pop("names").split():
                name, _, stored_as = word.partition("=")
                is_stored = lasts and name not in IMPLIES
                yield Entry(kind, name, row=number, stored_as=(stored_as or name) * is_stored, **keys)


ENTRIES = tuple(_entries())
STATEMENTS = {entry.name: entry for entry in ENTRIES if entry.kind in ("declaration", "block", "command")}


def of_kind(kind: str) -> dict[str, Entry]:
    return {entry.name: entry for entry in ENTRIES if entry.kind == kind}


def _index() -> tuple[dict[str, dict[str, Entry]], dict[str, list[Entry]]]:
    options: dict[str, dict[str, Entry]] = {}
    fields: dict[str, list[Entry]] = {}
    for entry in ENTRIES:
        for statement in (*entry.of, *entry.also):
            options.setdefault(statement, {}).setdefault(entry.name, entry)
        if entry.stored_as:
            fields.setdefault(entry.stored_as, []).append(entry)
    return options, fields


_OPTIONS, FIELDS = _index()


def options_for(statement: str) -> Mapping[str, Entry]:
    """The options and fields that have an entry for this statement, by name."""
    return _OPTIONS.get(statement, {})


def known_options(statement: str) -> set[str]:
    entry = STATEMENTS[statement]
    return {*entry.options, *options_for(statement), *options_for(entry.like)}


def field_of(name: str) -> str | None:
    """The table's field that is `a.b.c`, or else the nearest one above it."""
    owners = accumulate(name.split(".", 8), lambda owner, part: f"{owner}.{part}")
    return max((owner for owner in owners if owner in FIELDS), key=len, default=None)
