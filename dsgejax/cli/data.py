"""`dsgejax data`: show what was read from data files; merge, transform and save it."""

import csv
import io
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from dsgejax.cli.output import Json, print_json
from dsgejax.errors import InputError, Place
from dsgejax.files import make_folder, write_text
from dsgejax.report.console import print_table

if TYPE_CHECKING:
    from pandas import DataFrame

_SERIES = (
    "A series to keep, or to define as in 'dy=growth(gdp/pop)' or 'r=FEDFUNDS'; repeat it for each. "
    "Functions: log, exp, lag, diff, growth, mean, demean, detrend, hp, hptrend."
)
_SELECT = (
    "Choose among a file's series by label (geo=DE+FR), by frequency=annual or by table=2, or name one "
    "(y=B1GQ). Any command takes the same after the file's name: eu.csv:geo=DE,y=B1GQ."
)


def data(
    files: Annotated[list[str], typer.Argument(metavar="FILE...", help="Data files, merged by date.")],
    series: Annotated[
        list[str] | None, typer.Option("--series", "-s", metavar="FORMULA", help=_SERIES)
    ] = None,
    select: Annotated[list[str] | None, typer.Option(metavar="CHOICE", help=_SELECT)] = None,
    quarterly: Annotated[
        str | None, typer.Option(metavar="METHOD", help="Make quarters first, by mean, sum, first or last.")
    ] = None,
    sample: Annotated[str | None, typer.Option(help="The rows to keep, such as 1965Q1:2004Q4.")] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE.csv", help="Write the result as a clean CSV.")
    ] = None,
    sheet: Annotated[str | None, typer.Option(help="A workbook's sheet, by name or number from 1.")] = None,
    cells: Annotated[
        str | None, typer.Option(help="A range of a sheet or a text file, such as B2:D200.")
    ] = None,
    encoding: Annotated[str | None, typer.Option(help="A text file's encoding, such as cp932.")] = None,
    decimal: Annotated[str | None, typer.Option(help="The decimal mark, '.' or ','.")] = None,
    day_first: Annotated[
        bool | None, typer.Option("--day-first/--month-first", help="How to read dates such as 1/4/1965.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Show what is read from data files, and merge, transform or save it."""
    from dsgejax.data import load_data, merge_data, to_quarterly, transform_data

    frames = [
        load_data(
            file,
            select=select,
            sheet=sheet,
            cells=cells,
            encoding=encoding,
            decimal=decimal,
            day_first=day_first,
        )
        for file in files
    ]
    if quarterly is not None:
        frames = [to_quarterly(frame, quarterly) for frame in frames]
    frame = merge_data(*frames) if len(frames) > 1 else frames[0]
    frame = transform_data(frame, *series or [], sample=sample)
    dates = [str(period) for period in frame.index] if frame.index.name == "date" else None
    if out is not None:
        _write(frame, out, files)
    if as_json:
        print_json({"dates": dates, "columns": {name: column.to_numpy() for name, column in frame.items()}})
    else:
        _show(frame, dates, out)


def _show(frame: "DataFrame", dates: list[str] | None, out: Path | None) -> None:
    from dsgejax.data.columns import UNREADABLE

    labels = dates or [str(row + 1) for row in range(len(frame))]
    rows = []
    for name, column in frame.items():
        values, seen = column.dropna(), column.notna().to_numpy().nonzero()[0]
        if values.empty:
            rows.append([name, "0", str(len(frame)), *["-"] * 8])
            continue
        figures = values.iloc[0], values.iloc[-1], values.mean(), values.std(), values.min(), values.max()
        counts = str(len(values)), str(len(frame) - len(values))
        rows.append([name, *counts, labels[seen[0]], labels[seen[-1]], *(f"{x:.6g}" for x in figures)])
    title = f"{len(frame)} rows, " + (f"{dates[0]} to {dates[-1]}" if dates else "without dates")
    header = ["series", "values", "missing", "from", "to", "first", "last", "mean", "sd", "min", "max"]
    print_table(title, header, rows)
    for cells in frame.attrs.get(UNREADABLE, {}).values():
        if "" in cells:
            print(f"Left out: {cells['']}")
    if out is not None:
        print(f"Wrote {out}")


def _write(frame: "DataFrame", out: Path, files: list[str]) -> None:
    """Write every digit, in a form that Dynare reads too."""
    from dsgejax.data.load import split_choice
    from dsgejax.data.sample import select_series

    if out.suffix.lower() != ".csv":
        raise InputError("--out writes CSV, so the name must end in .csv.", Place(str(out)))
    values = select_series(frame, list(frame.columns)).to_numpy().tolist()
    rows = [["NaN" if x != x else repr(x) for x in row] for row in values]
    # A spreadsheet would take a name such as =A1 for a formula.
    names = ["'" + name if name[0] in "=+-@" else name for name in frame.columns]
    if frame.index.name == "date":
        form = {"M": "%YM%m", "W": "%Y-%m-%d"}.get(frame.index.freqstr[0])
        dates = frame.index.strftime(form) if form else map(str, frame.index)
        names, rows = ["date", *names], [[date, *row] for date, row in zip(dates, rows, strict=True)]
    if any(_is_same(out, split_choice(file)[0]) for file in files):
        raise InputError(
            "--out would overwrite the file being read.", Place(str(out)), "Choose another name."
        )
    text = io.StringIO()
    text.write("" if "".join(names).isascii() else "\ufeff")  # Excel needs the mark.
    csv.writer(text, lineterminator="\n").writerows([names, *rows])
    make_folder(out.parent)
    write_text(out, text.getvalue())


def _is_same(first: Path, second: Path) -> bool:
    try:
        return first.samefile(second)
    except OSError:  # one of them is no file
        return False
