"""Files and the path. Nothing is written: what `save` would write is kept in memory, for `load`."""

import posixpath
import re

import numpy as np

from dsgejax.files.guards import check_downloaded
from dsgejax.files.mat import load_mat
from dsgejax.files.sheets import sheet_cells
from dsgejax.language.matlab.faults import MatlabError, Unsupported, check_size
from dsgejax.language.matlab.library.registry import Call, Outputs, special
from dsgejax.language.matlab.library.workspace import matching
from dsgejax.language.matlab.machine import Machine
from dsgejax.language.matlab.storage import from_scipy
from dsgejax.language.matlab.values import Cell, Value, boxed, integer, is_text, text, wrap

_TEXT_FILES = (".txt", ".csv", ".dat", ".asc", ".prn", ".tsv")
_CELLS = re.compile(r"([A-Z]{1,3})(\d{1,7}):([A-Z]{1,3})(\d{1,7})")


@special("addpath")
def _add_path(call: Call, *arguments: Value) -> None:
    words = [text(each) for each in arguments]
    folders = [each for word in words if not word.startswith("-") for each in re.split(r";|:(?![\\/])", word)]
    for folder in filter(None, folders if "-end" in words else folders[::-1]):
        call.machine.files.add_path(folder, at_end="-end" in words)


special("path")(lambda call, *folders: _add_path(call, *folders) or ";".join(call.machine.files.path))
special("genpath")(
    lambda call, top: ";".join(map(call.machine.files.absolute, call.machine.files.folders_below(text(top))))
)


@special("rmpath")
def _remove_path(call: Call, *folders: Value) -> None:
    """The folders stay: a steady-state file runs after this line here, though before it in Dynare."""


@special("cd")
def _change_folder(call: Call, folder: Value) -> None:
    files = call.machine.files
    if not files.is_folder(text(folder)):
        raise MatlabError(f"there is no folder {text(folder)}")
    files.current = files.key(text(folder))


@special("run")
def _run(call: Call, script: Value) -> None:
    files, name = call.machine.files, text(script).removesuffix(".m")
    key, outer = _found(call.machine, name, (".m",)), files.current
    files.current = posixpath.dirname(key) or "."
    try:
        call.machine.call(posixpath.basename(key).removesuffix(".m"), [], 0)
    finally:
        files.current = outer


def _with_suffix(name: str, suffixes: tuple[str, ...]) -> list[str]:
    return [name] if name.lower().endswith(suffixes) else [name + suffix for suffix in suffixes]


def _found(machine: Machine, name: str, suffixes: tuple[str, ...]) -> str:
    machine.spend(100)
    for candidate in _with_suffix(name, suffixes):
        if machine.saved.get(machine.files.key(candidate), {}) is None:
            raise Unsupported(f"{candidate} is written by this project's MATLAB, which dsgejax does not do")
        if key := machine.files.locate(candidate):
            return key
    hint = "Put it beside the model. If a MATLAB script writes it, run that first."
    raise MatlabError(f"there is no file {_with_suffix(name, suffixes)[0]}", hint=hint)


def _mat(content: bytes, key: str) -> dict[str, Value]:
    check_downloaded(content, key)
    return {name: from_scipy(value) for name, value in load_mat(content, key).items()}


def _table(machine: Machine, key: str, skipped_rows: int = 0, blank: float | None = None) -> np.ndarray:
    """A text file of numbers. `blank` stands for an empty field, where there may be any."""

    def read(content: bytes, key: str) -> dict[str, Value]:
        lines = re.split(r"\r\n|\r|\n", content.decode("latin-1").removeprefix("\xef\xbb\xbf"))[skipped_rows:]
        rows = []
        for number, line in enumerate(lines, skipped_rows + 1):
            if line := re.sub(r"[%#].*", "", line).strip():
                fields = re.split(r"\s*+[,;]\s*+|\s++", line.rstrip(",;") if blank is None else line)
                try:
                    rows.append([float(field.lower().replace("d", "e") or str(blank)) for field in fields])
                except ValueError:
                    raise MatlabError(f"its line {number} holds more than numbers") from None
                if len(fields) != len(rows[0]):
                    raise MatlabError(
                        f"its line {number} has {len(fields)} values, but the first has {len(rows[0])}"
                    )
                check_size([len(rows), len(fields)])
        return {name: np.array(rows).reshape(len(rows), -1) if rows else np.zeros((0, 0))}

    name = f"table {skipped_rows} {blank}"
    return machine.resolve(machine.files.variables(key, read, name)[name])


