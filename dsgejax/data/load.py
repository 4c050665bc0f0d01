"""The one way in for data: any supported file, or a DataFrame."""

import os
from pathlib import Path

import pandas as pd

from dsgejax.data.assemble import assemble
from dsgejax.data.columns import UNREADABLE, relabelled
from dsgejax.data.delimited import read_delimited
from dsgejax.data.encodings import decode
from dsgejax.data.frames import frame_grid, frame_table, read_parquet, read_stata
from dsgejax.data.layout import find_tables
from dsgejax.data.matlab import read_mat, variables_table
from dsgejax.data.script import read_script
from dsgejax.data.selection import Select, Term, read_terms
from dsgejax.data.table import read_bytes
from dsgejax.errors import InputError, Place, suggestion

_EXAMPLES = Path(__file__).parents[1] / "examples"
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def load_data(
    source: str | Path | pd.DataFrame,
    *,
    select: Select = None,
    sheet: str | int | None = None,
    cells: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
) -> pd.DataFrame:
    """Read time series from a file as its publisher saved it.

    Args:
        source: A CSV, TSV, Excel, .mat, .m, Stata or Parquet file, the name of a bundled example, or a
            DataFrame, which is not changed. A file's name may end in a colon and a choice: "eu.csv:geo=DE".
        select: The series to read, as text or as a dict. "geo=DE+FR" keeps those with one of these labels in
            the column geo; "y=B1GQ" keeps a series and names it y; "frequency=annual" and "table=2" choose
            among a file's frequencies and tables. Commas join several choices.
        sheet: A workbook's sheet, by name or by number from 1 (Dynare's `xls_sheet`).
        cells: A range such as "B2:D200" that includes the names (Dynare's `xls_range`).
        encoding: A text file's encoding, if the detected one is wrong.
        decimal: "." or ",", for numbers such as 1,234 that can be read both ways.
        day_first: Whether 1/4/1965 is 1 April, for dates that can be read both ways.

    Returns:
        A float column for each series, oldest row first, with NaN for what is missing. The index is a
        PeriodIndex if the data have dates, and a RangeIndex otherwise.

    Examples:
        >>> data = dsgejax.load_data("an_schorfheide")
        >>> list(data.columns), str(data.index[0])
        (['ygr', 'infl', 'int'], '1983Q1')
    """
    if decimal not in (None, ".", ","):
        raise InputError(f"the decimal mark must be '.' or ',', not {decimal!r}.")
    terms = read_terms(select)
    if isinstance(source, pd.DataFrame | pd.Series):
        if isinstance(source, pd.Series):
            stacked = source.name is None and source.index.nlevels > 1
            source = source.to_frame("value") if stacked else source.to_frame()
        return _from_frame(source, "the data", terms, decimal, day_first)
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"data must be a file name or a DataFrame, not {type(source).__name__}.",
            hint="Name the series with pandas.DataFrame(values, columns=names).",
        )
    file, choice = split_choice(source)
    path, terms = _existing(file), read_terms(choice) + terms
    content, name, suffix = read_bytes(path), str(path), path.suffix.lower()
    if not content.strip():
        raise InputError("the file is empty.", Place(name))
    parquet = content.startswith(b"PAR1") and b"\0" in content or suffix == ".parquet"
    stata = content.startswith(b"<stata_dta>") or suffix == ".dta"
    matlab = content.startswith((b"MATLAB 5.0 MAT", b"MATLAB 7.0 MAT", b"MATLAB 7.3 MAT")) or suffix == ".mat"
    if content.startswith(_WORKBOOKS):
        from dsgejax.data.workbook import read_workbook

        tables = find_tables(read_workbook(content, name, sheet, cells), name)
    elif sheet is not None or (cells is not None and (parquet or stata or matlab or suffix == ".m")):
        raise InputError("a sheet or a range of cells was given, but this is not a workbook.", Place(name))
    elif parquet or stata:
        frame = read_parquet(content, name) if parquet else read_stata(content, name)
        return _from_frame(frame, name, terms, decimal, day_first)
    elif matlab:
        tables = [variables_table(read_mat(content, name), name)]
    elif suffix == ".m":
        tables = [variables_table(read_script(content, path, encoding), name)]
    else:
        grid = read_delimited(decode(content, name, encoding), name)
        if cells is not None:
            from dsgejax.data.workbook import within

            grid = within(grid, cells)
        tables = find_tables(grid, name)
    return assemble(tables, terms, decimal, day_first)


def split_choice(source: str | os.PathLike[str]) -> tuple[Path, str]:
    """The file and the choice of series in a name such as `eu.csv:geo=DE`."""
    name = os.path.expanduser(source)  # noqa: PTH111 (Path's own raises for an unknown user)
    colons = [n for n, character in enumerate(name[:1000]) if character == ":"]
    is_file = os.path.isfile  # Unlike Path's own, it never raises.
    for cut in [] if is_file(name) else colons:
        if is_file(name[:cut]) or is_file(_EXAMPLES / f"{name[:cut]}.csv"):
            return Path(name[:cut]), name[cut + 1 :]
    return Path(name), ""


def _existing(path: Path) -> Path:
    bundled = {file.stem: file for file in _EXAMPLES.glob("*.csv")}
    try:
        if str(path) in bundled and not path.is_file():
            return bundled[str(path)]
        if path.exists():
            return path
        nearby = [file.name for file in path.parent.glob("*")]
    except (OSError, ValueError) as error:
        raise InputError(f"this cannot be opened as a file ({error}).", Place(str(path)[:200])) from None
    raise InputError(
        "there is no such data file.", Place(str(path)), suggestion(path.name, [*nearby, *bundled])
    )


def _from_frame(
    frame: pd.DataFrame, source: str, terms: list[Term], decimal: str | None, day_first: bool | None
) -> pd.DataFrame:
    index = frame.index if isinstance(frame.index, pd.PeriodIndex) else None
    if index is not None and index.hasnans:
        raise InputError("this row has no date.", Place(f"{source}, row {index.isna().argmax() + 1}"))
    if (
        UNREADABLE in frame.attrs
        and isinstance(frame.index, pd.RangeIndex)
        and (frame.dtypes == "float64").all()
    ):
        # It was read before and found undated. What is left of a spoilt column might pass for dates.
        index = pd.RangeIndex(len(frame))
    grid = frame_grid(frame, source) if index is None else None
    tables = find_tables(grid, source) if grid else [frame_table(frame, source)]
    result = assemble(tables, terms, decimal, day_first, index)
    renumbered = isinstance(result.index, pd.RangeIndex)
    rows = result.index if renumbered and len(result) == len(frame) else frame.index
    if earlier := relabelled(frame, rows):
        for new, (old, *_) in terms:
            earlier |= {new: earlier[old]} if new and old in earlier else {}
        result.attrs[UNREADABLE] = earlier | result.attrs.get(UNREADABLE, {})
    return result
