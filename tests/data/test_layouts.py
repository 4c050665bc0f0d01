"""Each layout gives its series, and a doubtful or damaged one gives a message."""

import random
import re

import pandas as pd
import pytest

from dsgejax import InputError
from dsgejax.data import load_data, to_quarterly
from dsgejax.data.sample import select_series
from dsgejax.errors import collecting

from .layouts import FILES
from .tables import EUROSTAT, MONTHS, QUARTERS, TWO, YEARS, A, B, as_workbook, down, expect, join, long


@pytest.mark.parametrize("form", ["text", "workbook"])
@pytest.mark.parametrize("name", FILES)
def test_each_layout_gives_its_series(read, name, form):
    text, series, index, warning = FILES[name]
    with collecting() as heard:
        frame = read(text) if form == "text" else read(as_workbook(text), "a.xlsx")
    expect(frame, series, index)
    assert [warning in message for message in heard] == [True] * bool(warning), heard


def test_frames_in_long_form_or_with_dates_across():
    wide = pd.DataFrame(TWO, QUARTERS)
    melted = wide.melt(ignore_index=False)
    stamped = wide.to_timestamp().melt(ignore_index=False).reset_index()
    for frame in (melted, melted.reset_index(), stamped.astype({"variable": "category"}), wide.T):
        expect(load_data(frame), TWO)
    expect(load_data(wide.rename_axis(columns="series").stack()), TWO)
    undated = pd.DataFrame(TWO).rename_axis("t").reset_index().melt("t")
    expect(load_data(undated[::-1])[["gdp", "cons"]], TWO, pd.RangeIndex(8))


def test_each_series_of_a_long_table_has_its_own_frequency(read):
    text = long("id,date,value", "{0},{day},{v}", {"gdp": A}) + down(
        ["r"] * 24, MONTHS.to_timestamp().date, range(24)
    )
    with collecting() as heard:
        frame = read(text)
    assert "each value of 'gdp' stands in the last period" in heard[0]
    expect(to_quarterly(frame), {"gdp": A, "r": range(1, 24, 3)})


def test_a_short_monthly_series_among_long_quarterly_ones(read):
    text = "id,date,value\n" + down(["gdp"] * 8, QUARTERS.to_timestamp().strftime("%m/%d/%Y"), A)
    days = MONTHS[:3].to_timestamp().strftime("%m/%d/%Y")
    text += down(["r"] * 3, days, B[:3])
    expect(read(text, select="r"), {"r": B[:3]}, MONTHS[:3])
    expect(read(text, select="gdp"), {"gdp": A})


def test_years_beside_quarters_stand_in_their_last_quarter(read):
    with collecting() as heard:
        frame = read(",a,,,q\n" + down([2000, 2001, *[""] * 6], [5, 6, *[""] * 6], [""] * 8, QUARTERS, A))
    assert frame["a"].dropna().rename(str).to_dict() == {"2000Q4": 5, "2001Q4": 6}
    assert frame["q"]["2001Q1":].tolist() == A
    assert len(heard) == 1 and "own names and dates" in heard[0]


def test_faults_in_a_long_table_name_their_line(read):
    twice = EUROSTAT + EUROSTAT.splitlines()[-1]
    with pytest.raises(InputError, match="line 26.*2002Q4 is repeated.*line 25"):
        read(twice)
    expect(read(twice, select="geo=DE"), {"B1GQ": A, "P31": B})
    with collecting():
        frame = read(EUROSTAT.replace("41.75", "oops"))
    with pytest.raises(InputError, match="line 11.*'oops'"):
        select_series(frame, ["P31_DE"])
    with pytest.raises(InputError, match="is repeated"):
        read("date,era,y\n" + down([*QUARTERS[:7], QUARTERS[6]], ["old"] * 7 + ["new"], A))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            ",a,,,q\n" + down([f"FY{year}" for year in range(90, 98)], B, [""] * 8, QUARTERS, A),
            "second table",
        ),
        (",q,,,a\n" + down(QUARTERS, A, [""] * 8, [f"1.99{n}" for n in range(8)], B), "second table"),
        ("quarter,q,fy,a\n" + down(QUARTERS, A, YEARS - 11, B), "dates of a second table"),
        (long("id,date,value", "{0},{p},{v}", {"a": A, "b": ["x"] * 8}), "left out 'b'"),
        (EUROSTAT.replace("P31,DE", "P31,de", 1), "spell them alike"),
    ],
)
def test_doubtful_layouts_are_reported(read, text, message):
    with collecting() as heard:
        read(text)
    assert any(message in text for text in heard)


def test_bare_quarters_between_two_years_are_refused(read):
    with pytest.raises(InputError, match="line 7.*above it, or to those below"):
        read(",a\n2000,9\nQ1,1\nQ2,2\nQ3,3\nQ4,4\n2001,10\n")


@pytest.mark.parametrize("rounds", [3, pytest.param(100, marks=pytest.mark.slow)])
def test_damaged_layouts_give_a_table_or_a_message(read, rounds):
    rng, outcomes = random.Random(rounds), set()
    for text, *_ in FILES.values():
        for _ in range(rounds):
            cells = re.split("([,\n])", text)
            for _ in range(rng.randint(1, 4)):
                start = rng.randrange(len(cells) + 1)
                pieces = [*cells[:40], "", "\n", "2001", "Q1", "1 p", "inf", "2001-01-01"]
                cells[start : start + rng.choice([0, 1, 2, 9, 99])] = rng.choices(pieces, k=rng.randrange(3))
            with collecting():
                try:
                    frame = read("".join(cells), select=rng.choice([None, None, "gdp", "frequency=Q"]))
                    assert frame.size and frame.columns.is_unique and frame.index.is_unique
                    outcomes.add("read")
                except InputError:
                    outcomes.add("refused")
    assert outcomes == {"read", "refused"}


def test_a_row_of_column_numbers_is_not_data(read):
    with collecting() as heard:
        assert read(",0,1\n0,1.5,2\n1,3,4\n2,5,6\n").to_dict("list") == {"0": [1.5, 3, 5], "1": [2, 4, 6]}
        assert not heard
        assert read("0,1\n1.5,2.5\n3.5,4.5\n5.5,6.5\n")["0"].tolist() == [1.5, 3.5, 5.5]
        assert len(read("5,10\n1.5,2.5\n3.5,4.5\n5.5,6.5\n")) == 4
    assert ["read as names" in heard[0], "read as data" in heard[1]] == [True, True]


def test_a_table_without_dates_above_the_data_is_named(read):
    with collecting() as heard:
        expect(read("a,b\n1,2\n4,5\n\ndate,y\n" + down(QUARTERS, A)), {"y": A})
    assert len(heard) == 1 and "line 2: 2 rows of numbers above the names" in heard[0]


def test_a_single_year_beside_quarters_is_named(read):
    lines = down(QUARTERS, A).splitlines()
    with collecting() as heard:
        read("date,y,,year,people\n" + lines[0] + ",,2001,80.5\n" + join(lines[1:], "{},,,", "\n"))
    assert len(heard) == 1 and "may hold the dates of a second table" in heard[0]