@special("load")
def _load(call: Call, *arguments: Value) -> Value:
    machine = call.machine
    name, *patterns = (word for word in map(text, arguments) if word not in ("-mat", "-ascii"))
    if name.lower().endswith(_TEXT_FILES):
        table = _table(machine, _found(machine, name, _TEXT_FILES))
        if call.outputs:
            return table
        variables = {
            re.sub(r"\W", "_", posixpath.splitext(posixpath.basename(name.replace("\\", "/")))[0]): table
        }
    else:
        held = machine.saved.get(machine.files.key(_with_suffix(name, (".mat",))[0]))
        held = held or machine.files.variables(_found(machine, name, (".mat",)), _mat)
        machine.spend(len(held) * max(len(patterns), 1))
        variables = {each: held[each] for each in matching(list(held), patterns)}
    if call.outputs:
        return variables
    for each, value in variables.items():
        if not machine.intercepts(each, [], value):
            machine.set(each, value)
    return None


@special("save")
def _save(call: Call, *arguments: Value) -> None:
    machine, words = call.machine, [text(each) for each in arguments]
    name, *patterns = [word for word in words if not word.startswith("-")] or ["matlab"]
    if "-ascii" in words or "-struct" in words or "-regexp" in words:
        _write(call, wrap(name))
        return
    key = machine.files.key(_with_suffix(name, (".mat",))[0])
    names = matching([*machine.frame.variables, *machine.frame.links], patterns)
    machine.spend(len(names) * max(len(patterns), 1) / 10)
    earlier = machine.saved.get(key) if "-append" in words else {}
    machine.saved[key] = None if earlier is None else earlier | {each: machine.lookup(each) for each in names}
    machine.skip_output()


@special("xlswrite csvwrite dlmwrite writematrix writetable writecell copyfile movefile")
def _write(call: Call, *arguments: Value) -> None:
    """Any text among the arguments may name a file that is out of date from here on."""
    for name in (text(each) for each in arguments if is_text(each) and len(each) == 1):
        for suffix in ("", ".mat", ".xls", ".xlsx"):
            call.machine.saved[call.machine.files.key(name + suffix)] = None
    call.machine.skip_output()


@special("csvread")
def _read_csv(call: Call, name: Value, row: Value | None = None, column: Value | None = None) -> Value:
    rows, columns = (0 if each is None else max(integer(each), 0) for each in (row, column))
    return _table(call.machine, _found(call.machine, text(name), _TEXT_FILES), rows, 0.0)[:, columns:]


special("dlmread")(lambda call, name, _=None, *start: _read_csv(call, name, *start))


def _column(letters: str) -> int:
    return sum((ord(letter) - 64) * 26**power for power, letter in enumerate(letters[::-1]))


@special("xlsread")
def _read_sheet(call: Call, name: Value, *where: Value) -> Outputs:
    """The numbers, cut to the rows and columns that hold any; the texts likewise; and every cell."""
    words = [text(each) if is_text(each) else integer(each) - 1 for each in where if each.size]
    span = _CELLS.fullmatch(str(words[-1]).upper().replace("$", "")) if words else None
    (sheet,) = words[: len(words) - bool(span)] or [0]

    def read(content: bytes, key: str) -> dict[str, Value]:
        rows = sheet_cells(content, key, sheet)
        if span:
            left, right = _column(span[1]) - 1, _column(span[3])
            rows = [row[left:right] for row in rows[int(span[2]) - 1 : int(span[4])]]
        shape = len(rows), max(map(len, rows), default=0)
        check_size([*shape, 10])
        cells = boxed((x for row in rows for x in [*row, *[None] * (shape[1] - len(row))]), shape[::-1]).T
        numbers = np.array([x if isinstance(x, int | float) else np.nan for x in cells.flat], float).reshape(
            shape
        )
        labels = np.array([x if isinstance(x, str) else "" for x in cells.flat], object).reshape(shape)
        if any(x is not None and not isinstance(x, int | float | str) for x in cells.flat):
            raise MatlabError(
                "it holds dates, which MATLAB reads differently on each platform. Give a range without them"
            )
        boxes = np.frompyfunc(lambda label, x: wrap(label or x), 2, 1)
        return {
            f"{label} 0": _trimmed(numbers, ~np.isnan(numbers)),
            f"{label} 1": Cell(np.frompyfunc(wrap, 1, 1)(_trimmed(labels, labels != ""))),
            f"{label} 2": Cell(boxes(labels, numbers)),
        }

    label, machine = f"sheet {words}", call.machine
    parts = machine.files.variables(
        _found(machine, text(name), (".xls", ".xlsx", ".xlsm")), read, f"{label} 0"
    )
    return tuple(machine.resolve(parts[f"{label} {k}"]) for k in range(min(max(call.outputs, 1), 3)))


def _trimmed(cells: np.ndarray, is_filled: np.ndarray) -> np.ndarray:
    rows, columns = np.nonzero(is_filled)
    return (
        cells[rows.min() : rows.max() + 1, columns.min() : columns.max() + 1] if rows.size else cells[:0, :0]
    )
