"""The steps before a model, against pandas, statsmodels and the rules of Stata's manual."""

import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
from statsmodels.tsa.filters.hp_filter import hpfilter

import dsgejax
from dsgejax import DsgeWarning, InputError
from dsgejax.batch.expansion import expand
from dsgejax.batch.job import Job
from dsgejax.likelihood.observations import observations
from dsgejax.likelihood.settings import read_settings

pytestmark = pytest.mark.filterwarnings(
    "error::dsgejax.DsgeWarning", "ignore:.*(skipped what|as the last of)"
)

AR = "dsge (y = z) (F.z = {rho}*z, state)"
NA = np.nan
CSV = """DATE,GDP,x1,x2,Real Rate,tag
2000-01-01,1,10,,0.5,a
2000-04-01,2,20,7,NA,a
2000-07-01,4,30,,1.5,b
2000-10-01,8,40,9,2.5,b
2001-01-01,16,50,1,3.5,b
2001-04-01,32,60,2,4.5,c
"""
QUARTERS = 'gen t = qofd(date(date, "YMD")); format t %tq; tsset t; '
WALK = np.random.default_rng(0).normal(size=40).cumsum()


@pytest.fixture
def observed(do_file, tmp_path):
    """The series y after these steps, which semicolons part."""
    (tmp_path / "d.csv").write_text(CSV)

    def run(steps, model=AR, data=None, load="import delimited d.csv, clear", **choices):
        spec = dsgejax.load_model(do_file("\n".join([load, *steps.split("; "), model]))).spec
        return observations(spec, data, read_settings(spec, **choices)).frame["y"]

    return run


