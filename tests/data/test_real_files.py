"""Files as their publishers save them, against a plain reading of the same text, and the bundled data."""

import csv
import re

import numpy as np
import pandas as pd
import pytest
import xlrd
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.datasets import macrodata

from dsgejax import DsgeWarning
from dsgejax.data import load_data, transform_data

pytestmark = pytest.mark.filterwarnings("error")
SMETS_WOUTERS = "jmaih/RISE_toolbox/examples/VariousModels/SmetsWouters"
RAW = ["GDPC96", "GDPDEF", "PCEC", "FPI", "CE16OV", "FEDFUNDS", "LNS10000000", "PRS85006023", "PRS85006103"]
OBSERVABLES = ["dc", "dinve", "dy", "labobs", "pinfobs", "dw", "robs"]


def span(frame):
    return str(frame.index[0]), str(frame.index[-1])


@pytest.mark.parametrize(
    ("name", "column"),
    [
        ("FRED-QD.csv", "GDPC1"),
        ("PCECC96.csv", "PCECC96"),
        ("bank-of-japan-monetary-base.csv", "マネタリーベース平均残高"),
        ("cabinet-office-gdp.csv", "Net Exports"),
    ],
)
def test_text_as_saved(public, name, column):
    """Any vintage will do. The rows of data are those that start with a digit and hold more than a date."""
    path = public(f"downloads/{name}")
    try:
        text = path.read_text("utf-8")
    except UnicodeDecodeError:
        text = path.read_text("cp932")
    cells = [row for row in csv.reader(text.splitlines()) if any(row[1:]) and row[0][:1].isdigit()]
    values = np.array([[float(cell.replace(",", "").strip() or "nan") for cell in row[1:]] for row in cells])
    frame = load_data(path)
    assert_array_equal(frame, values[:, ~np.isnan(values).all(axis=0)])
    year, month = (int(re.search(pattern, cells[0][0])[0]) for pattern in (r"\d{4}", r"\b\d\d?\b"))
    first = pd.Period(year=year, month=month, freq="M").asfreq("M" if "monetary" in name else "Q")
    assert list(frame.index) == list(pd.period_range(first, periods=len(cells)))
    assert column in frame


@pytest.fixture
def workbook(public):
    """Smets and Wouters's workbook, and the columns of its sheet by their headings in the third row."""
    path = public(f"{SMETS_WOUTERS}/usmodel_data.xls")
    with pytest.warns(DsgeWarning, match="no date|'index'"):
        frame = load_data(path)
    sheet = xlrd.open_workbook(path).sheet_by_index(0)
    return frame, {name.strip(): sheet.col_values(i, 4, 236) for i, name in enumerate(sheet.row_values(2))}


def test_a_workbook_and_a_mat_file_as_saved(public, workbook):
    frame, columns = workbook
    assert list(frame.index) == list(pd.period_range("1947Q1", "2004Q4", freq="Q"))
    for name in (*RAW, *OBSERVABLES):
        assert_array_equal(frame[name], [np.nan if cell == "" else cell for cell in columns[name]])
    mat = load_data(public(f"{SMETS_WOUTERS}/usmodel_data.mat"))
    assert_allclose(mat[OBSERVABLES], frame[OBSERVABLES].iloc[2:], rtol=1e-8)


def test_the_smets_wouters_observables_follow_from_their_raw_data(workbook):
    built = transform_data(
        workbook[0][RAW],
        "dy = growth(GDPC96/LNS10000000)",
        "dc = growth(PCEC/GDPDEF/LNS10000000)",
        "pinfobs = growth(GDPDEF)",
        "robs = FEDFUNDS/4",
        sample="1947Q3:",
    )
    assert_allclose(built, workbook[0][built.columns].iloc[2:], atol=1e-6)


def test_a_public_script_gives_irelands_data_from_1980_demeaned(public):
    frame = load_data(public("DSGE_mod/Ireland_2004/data_post_1980.m"))
    rows = np.loadtxt(public("DSGE_mod/Ireland_2004/gpr.dat"))[-93:]
    assert_allclose(frame[["gobs", "piobs", "robs"]], rows - rows.mean(axis=0), atol=1e-15)


def test_bundled_data_load_by_name():
    assert span(load_data("sw07")) == ("1965Q4", "2004Q3")
    assert span(load_data("an_schorfheide")) == ("1983Q1", "2002Q4")


@pytest.mark.parametrize(("name", "series"), [("sw07", "dy"), ("an_schorfheide", "ygr")])
def test_bundled_data_carry_the_right_dates(name, series):
    """Output growth follows that of another source at no shift, and not a quarter before or after."""
    us = macrodata.load_pandas().data.set_axis(pd.period_range("1959Q1", "2009Q3", freq="Q"))
    growth, bundled = np.log(us["realgdp"]).diff(), load_data(name)[series]
    before, now, after = (bundled.corr(growth.shift(shift)) for shift in (-1, 0, 1))
    assert now > 0.9 and max(before, after) < 0.6


def test_bundled_data_are_their_authors(public, workbook):
    bundled = load_data("sw07")
    assert_allclose(bundled, workbook[0].loc[bundled.index, bundled.columns], atol=0.00501)
    assert_allclose(load_data("an_schorfheide"), np.loadtxt(public("eph/dsge/dsge/examples/nkmp/us.txt")))
