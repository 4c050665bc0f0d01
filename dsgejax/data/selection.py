"""Which of a file's series are wanted, and what each is called."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import TypeAlias

from dsgejax.data import headings
from dsgejax.data.table import Part, listed, shown
from dsgejax.errors import InputError, Place, as_texts, suggestion

Select: TypeAlias = str | Iterable[str] | Mapping[str, object] | None
Term: TypeAlias = tuple[str, list[str]]
"""What stands before `=`, which may be nothing, and the alternatives after it."""

FREQUENCIES = {"Y": "annual", "Q": "quarterly", "M": "monthly", "W": "weekly", "D": "daily"}
_SPELLINGS = {"a": "Y", "yearly": "Y"} | {
    word: code for code, name in FREQUENCIES.items() for word in (name, code.lower())
}
_ITEM = r"""(?:"[^"]*"|(?<![^=,+\s])'[^']*'|[^{0}])+"""


@dataclass(frozen=True)
class Series:
    """One column of one part of a file."""

    part: Part
    position: int
    name: str
    keys: dict[str, str]
    """The labels that tell it from the others, by heading."""
    labels: dict[str, str]
    """All by which it may be chosen."""

    @property
    def frequency(self) -> str:
        return getattr(self.part.index, "freqstr", " ")[0]


def read_terms(select: Select) -> list[Term]:
    """From text such as `geo=DE+FR,y=B1GQ`, from several such texts, or from a dict."""
    if isinstance(select, Mapping):
        several = (list, tuple, set)
        return [(str(k), [*map(str, v)] if isinstance(v, several) else [str(v)]) for k, v in select.items()]
    terms = []
    for text in [] if select is None else as_texts("the choices of series", select):
        for item in re.findall(_ITEM.format(","), text):
            key, _, values = (
                item.partition("=") if re.match(r"""[^"']*=|\s*(["']).*\1\s*=""", item) else ("", "", item)
            )
            terms.append((_unquoted(key), [*map(_unquoted, re.findall(_ITEM.format("+"), values))] or [""]))
    return terms


def _unquoted(text: str) -> str:
    text = text.strip()
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"" else text


def choose(every: list[Series], terms: list[Term], place: Place) -> list[Series]:
    """The series that the terms ask for, under their final names."""
    filters: dict[str, list[str]] = {}
    picks: list[tuple[str, str]] = []
    known = {headings.folded(key): key for series in every for key in series.labels}
    plain = {series.name for series in named(every, bool(terms))} | {series.name for series in every}
    for key, values in terms:
        if headings.names_frequency(key) and all(value.lower() in _SPELLINGS for value in values):
            every = _at_frequency(every, [_SPELLINGS[value.lower()] for value in values], place)
        elif key and headings.folded(key) in known:
            filters.setdefault(known[headings.folded(key)], []).extend(values)
        elif key and len(values) > 1:
            raise InputError(f"there is no column of labels {shown(key)}.", place, _offer(every, key))
        else:
            for value in values:
                if not key and value not in plain and (heading := _heading_of(every, value)):
                    filters.setdefault(heading, []).append(value)
                else:
                    picks.append((key, value))
    for key, values in filters.items():
        every = _filtered(every, key, values, place)
    chosen = named(every, bool(terms))
    if not picks:
        return chosen
    if twice := [name for name, count in Counter(key or value for key, value in picks).items() if count > 1]:
        raise InputError(f"two series are to be named {shown(twice[0])}.", place, _offer(every, twice[0]))
    return [series for key, value in picks for series in _picked(chosen, every, key, value, place)]


def _at_frequency(every: list[Series], codes: list[str], place: Place) -> list[Series]:
    present = {series.frequency for series in every}
    if absent := [code for code in codes if code not in present]:
        have = " and ".join(word for code, word in FREQUENCIES.items() if code in present) or "without dates"
        raise InputError(f"there are no {FREQUENCIES[absent[0]]} data; they are {have}.", place)
    return [series for series in every if series.frequency in codes]


def _matches(label: str, wanted: str) -> bool:
    """By the whole label, or by either half of `DE: Germany`."""
    code = headings.code_of(label)
    return wanted.casefold() in {x.strip().casefold() for x in (label, code, label[len(code) + 1 :] or label)}


def _heading_of(every: list[Series], value: str) -> str | None:
    return next((key for x in every for key, label in x.labels.items() if _matches(label, value)), None)


