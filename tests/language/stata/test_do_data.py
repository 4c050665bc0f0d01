"""`use`, `generate`, `if tin()` and the rows that Stata would take."""

import numpy as np
import pandas as pd
import pytest

import dsgejax
from dsgejax import DsgeWarning, InputError
from dsgejax.likelihood.observations import observations
from dsgejax.likelihood.settings import read_settings
from dsgejax.model.loading import model_from_text

MODEL = "dsge (p = u) (r = g) (F.u = {a}*u, state) (F.g = {b}*g, state)"
GENERATE = "generate double lp = ln(price)\ngen unused = absent + 1\ng p = 400*(lp - L.lp)\n"
PRICE = np.exp(np.cumsum(np.arange(12.0)) / 400)  # so that p counts the rows from 0
RATE = np.array([np.nan, np.nan, 1, 2, 4, 8, np.nan, 3, 5, 7, 9, np.nan])
TABLE = pd.DataFrame(
    {"price": PRICE, "r": RATE}, pd.period_range("1960Q1", periods=12, freq="Q", name="date")
)


def sample(model, data=None, **choices):
    return observations(model.spec, data, read_settings(model.spec, **choices))


def test_use_finds_a_dta_file_beside_the_do_file_and_generate_applies(do_file, tmp_path):
    dated = TABLE.to_timestamp().reset_index()
    dated.to_stata(tmp_path / "us data.dta", convert_dates={"date": "tq"}, write_index=False)
    (tmp_path / "us data.csv").write_text("p,r\n1,2\n")
    found = sample(dsgejax.load_model(do_file(f'use "us data", clear\ntsset date\n{GENERATE}{MODEL}')))
    assert [str(found.frame.index[i]) for i in (0, -1)] == ["1960Q3", "1962Q3"]
    assert found.values[:, 0] == pytest.approx(np.arange(2, 11) - 6)
    assert found.observed.sum(axis=0).tolist() == [9, 8]


@pytest.mark.parametrize(
    ("qualifier", "choices", "rows"),
    [
        ("if tin(1961q1, 1962q1)", {}, (4, 8)),
        ("if tin(, 1961)", {}, (2, 7)),
        ("if tin(1961m5, 2030q1)", {}, (5, 10)),
        ("in 4/6", {}, (3, 5)),
        ("in 5/l", {}, (4, 10)),
        ("if tin(1961q1, 1962q1)", {"sample": "1960Q4:1961Q2"}, (3, 5)),
        ("if tin(1961q1, 1962q1)", {"first_obs": 9}, (8, 10)),
    ],
)
def test_the_sample_applies_to_given_data_after_generate(qualifier, choices, rows):
    found = sample(model_from_text(f"use absent\n{GENERATE}{MODEL} {qualifier}"), TABLE, **choices)
    assert found.frame["p"].to_numpy() == pytest.approx(np.arange(rows[0], rows[1] + 1))
    assert found.first_obs == rows[0] + 1


def test_a_stored_sample_is_taken_as_it_is():
    model = model_from_text(f"{GENERATE}{MODEL} if tin(1950q1, 1962q1)")
    first = sample(model, TABLE)
    assert np.array_equal(sample(model, first.frame).values, first.values)


def test_generate_warns_of_a_series_that_it_replaces_or_cannot_compute():
    with pytest.warns(DsgeWarning, match="line 3: the data hold a different 'p'"):
        assert sample(model_from_text(GENERATE + MODEL), TABLE.assign(p=1.0)).frame["p"].iloc[
            0
        ] == pytest.approx(2)
    with pytest.warns(DsgeWarning, match="undefined, and so missing, in 2 rows, from 1960Q3"):
        assert len(sample(model_from_text(f"gen p = ln(r - 2)\n{MODEL}"), TABLE).frame) == 7


@pytest.mark.parametrize(
    ("text", "data", "message"),
    [
        (f"use nowhere, clear\n{MODEL}", None, "line 1: the data file 'nowhere' is not in"),
        (f"gen p = prize\n{MODEL}", TABLE, "(?s)line 1: the data have no series 'prize'.*mean 'price'"),
        (f"{GENERATE}use other\n{MODEL}", TABLE, "no series 'p'"),
        (f"{GENERATE}{MODEL} if tin(1990q1,)", TABLE, "leaves no row"),
        (f"{GENERATE}{MODEL} in 1/2", TABLE, "no row of the sample"),
        (f"{GENERATE}{MODEL} if tin(1960q1,)", TABLE.reset_index(drop=True), "needs dates"),
    ],
)
def test_data_that_cannot_be_used_are_refused(text, data, message):
    with pytest.raises(InputError, match=message):
        sample(model_from_text(text), data)
