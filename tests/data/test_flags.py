"""The flags and footnote marks that statistical offices put beside a number."""

import numpy as np
import pytest

from dsgejax import InputError
from dsgejax.data.sample import select_series
from dsgejax.errors import collecting

from .tables import PANEL, QUARTERS, A, B, C, expect, join


@pytest.mark.parametrize(
    "cell",
    [
        *("2.5 p", "2.5 bep", "2.5p", "2.5r", "2.5 e", "2.5 d", "2.5 (p)", "2.5(r)", "2.5 [b]", "2.5*"),
        *("2.5 **", "2.5†", "2.5¹", "2.5 ²", "2.5 1/", "2.5 3)", "2.5 [note 4]", "2.5P", "r 2.5"),
        *("25e-1 p", "2.5 i", "2.5 a", "2.5\xa0p"),
    ],
)
def test_flags_are_dropped_and_reported_once(read, cell):
    with collecting() as heard:
        frame = read(f"date,a,b\n2001Q1,1.5,: c\n2001Q2,{cell},{cell}\n2001Q3,:z,3\n")
    expect(frame, {"a": [1.5, 2.5, np.nan], "b": [np.nan, 2.5, 3]}, QUARTERS[:3])
    assert len(heard) == 1 and "line 3" in heard[0] and "4 flags" in heard[0]


@pytest.mark.parametrize(
    ("cell", "value"), [("1e5", 1e5), ("1d-2", 0.01), ("1E+2", 100), ("3%", 3), ("(2)", -2)]
)
def test_exponents_and_signs_are_no_flags(read, cell, value):
    with collecting() as heard:
        assert read(f"a,b\n1,1.5\n2,{cell}\n")["b"].tolist() == [1.5, value]
    assert not any("flag" in message for message in heard)


@pytest.mark.parametrize(
    "cell",
    [
        "5k",
        "5 k",
        "5m",
        "5 m",
        "5b",
        "5 bn",
        "5B",
        "5 (m)",
        "5 pp",
        "5 bps",
        "5 eur",
        "1d",
        "1e-",
        "10³",
        "1 e5",
    ],
)
def test_multiples_and_units_are_no_flags(read, cell):
    with collecting():
        frame = read(f"a,b\n1,1.5\n2,{cell}\n3,2.5\n")
    with pytest.raises(InputError, match="line 3.*not a number"):
        select_series(frame, ["b"])


def test_eurostat_s_bulk_file(read):
    text = f"freq,na_item,geo\\TIME_PERIOD\t{join(QUARTERS, '{} ', chr(9))}\n" + "".join(
        f"Q,{key.replace('/', ',')}\t{join(values, '{} p', chr(9))}\n" for key, values in PANEL.items()
    )
    with collecting() as heard:
        expect(read(text), {"Q,B1GQ,DE": A, "Q,P31,DE": B, "Q,B1GQ,FR": C})
        expect(read(text, select="geo=DE"), {"B1GQ": A, "P31": B})
    assert ["24 flags" in heard[0], "16 flags" in heard[1], len(heard)] == [True, True, 2]