@pytest.mark.parametrize(
    ("steps", "expected"),
    [
        ("ren gdp y; keep if _n >= 3 & _n < _N", [4, 8, 16]),
        ("ren gdp y; drop in 1/2; drop in -2/l", [4, 8]),
        ("ren gdp y; keep if y > 1 in f/3; keep in 2", [4]),
        ("ren gdp y; drop if x2 < 8 & _n > 4", [1, 2, 4, 8]),
        ("gen y = x2 > 8", [1, 0, 1, 1, 0, 0]),
        ("gen y = x2 == . | !x1", [1, 0, 1, 0, 0, 0]),
        ("gen y = max(x2, 3) + missing(x2, realrate)/10", [3.1, 7.1, 3.1, 9, 3, 3]),
        ("gen y = x2^0 + inrange(x2, 7, .) + inlist(gdp, 2, 16)", [3, NA, 2, 2, 1]),
        ("gen int y = -gdp/3 if tag == \"b\"", [-1, -2, -5]),
        ("gen y = sum(x2) + gdp[_N] - gdp[1]", [31, 38, 38, 47, 48, 50]),
        ("gen y = gdp; replace y = y[_n-1] + y if _n > 1", [1, 3, 7, 15, 31, 63]),
        ("gen y = 1 in 1; replace y = .5*L.y + gdp in 2/l", [1, 2.5, 5.25, 10.625, 21.3125, 42.65625]),
        ("gen y = x1; replace y = y/y[1]", [1, 20, 30, 40, 50, 60]),
        ("gen y = gdp; replace y = y[_n+1]", [2, 4, 8, 16, 32]),
        ("gen y = x2; replace y = y[_n-1] if mi(y)", [7, 7, 9, 1, 2]),
        ("gen y = 1; replace y = 0 if y[_n-1] == 1", [1, 0, 1, 0, 1, 0]),
        ("gen y = D2.gdp + S2.x1 + F.L2.gdp", [23, 26, 32, 44]),
        ("replace realrate = 2*realrate; rename real y", [1, NA, 3, 5, 7, 9]),
        ('replace realrate = "9" if real == "NA"; destring real, gen(y)', [0.5, 9, 1.5, 2.5, 3.5, 4.5]),
        ("destring tag, replace force; gen y = missing(tag)", [1] * 6),
        ("gen y = realrate + realrate", [1, NA, 3, 5, 7, 9]),
        ("rename (gdp x1) (x1 y); replace y = y + x1 in 1; keep in 1/2", [11, 20]),
        ("rename x* z*_; rename z?_ w?; rename (w1) a_=; rename *, upper; gen y = A_W1", range(10, 70, 10)),
        ("keep gdp-x2; drop x?; egen y = rowtotal(_all)", [1, 2, 4, 8, 16, 32]),
        ("order x2, before(gdp); egen y = rowmean(x2-gdp)", [1, 4.5, 4, 8.5, 8.5, 17]),
        ("egen m = mean(x2); gen y = gdp - m", np.array([1, 2, 4, 8, 16, 32]) - 4.75),
        ("bysort tag: egen y = max(gdp)", [2, 2, 16, 16, 16, 32]),
        ("su x1 if gdp > 1; gen y = (x1 - r(mean))/r(sd)", np.arange(-30, 30, 10) / 250**0.5),
        ("su x1, d; local m = r(p50); sca s = r(N); count if x2 < .; gen y = `m' + s + r(N)", [45] * 6),
        ("gen y = 0; foreach v of varlist x* {; qui su `v'; replace y = y + r(max); }", [69] * 6),
        ("gen y = 0; forv i = 2/`=_N' {; replace y = y[`i'-1] + `i' in `i'; }", [0, 2, 5, 9, 14, 20]),
        ("gen y = 1; if _N > 5 {; replace y = 2; }; else {; replace y = 3; }", [2] * 6),
        ("scalar gdp = 5; gen y = gdp + scalar(gdp)", [6, 7, 9, 13, 21, 37]),
        ("gen y = 1; cap gen y = 2; cap drop y none; cap confirm var q; if _rc replace y = y + 2", [3] * 6),
        ("gen y = 1; capture {; drop none; replace y = 2; }", [1] * 6),
        ("gen y = gdp; preserve; keep in 1; replace y = 0; restore", [1, 2, 4, 8, 16, 32]),
        ("gen id = 1; tsset id x1, delta(10); gen y = D.gdp", [1, 2, 4, 8, 16]),
        ("mvdecode gdp x1, mv(1 32); ren gdp y", [2, 4, 8, 16]),
        ('gen d = date(date, "YMD"); tsset d, daily; gen y = D.gdp if d > td(1jul2000)', [4, 8, 16]),
        ("gsort -gdp; keep in 1/2; gen y = _n", [2, 1]),
        (QUARTERS + "ren gdp y; keep if tin(2000q2, 2001q1) & t != tq(2000q2)", [4, 8, 16]),
        (QUARTERS + "ren gdp y; drop if year(dofq(t)) > 2000 | t < yq(2000, 3)", [4, 8]),
        (QUARTERS + "drop in 3; gen y = cond(mi(L.gdp), gdp[_n-1], 0); tsfill", [0, NA, 2, 0, 0]),
        ('gen yr = real(substr(date, 1, 4)); collapse (sum) y=gdp (mean) x1, by(yr); tsset yr', [15, 48]),
        ("tempfile f; keep date x1; drop in 1; save `f'; import delim d; drop x1; "
         "merge 1:1 date using `f', keep(3) nogen; gen y = x1 + gdp", [22, 34, 48, 66, 92]),
        ("ren gdp y; preserve; keep in 1/2; save early; restore; keep in 3; append using early", [1, 2, 4]),
    ],
)  # fmt: skip
def test_steps_have_statas_meaning(observed, steps, expected):
    assert observed(steps).to_numpy() == pytest.approx(list(expected), nan_ok=True)


def test_dropped_rows_stay_a_gap(observed):
    with pytest.warns(DsgeWarning, match="gap after 2000Q2. In all, 2 periods"):
        y = observed("ren gdp y; drop if y == 4 | y == 8")
    assert y.to_numpy() == pytest.approx([1, 2, NA, NA, 16, 32], nan_ok=True)
    assert str(y.index[-1]) == "2001Q2"


@pytest.mark.parametrize(
    ("qualifier", "choices", "expected"),
    [
        ("if t >= tq(2000q4)", {}, [8, 16, 32]),
        ("if y < 16 in 2/l", {}, [4, 8]),
        ("in 2/`=_N-1'", {}, [4, 8, 16]),
        ("if t >= tq(2000q4)", {"sample": ":2000Q3"}, [2, 4]),
    ],
)
def test_the_models_own_rows(observed, qualifier, choices, expected):
    assert list(observed(QUARTERS + "ren gdp y; drop in 1", f"{AR} {qualifier}", **choices)) == expected


