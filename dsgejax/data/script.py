"""Dynare's .m data files. They are parsed, never run: only assignments and `load` are understood."""

import re
from pathlib import Path

import numpy as np

from dsgejax.data.arrays import Expression, Workspace
from dsgejax.data.encodings import decode
from dsgejax.data.matlab import Variables, read_mat
from dsgejax.data.table import read_bytes, shown
from dsgejax.errors import InputError, Place

MAX_STATEMENTS = 100_000
_PIECE = re.compile(
    r"""(?P<text>(?<![\w)\]}.'])'(?:[^'\n]|'')*+'|"[^"\n]*+")
      | (?P<comment>[%\#][^\n]*+)
      | (?P<continuation>\.\.\.[^\n]*+\n?)
      | [^'"%\#.;,\n()\[\]{}]++ | (?s:.)""",
    re.VERBOSE,
)
_HARMLESS = re.compile(r"clc|close(?: all)?|format(?: \w+)*|(?:disp|fprintf)\s*\(.*\)", re.DOTALL)
_LOAD = re.compile(r"""(?:(\w+)\s*=\s*)?load(?:\s*\(\s*['"]([^'"]+)['"]\s*\)|\s+'?([^\s'(]+)'?)""")
_ASSIGNMENT = re.compile(r"([A-Za-z]\w*+)\s*+=(?!=)(.*)", re.DOTALL)
_HINT = "Run the file once in MATLAB or Octave, save the series as .mat or CSV, and use that."


def read_script(content: bytes, path: Path, encoding: str | None) -> Variables:
    """The variables that the file would define."""
    # Names and numbers are ASCII, so the code page of the comments does not matter.
    wide = b"\0" in content or content.startswith(b"\xef\xbb\xbf")
    text = decode(content, str(path), encoding or (None if wide else "latin-1"))
    workspace = Workspace()
    for statement, place in _statements(text, str(path)):
        if load := _LOAD.fullmatch(statement):
            workspace.variables |= _load(load[1], load[2] or load[3], path.parent, workspace, place)
        elif assignment := _ASSIGNMENT.fullmatch(statement):
            if assignment[1] not in ("TEX__", "OPS__", "TAGS__"):
                workspace.variables[assignment[1]] = Expression(assignment[2], workspace, place).evaluate()
        elif re.fullmatch(r"clear(?:vars)?(?: +\w+)*", statement):
            names = statement.split()[1:]
            for name in list(workspace.variables) if names in ([], ["all"]) else names:
                workspace.variables.pop(name, None)
        elif not (_HARMLESS.fullmatch(statement) or statement.startswith("TAGS__.")):
            raise InputError(f"{shown(statement)} needs MATLAB, which dsgejax does not run.", place, _HINT)
    return workspace.variables


def _statements(text: str, source: str) -> list[tuple[str, Place]]:
    """The statements without their comments, each with its first line."""
    lines, hidden = re.split(r"\r\n|\r|\n", text), 0
    for number, line in enumerate(lines):
        hidden += line.strip() == "%{"
        lines[number] = "" if hidden else line
        hidden -= hidden > 0 and line.strip() == "%}"
    statements: list[tuple[str, Place]] = []
    pieces: list[str] = []
    depth, line_number, start = 0, 1, 1
    for match in _PIECE.finditer("\n".join(lines) + "\n"):
        piece = match[0]
        depth += (piece in ("(", "[", "{")) - (piece in (")", "]", "}"))
        if depth <= 0 and piece in (";", ",", "\n"):
            if statement := "".join(pieces).strip():
                statements.append((statement, Place(source, start, text=lines[start - 1])))
            if len(statements) > MAX_STATEMENTS:
                raise InputError(
                    f"the file is above the limit of {MAX_STATEMENTS:,} statements.", Place(source)
                )
            pieces, depth, start = [], 0, line_number + (piece == "\n")
        elif match.lastgroup != "comment":
            pieces.append(" " if match.lastgroup == "continuation" else piece)
        line_number += piece.endswith("\n")
    if depth > 0:
        raise InputError("a bracket is not closed.", Place(source, start, text=lines[start - 1]))
    return statements


def _load(target: str | None, name: str, folder: Path, workspace: Workspace, place: Place) -> Variables:
    """What `load` gives: the variables of a .mat file, or a text file's matrix under the file's name."""
    relative = Path(name.replace("\\", "/"))
    if relative.is_absolute() or ".." in relative.parts or len(name) > 200:
        raise InputError("a data file may load only files in its own folder, or below it.", place, _HINT)
    path = folder / (relative if relative.suffix else f"{relative}.mat")
    if not path.is_file():
        raise InputError(f"there is no file {path}.", place)
    content = read_bytes(path)
    workspace.spend(len(content) // 8 + 10_000, place)
    if path.suffix.lower() != ".mat":
        numbers = re.sub(r"[%#].*", "", decode(content, str(path)).replace("\r", "\n"))
        if re.search(r"[^-+.,;\s\deEdDNnaIif]", numbers):
            raise InputError(f"{path.name} holds more than numbers, so `load` cannot read it.", place)
        return {target or path.stem: Expression(f"[{numbers}]", workspace, Place(str(path))).evaluate()}
    if target:
        raise InputError("loading into a structure needs MATLAB, which dsgejax does not run.", place, _HINT)
    variables = read_mat(content, str(path))
    workspace.spend(sum(value.size for value in variables.values()), place)
    return {key: np.asarray(x, float) if x.dtype.kind in "iuf" else x for key, x in variables.items()}