def _filtered(every: list[Series], key: str, values: list[str], place: Place) -> list[Series]:
    labels = list(dict.fromkeys(series.labels[key] for series in every if key in series.labels))
    wanted = set()
    for value in values:
        if not (found := [value] if value in labels else [x for x in labels if _matches(x, value)]):
            hint = f"It may be {listed(labels)}. {suggestion(value, labels)}".strip()
            raise InputError(f"no series has {shown(value)} as its {shown(key)}.", place, hint)
        wanted.update(found)
    return [series for series in every if series.labels.get(key) in wanted]


def _picked(chosen: list[Series], every: list[Series], name: str, value: str, place: Place) -> list[Series]:
    """One series, at each of its frequencies: by its name, or else by one of its labels."""
    found = (
        [series for series in chosen if series.name == value]
        or [series for series in chosen if series.name.casefold() == value.casefold()]
        or [series for series, raw in zip(chosen, every, strict=True) if raw.name == value]
        or [series for series in chosen if any(_matches(label, value) for label in series.labels.values())]
    )
    names = list(dict.fromkeys(series.name for series in found))
    if not names:
        known = list(dict.fromkeys(series.name for series in chosen))
        hint = f"The series are {listed(known)}. {suggestion(value, known)}".strip()
        raise InputError(
            f"there is no series {shown(value)}.", place, f"{hint} {_offer(every, name)}".strip()
        )
    if len(names) > 1 or len({(id(series.part)) for series in found}) < len(found):
        message = f"{shown(value)} may be any of the series {listed(series.name for series in found)}."
        raise InputError(message, place, _offer(every, name))
    return [replace(series, name=name or value) for series in found]


def _offer(every: list[Series], key: str) -> str:
    keys = list(dict.fromkeys(heading for series in every for heading in series.keys))
    return f"The columns of labels are {listed(keys)}. {suggestion(key, keys)}".strip() if keys else ""


def named(every: list[Series], asked: bool) -> list[Series]:
    """The series under the shortest names that tell them apart. A wide table's own names stay if they do."""
    names = [series.name for series in every]
    tables: dict[int, list[int]] = {}
    for n, series in enumerate(every):
        tables.setdefault(series.part.number, []).append(n)
    for members in tables.values():
        group = [every[n] for n in members]
        for n, name in zip(members, _names_in_table(group, asked), strict=True):
            names[n] = name
    return [replace(series, name=name) for series, name in zip(every, names, strict=True)]


def _names_in_table(group: list[Series], asked: bool) -> list[str]:
    own, long = [series.name for series in group], group[0].part.long
    keys = [key for key in group[0].keys if not headings.names_frequency(key)]
    codes = {key: [headings.code_of(series.keys.get(key, "")) for series in group] for key in keys}
    frequencies = [series.frequency for series in group]

    def count(columns: Iterable[list[str]]) -> int:
        return len(set(zip(*columns, strict=True)))

    if not long:
        distinct = count([own, frequencies]) == len(group)
        compound = (
            asked
            and len(keys) > 1
            and all(name == ",".join(x.keys.values()) for name, x in zip(own, group, strict=True))
        )
        if not keys or (distinct and not compound) or count([*codes.values(), frequencies]) < len(group):
            return own
    measures = own if long else [""] * len(group)
    if count([*codes.values(), measures, frequencies]) < len(group):  # Only the stated frequency differs.
        codes = {key: [headings.code_of(series.keys[key]) for series in group] for key in group[0].keys}

    def clumsiness(key: str) -> tuple[bool, bool, bool, float]:
        labels = set(codes[key])
        wordy = any(" " in label or not label for label in labels)
        numeric = all(label.replace(".", "").isdigit() for label in labels)
        return numeric, wordy, not headings.names_subject(key), sum(map(len, labels)) / len(labels)

    kept, needed = list(codes), count([*codes.values(), measures])
    for key in sorted(codes, key=clumsiness, reverse=True):
        if count([*(codes[other] for other in kept if other != key), measures]) == needed:
            kept.remove(key)
    # The one column of numbers beside a column such as "series" holds their values, whatever its name.
    lone = len(set(measures)) == 1 and any(map(headings.names_subject, kept))
    generic = [lone or not measure or headings.names_values(measure) for measure in measures]
    if not kept and any(generic):
        subjects = [key for key in codes if headings.names_subject(key)]
        fallback = subjects or [key for key in codes if headings.names_series(key)]
        kept = sorted(fallback, key=clumsiness)[:1]
    kept.sort(key=lambda key: not headings.names_subject(key))
    return [
        "_".join(filter(None, ["" if generic[n] else own[n], *(codes[key][n] for key in kept)])) or own[n]
        for n in range(len(group))
    ]
