"""Made-up series, and ways to write them as the text of a table."""

import csv
import io
import re

import openpyxl
import pandas as pd

QUARTERS = pd.period_range("2001Q1", periods=8, freq="Q", name="date")
YEARS = pd.period_range("2001", periods=8, freq="Y", name="date")
MONTHS = pd.period_range("2001-01", periods=24, freq="M", name="date")
A, B, C = ([base + 1.25 * t for t in range(8)] for base in (100.5, 40.5, 7.5))


def long(header, row, series, index=QUARTERS):
    """A line for each series and date, from the labels {0} and {1}, the period {p} and the value {v}."""
    lines = [
        row.format(*key.split("/"), p=p, v=v, day=p.start_time.date(), n=8 * k + t + 1)
        for k, (key, values) in enumerate(series.items())
        for t, (p, v) in enumerate(zip(index, values, strict=True))
    ]
    return "\n".join([header, *lines]) + "\n"


def join(values, form="{}", by=","):
    return by.join(form.format(value) for value in values)


def down(index, *columns):
    return "".join(join(row) + "\n" for row in zip(index, *columns, strict=True))


def as_workbook(text, delimiter=","):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in csv.reader(io.StringIO(text), delimiter=delimiter):
        book.active.append([float(x) if re.fullmatch(r"-?\d+\.?\d*", x) else x or None for x in row])
    book.save(file)
    return file.getvalue()


PANEL = {"B1GQ/DE": A, "P31/DE": B, "B1GQ/FR": C}
BY_BOTH = {"B1GQ_DE": A, "P31_DE": B, "B1GQ_FR": C}
TWO = {"gdp": A, "cons": B}
Q = "{p.year}-Q{p.quarter}"
EUROSTAT = long(
    "DATAFLOW,LAST UPDATE,freq,unit,na_item,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG,CONF_STATUS",
    "ESTAT:NAMQ_10_GDP(1.0),15/03/24 23:00:00,Q,CLV10_MEUR,{0},{1}," + Q + ",{v},,",
    PANEL,
).replace("109.25,,", "109.25,p,")
ONS = '"Title","Output"\n"CDID","gdp"\n"Unit","m"\n"Release date","30-09-2004"\n"Important notes",\n'
ANNUAL = "2001,900\n2002,901\n"
QUARTERLY = down(QUARTERS.strftime("%Y Q%q"), A)
MONTHLY = down(MONTHS.strftime("%Y %b").str.upper(), range(24))


def expect(frame, series, index=QUARTERS):
    pd.testing.assert_frame_equal(frame, pd.DataFrame(series, index, dtype=float), check_exact=True)