@pytest.mark.parametrize(
    ("steps", "smoothing", "rows"),
    [
        ("tsset t, quarterly; tsfilter hp y = x", 1600, slice(None)),
        ("format t %tm; tsset t; tsfilter hp y = x", 129_600, slice(None)),
        ("replace t = t + 1950; tsset t, yearly; tsfilter hp y = x", 6.25, slice(None)),
        ("tsset t; tsfilter hp double y = x if t > 4, s(100)", 100, slice(4, None)),
        ("tsset t; tsfilter hp c* = t x in 1/30, trend(a b); gen y = 2*c2 - (x - b)", 1600, slice(30)),
        ("tsset t; replace x = . in 1; tsfilter hp y = x", 1600, slice(1, None)),
    ],
)
def test_the_hp_filter_is_statsmodels(observed, steps, smoothing, rows):
    found = observed(f"gen t = _n; {steps}", data=pd.DataFrame({"x": WALK}))
    assert found.to_numpy() == pytest.approx(hpfilter(WALK[rows], smoothing)[0], abs=1e-8)


@pytest.mark.parametrize(
    ("options", "steps", "expected"),
    [
        ("", "ren A y", [7, 8, 9]),
        (', sheet("US data") cellrange(B3:D6) firstrow', "tsset Date; ren RealGDP y", [1, 2, 3]),
        (', sh("US data") cellra(B3) first case(lower)', "gen y = realgdp + rate", [6, 8, 10, 12]),
        (', sheet("US data") cellrange(C5:D7)', "gen y = C*D", [12, 21, 32]),
        (', sheet("US data")', "drop in 1/3; destring C, gen(y); gen t = _n; tsset t", [1, 2, 3, 4]),
        (', sh("US data") cellra(B3) first', "gen y = qofd(Date); tsset y, q", [160, 161, 162, 163]),
    ],
)  # fmt: skip
def test_import_excel(observed, tmp_path, options, steps, expected):
    book = openpyxl.Workbook()
    for value in (7, 8, 9):
        book.active.append([value])
    sheet = book.create_sheet("US data")
    for row in (["A title"], [], [None, "Date", "Real GDP", "RATE"]):
        sheet.append(row)
    for n in range(4):
        sheet.append([None, datetime.date(2000, 3 * n + 1, 1), n + 1, n + 5])
    book.save(tmp_path / "book.xlsx")
    assert list(observed(steps, load=f'import excel using "book"{options}')) == expected


@pytest.mark.parametrize(
    ("content", "options", "steps"),
    [
        ("1,5\n2,6\n3,7\n", "", "ren v1 y"),
        ("A title\nY|x\n0|0\n1|5\n2|6\n3|7\n9|9", ', delimiters("|") varnames(2) rowrange(4:6)', ""),
        ("a;b\n100,0%;1\n200,0%;2\n300,0%;3\n", "", "destring a, gen(y) percent dpcomma"),
        ("year,quarter,y\n1990,2,3\n1990,1,2\n1989,4,1\n1989,3,0\n", "", "drop in l; keep if year > 1900"),
        ("c,t,y\nDE,1,8\nUS,2,2\nUS,1,1\nUS,3,3\n", "", 'keep if c == "US"; tsset t'),
        ("US data\n\ndate,x\n1990Q1,2\n1990Q2,4\n1990Q3,6\n1990Q4,8\n", "", "gen y = x/2; drop if y > 3"),
    ],
)
def test_import_delimited(observed, tmp_path, content, options, steps):
    (tmp_path / "e.csv").write_text(content)
    assert list(observed(steps, load=f"import delimited e.csv{options}")) == [1, 2, 3]


def test_a_dta_file_keeps_its_dates_as_statas_numbers(observed, tmp_path):
    frame = pd.DataFrame({"qdate": pd.date_range("1990-01-01", periods=4, freq="QS"), "y": [1.0, 2, 3, 4]})
    frame.to_stata(tmp_path / "d.dta", convert_dates={"qdate": "tq"}, write_index=False)
    y = observed("keep if qdate > tq(1990q2)", load="use d")
    assert (list(y), str(y.index[0])) == ([3, 4], "1990Q3")


def test_a_file_from_the_authors_folder_is_found_beside_the_do_file(observed):
    with pytest.warns(DsgeWarning, match="there is no C:/me/d.csv, so .*d.csv is read"):
        assert len(observed("ren gdp y", load='global home "C:\\me"\nimport delimited "$home\\d.csv"')) == 6


