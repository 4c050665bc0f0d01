"""`dsgejax run` on Stata files."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.statespace.sarimax import SARIMAX

USE = 'use "d.csv", clear\n'
AR = "dsge (y = z) (F.z = {rho}*z, state)"


@pytest.fixture
def y(tmp_path):
    series = np.zeros(80)
    for t, shock in enumerate(np.random.default_rng(2).normal(size=80)):
        series[t] = 0.7 * series[t - 1] + shock
    frame = pd.DataFrame({"date": pd.period_range("2000Q1", periods=80, freq="Q"), "y": series + 3})
    frame.to_csv(tmp_path / "d.csv", index=False)
    return series + 3


def by_command(outcome):
    return {entry["command"]: entry["results"] for entry in json.loads(outcome.out)["commands"]}


def test_what_follows_maximum_likelihood(cli, write, y, tmp_path):
    text = f"""{USE}{AR}
        estimates store ar
        estat policy, compact
        estat transition, level(90)
        estat stable
        nlcom 1/_b[rho]
        irf set a.irf
        irf create one, step(2)
        irf graph irf, impulse(z) response(y) byopts(yrescale)
        irf table irf, response(z)
        predict e, residuals
        tsappend, add(2)
        forecast create m
        forecast estimates ar
        forecast solve, prefix(d_) begin(tq(2019q4))"""
    outcome = cli("run", write("m.do", text), "--json", "--out", tmp_path / "out")
    assert outcome.status == 0, outcome.err
    found, z = by_command(outcome), y - y.mean()
    peer = SARIMAX(z, order=(1, 0, 0)).fit(disp=False)
    rho, sd = (found["dsge"]["parameters"][name] for name in ("rho", "sd(e.z)"))
    assert found["dsge"]["log_likelihood"] == pytest.approx(peer.llf, abs=1e-5)
    assert found["estat policy"]["policy"] == {"y": {"z": {"estimate": pytest.approx(1)}}}
    r = rho["estimate"]
    assert found["estat transition"]["transition"]["F.z"]["z"]["upper"] == pytest.approx(
        r + 1.6448536 * rho["se"]
    )
    assert found["estat stable"]["eigenvalues"][0]["modulus"] == pytest.approx(r)
    assert [row["se"] for row in found["nlcom"]["expressions"].values()] == pytest.approx([rho["se"] / r**2])
    assert list(found["irf graph"]["irf"]["one"]["z"]) == ["y"]
    assert found["irf table"]["irf"]["one"]["z"]["z"]["estimate"] == pytest.approx(
        sd["estimate"] * r ** np.arange(3)
    )
    assert found["predict"]["residuals"]["y"]["residual"][1:] == pytest.approx(z[1:] - r * z[:-1])
    ahead = found["forecast solve"]["forecast"]["d_y"]
    assert ahead["period"] == ["2019Q4", "2020Q1", "2020Q2"]
    assert ahead["estimate"] == pytest.approx(y.mean() + z[-2] * r ** np.arange(1, 4))
    assert outcome.err.count("byopts") == 1
    page = (tmp_path / "out/report.html").read_text()
    responses, _ = re.findall(r"<svg.*?</svg>", page, re.DOTALL)
    assert ">estimate<" in responses and ">mean<" not in responses and "periods after the shock" in responses
    assert 0 < rho["p"] < 1e-4 and f"{rho['p']:.1e}" not in page and ">0.000<" in page


def test_no_heading_is_left_bare(cli, write, y):
    text = f"{USE}{AR}, from(rho=0.5) solve\nestimates store ar\nirf set a.irf\nestat stable"
    out = cli("run", write("m.do", text)).out
    assert "== estimates store, line 3 ==\n\nDone.\n\n== irf set, line 4 ==\n\nDone.\n" in out
    assert out.count("Done.") == 2


def test_every_model_runs_and_an_unstable_one_shows_its_eigenvalues(cli, write, y):
    text = f"""{USE}{AR}, from(rho=1.5) solve noidencheck
        estat stable
        estat policy
        {AR}, from(rho=0.5) solve noidencheck
        estat transition
        irf table irf
        forecast estimates none
        forecast solve
        forecast solve, begin(tm(2019m1))
        forecast solve, begin(tq(2030q1)) periods(1)"""
    outcome = cli("run", write("m.do", text))
    assert outcome.status == 3
    assert "not saddle-path stable" in outcome.out
    assert "Transition matrix" in outcome.out
    assert "3 done, 7 failed" in outcome.out
    for words in (
        "needs the estimation of line 2",
        "irf create NAME",
        "stored as 'none'",
        "no period to forecast",
        "no date of these data",
        "must begin from 2000Q2 to 2020Q1",
    ):
        assert words in outcome.err
    assert "last of 2" not in outcome.err


@pytest.mark.slow
def test_what_follows_bayes(cli, write, y, tmp_path):
    text = f"""{USE}bayes, prior({{rho}}, beta(7, 3)) rseed(17) mcmcsize(3000) burnin(1000): {AR}
        bayesstats ess
        bayesstats summary (twice: 2*{{rho}}), clevel(90)
        bayesgraph diag (1/{{rho}})
        bayesgraph kdensity _all, lp(solid)
        bayes, saving(draws, replace)
        bayesirf set b.irf
        bayesirf create one, replace
        bayesirf graph irf, impulse(z) response(y)
        estat policy"""
    outcome = cli("run", write("m.do", text), "--json", "--out", tmp_path / "out")
    found = by_command(outcome)
    assert [entry["status"] for entry in json.loads(outcome.out)["commands"]] == ["done"] * 9 + ["failed"]
    rho, sd = (found["dsge"]["parameters"][name] for name in ("rho", "sd(e.z)"))
    twice = found["bayesstats summary"]["parameters"]["twice"]
    assert (twice["mean"], twice["upper"]) == pytest.approx((2 * rho["mean"], 2 * rho["q95"]))
    efficiency = found["bayesstats ess"]["parameters"]["rho"]
    assert efficiency["ess"] / efficiency["efficiency"] == pytest.approx(3000)
    path = found["bayesirf graph"]["irf"]["one"]["z"]["y"]["estimate"]
    assert (len(path), path[0]) == (9, pytest.approx(sd["mean"], abs=0.02))
    assert (tmp_path / "out/report.html").read_text().count("<svg") == 3
    assert (tmp_path / "out/1_estimation/posterior.nc").exists()
