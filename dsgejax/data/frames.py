"""Tables that come with names and types: DataFrames, Stata's .dta and Parquet."""

import datetime
import io
import math
import numbers
from decimal import Decimal
from importlib.util import find_spec

import pandas as pd

from dsgejax.data.date_column import names_dates
from dsgejax.data.delimited import clean
from dsgejax.data.labels import read_label, read_year
from dsgejax.data.table import Cell, Grid, Table, check_size, reading
from dsgejax.errors import InputError, Place
from dsgejax.files.guards import check_unpacked


def read_stata(content: bytes, source: str) -> pd.DataFrame:
    with reading("a Stata file", source):
        return pd.read_stata(io.BytesIO(content), convert_categoricals=False)


def read_parquet(content: bytes, source: str) -> pd.DataFrame:
    if not find_spec("pyarrow"):
        raise InputError(
            "reading Parquet needs pyarrow.", Place(source), "Run: pip install 'dsgejax[parquet]'"
        )
    import pyarrow.parquet

    with reading("a Parquet file", source):
        file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(content))
        about = file.metadata
        check_size(about.num_rows, about.num_columns, source)
        check_unpacked(sum(about.row_group(n).total_byte_size for n in range(about.num_row_groups)), source)
        return file.read(use_threads=False, use_pandas_metadata=True).to_pandas(use_threads=False)


def frame_table(frame: pd.DataFrame, source: str) -> Table:
    """The frame's cells. An index that is more than row numbers or periods becomes the first columns."""
    check_size(len(frame), frame.shape[1], source)
    index = frame.index
    counts_rows = pd.api.types.is_integer_dtype(index) and index.name is None and not _spans_years(index)
    levels = [] if counts_rows or isinstance(index, pd.PeriodIndex) else range(index.nlevels)
    series = [index.get_level_values(n) for n in levels] + [column for _, column in frame.items()]
    names = [_name(column.name) for column in series]
    columns = [[to_cell(value) for value in column.tolist()] for column in series]
    return Table(source, names, columns, lambda row, _: Place(f"{source}, row {row + 1}"))


def frame_grid(frame: pd.DataFrame, source: str) -> Grid | None:
    """The frame with its names as a first row, if those are dates and its rows are named series."""
    names = [to_cell(name) for name in frame.columns]
    dates = [label for name in names if (label := read_label(name) or read_year(name)) and label.year]
    if len(dates) < 3:
        return None
    table = frame_table(frame, source)
    header = [*table.names[: len(table.names) - len(names)], *names]
    labels = [
        column
        for name, column in zip(header, table.columns, strict=True)
        if not (read_label(name) or read_year(name))
    ]
    if any(names_dates(name) for name in table.names) or not any(
        all(isinstance(cell, str) and not read_label(cell) for cell in column) for column in labels
    ):
        return None
    rows = [header, *map(list, zip(*table.columns, strict=True))]
    return Grid(rows, lambda row, _: Place(f"{source}, row {row}" if row else source))


def _spans_years(index: pd.Index) -> bool:
    return not isinstance(index, pd.RangeIndex) and len(index) > 0 and index.min() >= 1800


def _name(name: object) -> str:
    parts = name if isinstance(name, tuple) else [name]
    return "_".join(str(part).strip() for part in parts if part is not None and part != "")


def to_cell(value: object) -> Cell:
    if isinstance(value, float):
        return value
    if value is None or value is pd.NA or value is pd.NaT:
        return math.nan
    if isinstance(value, numbers.Real | Decimal):
        return float(value)
    if isinstance(value, datetime.datetime):
        return datetime.date(value.year, value.month, value.day) if 0 < value.year < 10000 else "no date"
    if isinstance(value, pd.Period) and value.freqstr[0] in "WD":
        return value.end_time.date()
    return value if isinstance(value, datetime.date) else clean(str(value))
