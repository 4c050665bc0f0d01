"""Fill the page on Dynare's language from the table by which files are read."""

from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import Any

from dsgejax.language.dynare import table
from dsgejax.language.dynare.table import Entry

MARK = "<!-- dynare language -->"

_EVEN_COLUMNS = '<div class="even"></div>\n'
_STOPS = {"model": "the model", "solution": "the solution", "likelihood": "the likelihood"}
_STOPS |= {"output": "its output", "start": "warning"}
_SECTIONS = {
    "Declarations, blocks and commands": ("declaration", "block", "command", "statement"),
    "Equation tags": ("tag",),
    "Options": ("option",),
    "Other fields of `options_`": ("field",),
    "Options on the first line": ("switch",),
    "Files beside the model": ("file",),
}
_LEADS = {
    "shared": "Each of these options has the status that its statement has in the first list above.",
    "field": "No option sets these fields. A name covers the fields under it too, as `ep` covers `ep.maxit`.",
    "switch": "Dynare reads these options from a first line such as `// --+ options: -Dn=2, nostrict +--`.",
    "file": "`NAME` is the name of the `.mod` file. A data file is read where `datafile` names it.",
}


def on_page_markdown(markdown: str, **_: Any) -> str:
    return markdown.replace(MARK, sections()) if MARK in markdown else markdown


def sections() -> str:
    parts = []
    for title, kinds in _SECTIONS.items():
        entries = [entry for entry in table.ENTRIES if entry.kind in kinds]
        parts += [f"## {title}", *(_LEADS[kind] for kind in kinds if kind in _LEADS)]
        parts.append(_table(entries))
        if kinds == ("option",):
            parts += ["## Options that share their statement's status", _LEADS["shared"], _shared_options()]
    return "\n\n".join(parts) + "\n"


def _rows(entries: Iterable[Entry]) -> Iterator[list[Entry]]:
    return (list(row) for _, row in groupby(entries, lambda entry: (entry.kind, entry.row)))


def _table(entries: list[Entry]) -> str:
    lines = [_EVEN_COLUMNS, "| Names | What dsgejax does |", "|---|---|"]
    for row in _rows(entries):
        scope = f"<br>{_commands(row[0])}" if row[0].kind == "option" else ""
        lines.append(f"| {', '.join(map(_name, row))} | **{_status(row[0])}.** {_note(row)}{scope} |")
    return "\n".join(lines)


def _shared_options() -> str:
    lines = [_EVEN_COLUMNS, "| Statements | Options |", "|---|---|"]
    for row in _rows(entry for entry in table.ENTRIES if entry.options):
        like = f", and those of `{row[0].like}`" if row[0].like else ""
        lines.append(f"| {_code(entry.name for entry in row)} | {_code(row[0].options)}{like} |")
    return "\n".join(lines)


def _name(entry: Entry) -> str:
    if entry.kind == "field":
        return f"`{entry.stored_as}`"
    return f"`{entry.name}`" + f" (`{entry.stored_as}`)" * (entry.stored_as not in ("", entry.name))


def _commands(entry: Entry) -> str:
    return f"Applies to {_code(entry.of or entry.also)}."


def _status(entry: Entry) -> str:
    status = f"Refused: {_STOPS[entry.changes]}" if entry.mark == "refused" else entry.mark.capitalize()
    for name, value in entry.under.items():
        status += f", under `{name}={value}`; otherwise harmless"
    if not entry.unless:
        return status
    values = " or ".join(f"`{value}`" for value in entry.unless)
    return f"{entry.otherwise.capitalize()} at {values}. Otherwise {status[0].lower()}{status[1:]}"


def _note(row: list[Entry]) -> str:
    first = row[0]
    is_of_command = any(table.STATEMENTS[name].step for name in first.of)
    is_passing = is_of_command and not any(entry.stored_as for entry in row) and first.mark != "harmless"
    return f"{first.note} {'For this command only.' * is_passing}".strip()


def _code(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)
