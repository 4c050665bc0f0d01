"""Choosing series from a table that holds many."""

import pandas as pd
import pytest

from dsgejax import InputError
from dsgejax.data import load_data
from dsgejax.errors import collecting

from .layouts import FILES
from .tables import (
    ANNUAL,
    BY_BOTH,
    EUROSTAT,
    MONTHLY,
    MONTHS,
    ONS,
    QUARTERLY,
    QUARTERS,
    YEARS,
    A,
    B,
    C,
    down,
    expect,
)


@pytest.mark.parametrize(
    ("choice", "series"),
    [
        ("geo=DE", {"B1GQ": A, "P31": B}),
        ("de", {"B1GQ": A, "P31": B}),
        ("NA_ITEM=B1GQ", {"DE": A, "FR": C}),
        ("geo=FR", {"B1GQ": C}),
        ("geo=DE+FR, unit=CLV10_MEUR", BY_BOTH),
        ("geo=DE,c=P31,y=B1GQ", {"c": B, "y": A}),
        ("y=B1GQ_FR,c=P31", {"y": C, "c": B}),
        ("B1GQ_FR", {"B1GQ_FR": C}),
    ],
)
def test_choosing_series(read, tmp_path, choice, series):
    expect(read(EUROSTAT, select=choice), series)
    expect(load_data(f"{tmp_path / 'data.csv'}:{choice}"), series)
    expect(load_data(pd.read_csv(tmp_path / "data.csv"), select=choice.split(",")), series)


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        ("geo=IT", "(?s)no series has 'IT'.*'DE', 'FR'"),
        ("y=B1GQ", "(?s)any of the series 'B1GQ_DE', 'B1GQ_FR'.*'geo'"),
        ("gep=DE", "Did you mean 'geo'"),
        ("y=GDP", "there is no series 'GDP'"),
        ("y=P31,y=B1GQ_FR", "two series are to be named 'y'"),
        ("frequency=annual", "no annual data; they are quarterly"),
    ],
)
def test_a_choice_that_does_not_fit(read, choice, message):
    with pytest.raises(InputError, match=message):
        read(EUROSTAT, select=choice)


def test_choosing_in_other_layouts(read):
    with collecting() as heard:
        mixed = ONS + ANNUAL + QUARTERLY + MONTHLY
        expect(read(mixed, select="frequency=annual"), {"gdp": [900, 901]}, YEARS[:2])
        expect(read(mixed, select={"freq": "M", "y": "gdp"}), {"y": range(24)}, MONTHS)
        expect(
            read(FILES["World Bank across"][0], select="Country Name=Land DE"), {"B1GQ": A, "P31": B}, YEARS
        )
        expect(read(FILES["World Bank panel"][0], select={"iso2c": ["NA"]}), {"gdp": A}, YEARS)
        expect(read(FILES["BIS"][0], select='r="Land of XM"'), {"r": B})
        expect(read(FILES["one series keeps its heading"][0], select="y=DE"), {"y": A})
        expect(read(FILES["tickers"][0], select="table=2"), {"PX": B})
        expect(read(FILES["tickers"][0], select="y=PX_JP"), {"y": B})
        expect(read(FILES["tickers"][0], cells="C2:D10"), {"PX": B})
        expect(read("date,a,b\n" + down(QUARTERS, A, ["x", *B[1:]]), select="y=a"), {"y": A})
    assert not heard
