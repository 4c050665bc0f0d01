import numpy as np
import pandas as pd
import pytest

from dsgejax import DsgeWarning, InputError
from dsgejax.data.sample import find_datafile, sample_rows, select_series
from dsgejax.errors import Place

QUARTERLY = pd.DataFrame({"y": np.arange(12.0)}, pd.period_range("1965Q1", periods=12, freq="Q"))
MONTHLY = QUARTERLY.set_axis(pd.period_range("1965-01", periods=12, freq="M"))
UNDATED = QUARTERLY.reset_index(drop=True)


def test_find_datafile(tmp_path):
    for name in ("us.mat", "both.csv", "both.xls", "v1.2.CSV"):
        (tmp_path / name).touch()
    for name, found in {
        "us": "us.mat",
        "US.mat": "us.mat",
        "both.csv": "both.csv",
        "v1.2": "v1.2.CSV",
    }.items():
        assert find_datafile(name, tmp_path).samefile(tmp_path / found)
    with pytest.raises(InputError, match="both.csv or both.xls"):
        find_datafile("both", tmp_path)
    with pytest.raises(InputError, match="Did you mean 'us.mat'"):
        find_datafile("usa.mat", tmp_path)


def test_names_match_exactly_and_then_loosely():
    frame = pd.DataFrame([[1.0, 2, 3, 4, 5]], columns=["y", "Y", "Real Wage", "Ab", "aB"])
    assert select_series(frame, ["Y", "real_wage", "y"]).to_dict("list") == {
        "Y": [2],
        "real_wage": [3],
        "y": [1],
    }
    with pytest.raises(InputError, match="'Ab', 'aB'"):
        select_series(frame, ["ab"])
    with pytest.raises(InputError, match="no series 'Y'"):
        select_series(frame[["y"]], ["y", "Y"])
    with pytest.raises(InputError, match="a.mod, line 7.*'realwag'.*\n.*'y', 'Y'.*Did you mean 'Real Wage'"):
        select_series(frame, ["realwag"], Place("a.mod", 7))


def test_needed_series_must_be_numbers(read):
    with pytest.raises(InputError, match="infinite in 1965Q4"):
        select_series(QUARTERLY.replace(3.0, np.inf), ["y"])
    with pytest.raises(InputError, match="line 2: 'US' in the column 'area'"):
        select_series(read("area,y\nUS,1\nUS,2\n"), ["area"])


def test_a_bad_cell_that_was_filled_in_or_cut_off_does_no_harm(read):
    with pytest.warns(DsgeWarning):
        frame = read("date,y\n1965Q1,oops\n1965Q2,2\n1965Q3,3\n")
    assert select_series(frame.fillna(1), ["y"])["y"].tolist() == [1, 2, 3]
    assert select_series(frame.iloc[1:], ["y"])["y"].tolist() == [2, 3]


@pytest.mark.parametrize(
    ("frame", "options", "rows"),
    [
        (QUARTERLY, {}, (0, 12)),
        (QUARTERLY, {"sample": "1965Q2:1966q3"}, (1, 7)),
        (QUARTERLY, {"sample": "1965:2:1966:3"}, (1, 7)),
        (QUARTERLY, {"sample": "1966:1966"}, (4, 8)),
        (QUARTERLY, {"sample": "1966Q1:", "first_obs": 3, "nobs": 2}, (4, 12)),
        (QUARTERLY, {"sample": "1966:2:"}, (5, 12)),
        (QUARTERLY, {"sample": ":1965-06-30"}, (0, 2)),
        (QUARTERLY, {"first_obs": "1966Q1", "nobs": 8}, (4, 12)),
        (QUARTERLY, {"first_obs": "3"}, (2, 12)),
        (MONTHLY, {"sample": "1965Q2:1965Q3"}, (3, 9)),
        (MONTHLY, {"sample": "1965:2:1965M11"}, (1, 11)),
        (UNDATED, {"sample": "2:5"}, (1, 5)),
        (UNDATED, {"first_obs": 12, "nobs": 1}, (11, 12)),
    ],
)
def test_sample_rows(frame, options, rows):
    assert sample_rows(frame, **options) == slice(*rows)


@pytest.mark.parametrize(
    ("frame", "options", "message"),
    [
        (QUARTERLY, {"sample": "1964Q4:"}, "start at 1964Q4.*\n.*1965Q1 to 1967Q4"),
        (QUARTERLY, {"sample": ":1968Q1"}, "end at 1968Q1"),
        (QUARTERLY, {"sample": "1966Q1:1965Q4"}, "ends before"),
        (QUARTERLY, {"sample": "1966Q1"}, "not a sample"),
        (QUARTERLY, {"first_obs": 0}, "outside"),
        (QUARTERLY, {"first_obs": "1965-02-30"}, "no such date"),
        (QUARTERLY, {"first_obs": 3, "nobs": 11}, "from 1 to 10"),
        (QUARTERLY, {"nobs": 0}, "from 1 to 12"),
        (UNDATED, {"sample": "1965Q1:"}, "no dates"),
    ],
)
def test_samples_out_of_range(frame, options, message):
    with pytest.raises(InputError, match=message):
        sample_rows(frame, **options)