def test_given_data_go_through_the_steps_and_a_stored_sample_does_not(do_file):
    model = dsgejax.load_model(do_file(f"use absent\nkeep if _n > 5\nreplace y = 4*y\n{AR} in 3/l"))
    posterior = dsgejax.Posterior(model, pd.DataFrame({"y": WALK}))
    assert posterior.sample.frame["y"].to_numpy() == pytest.approx(4 * WALK[7:])
    job = Job.of(posterior, {}, "job")
    again = posterior.with_data(job.data(), first_obs=job.options["first_obs"], nobs=job.options["nobs"])
    assert np.array_equal(again.sample.values, posterior.sample.values)


def test_a_batch_gives_the_steps_every_column_of_its_data(do_file):
    do_file(CSV, "d.csv")
    do_file(f'use absent\nkeep if tag == "b"\ngen y = 2*gdp\nbayes, prior({{rho}}, beta(2, 2)): {AR}')
    (row,) = expand(do_file('model = "m.do"\ndata = "d.csv"', "jobs.toml"))
    assert row.job.values.ravel().tolist() == [8, 16, 32]


@pytest.mark.parametrize("steps", ["tsset qdate", "format qdate %tq; tsset qdate"])
def test_the_index_of_a_frame_stands_for_the_time_variable(observed, steps):
    frame = pd.DataFrame({"y": [1.0, 2, 3]}, pd.period_range("1990Q1", periods=3, freq="Q"))
    assert list(observed(f"{steps}; keep if qdate > tq(1990q1)", data=frame)) == [2, 3]


def test_data_that_hold_just_the_observed_series_are_taken_as_ready(observed):
    with pytest.warns(DsgeWarning, match="taken as ready, without rename, replace"):
        assert list(observed("ren gdp y; replace y = 2*y", data=pd.DataFrame({"y": [1.0, 2]}))) == [1, 2]


@pytest.mark.parametrize(
    ("steps", "line", "message"),
    [
        ("ren gdp y; drop none", 3, "no series 'none'"),
        ("ren gdp y; replace y = x", 3, "may stand for any of x1, x2"),
        ("gen y = 1; gen y = 2", 3, "already generated"),
        ("rename gdp x1", 2, "two variables named 'x1'"),
        ("ren gdp y; keep in 2/9", 3, "not among the 6"),
        ("gen y = rnormal()", 2, r"rnormal\(\) is not supported"),
        ("ren gdp y; capture replace y = rnormal()", 3, r"rnormal\(\) is not supported"),
        ("ren gdp y; capture reshape long x", 3, "'reshape' is not supported"),
        ("gen y = 2*tag", 2, "'a' in the column 'tag' .*line 2.* is not a number"),
        ("su gdp; dfuller gdp; gen y = r(mean)", 4, "not known here"),
        ("tsfilter hp y = x2", 2, "gap after 2000Q2"),
        ("tsfilter bk y = gdp", 2, "only hp"),
        ("gen y = 1; local i 0; foreach v of var x* {; if `i++' ipolate y; }", 5, "'ipolate' is not supp"),
        ("egen y = rank(gdp)", 2, "not supported"),
        ("ren gdp y; gen t = 1; tsset t", 4, "twice"),
        ("ren gdp y; tsset tag x1", 3, "not a panel"),
        ("ren gdp y; assert y < 9", 3, "false in 2 rows"),
        ("ren gdp y; restore", 3, "nothing to restore"),
        ("ren gdp y; drop if y", 4, "leave no row"),
        (f"ren gdp y; {AR}; replace y = y*_b[rho]", 4, "result of an estimation"),
        (f"ren gdp y; {AR}; predict e; replace y = e", 4, "what predict computes"),
        (f"ren gdp y; {AR}; if e(ll) < 0 drop in 1", 4, "result of an estimation"),
    ],
)
def test_a_step_that_is_not_carried_out_stops_the_model(observed, steps, line, message):
    with pytest.raises(InputError, match=message) as refusal:
        observed(steps)
    assert refusal.value.place.line == line


def test_steps_that_are_seldom_meant_are_named(observed):
    with pytest.warns(DsgeWarning, match="line 3: replace goes row by row"):
        observed("ren gdp y; replace x1 = D.x1")
    with pytest.warns(DsgeWarning, match="line 2: without dates or tsset"):
        assert list(observed("sort y", data=pd.DataFrame({"y": [2.0, 1]}))) == [1, 2]


def test_a_variable_that_nothing_needs_may_fail_with_a_warning(observed):
    with pytest.warns(DsgeWarning, match="line 2: 'u' could not be computed"):
        assert len(observed("gen u = runiform(); ren gdp y")) == 6
