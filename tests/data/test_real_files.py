"""Files as their publishers save them, against a plain reading of the same text, and the bundled data."""

import csv

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from dsgejax import DsgeWarning
from dsgejax.data import load_data, transform_data

pytestmark = pytest.mark.filterwarnings("error")


def span(frame):
    return str(frame.index[0]), str(frame.index[-1])


@pytest.mark.parametrize(
    ("name", "encoding", "rows", "dates", "column"),
    [
        ("FRED-QD.csv", "utf-8", slice(3, None), ("1959Q1", "2024Q4"), "GDPC1"),
        ("PCECC96.csv", "utf-8", slice(1, None), ("1958Q1", "2018Q4"), "PCECC96"),
        (
            "bank-of-japan-monetary-base.csv",
            "cp932",
            slice(9, None),
            ("1980-01", "2019-04"),
            "マネタリーベース平均残高",
        ),
        ("cabinet-office-gdp.csv", "utf-8", slice(7, -3), ("1980Q1", "1995Q1"), "Net Exports"),
    ],
)
def test_text_as_saved(shared, name, encoding, rows, dates, column):
    path = shared / "data" / "as-saved" / name
    cells = list(csv.reader(path.read_text(encoding).splitlines()))[rows]
    values = np.array([[float(cell.replace(",", "").strip() or "nan") for cell in row[1:]] for row in cells])
    frame = load_data(path)
    assert_array_equal(frame, values[:, ~np.isnan(values).all(axis=0)])
    assert span(frame) == dates
    assert column in frame


def test_workbooks_and_mat_as_saved(shared):
    def clean(name):
        return pd.read_csv(shared / "data" / f"{name}.csv", index_col="date")

    saved = shared / "data" / "as-saved"
    with pytest.warns(DsgeWarning, match="no date|'index'"):
        old = load_data(saved / "usmodel_data.xls")
    for frame, expected in [
        (load_data(saved / "usmacro2.xlsx"), clean("stata_usmacro2")),
        (old, clean("sw2007_raw")),
        (old.iloc[2:], clean("sw2007_observables")),
    ]:
        assert_allclose(frame[expected.columns], expected, rtol=1e-8)
        assert list(map(str, frame.index)) == list(expected.index)
    mat = load_data(saved / "usmodel_data.mat")
    assert_allclose(mat, clean("sw2007_observables")[mat.columns], rtol=1e-8)


def test_the_smets_wouters_observables_follow_from_their_raw_data(shared):
    built = transform_data(
        shared / "data" / "sw2007_raw.csv",
        "dy = growth(GDPC96/LNS10000000)",
        "dc = growth(PCEC/GDPDEF/LNS10000000)",
        "pinfobs = growth(GDPDEF)",
        "robs = FEDFUNDS/4",
        sample="1947Q3:",
    )
    assert_allclose(built, load_data(shared / "data" / "sw2007_observables.csv")[built.columns], atol=1e-6)


def test_a_public_script_gives_the_data_that_dynare_used(shared, public):
    frame = load_data(public("DSGE_mod/Ireland_2004/data_post_1980.m"))
    expected = pd.read_csv(shared / "reference" / "likelihood" / "Ireland_2004_data.csv")
    assert_allclose(frame[expected.columns], expected, atol=1e-15)


def test_bundled_data_load_by_name():
    assert span(load_data("sw07")) == ("1965Q4", "2004Q3")
    assert span(load_data("an_schorfheide")) == ("1983Q1", "2002Q4")


def test_bundled_data_carry_the_right_dates(shared):
    for name, original in [("sw07", "sw2007_observables"), ("an_schorfheide", "herbst_schorfheide_us")]:
        bundled = load_data(name)
        expected = load_data(shared / "data" / f"{original}.csv").loc[bundled.index, bundled.columns]
        assert_allclose(bundled, expected, atol=0.00501)
