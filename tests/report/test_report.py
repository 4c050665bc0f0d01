"""The report, the tables and the comparison, from a stored run alone."""

import csv
import json
import re
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
import scipy.stats
from matplotlib.figure import Figure
from statsmodels.tsa.stattools import acf

from dsgejax import DsgeWarning, InputError
from dsgejax.analysis.comparison import compare
from dsgejax.analysis.forecasts import forecast
from dsgejax.analysis.history import shock_decomposition, smoothed_variables
from dsgejax.analysis.responses import impulse_responses
from dsgejax.estimation.evidence import log_evidence
from dsgejax.estimation.result import summarize
from dsgejax.estimation.run_folder import load_run, save_run
from dsgejax.estimation.solutions import solutions_of
from dsgejax.report.export import export_table
from dsgejax.report.model_sections import variances
from dsgejax.report.parameter_plots import plot_posterior
from dsgejax.report.path_plots import plot_paths, plot_responses

pytestmark = pytest.mark.filterwarnings("ignore:the chains of", "error::RuntimeWarning")


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.texts = [], [], {}
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name.endswith(("href", "src"))]

    def handle_data(self, data):
        if data.strip():
            self.texts.setdefault(self.tags[-1], []).append(data)


def read_csv(path):
    with path.open(encoding="utf-8-sig", newline="") as stream:
        return list(csv.reader(stream))


def test_the_first_format_still_opens_and_means_the_same(stored):
    assert list(summarize(stored).index) == ["stderr e", "rho", "kappa"]
    kept = stored["solutions"]
    draws = stored["posterior"].to_dataset().isel(chain=kept["from_chain"], draw=kept["from_draw"])
    expected = draws["stderr e"] * draws["rho"] ** 2 * draws["kappa"] / (1 - 0.9 * draws["rho"])
    found = impulse_responses(stored, quantiles=None).sel(variable="pie", shock="e", horizon=2)
    np.testing.assert_allclose(found, expected)
    total = shock_decomposition(stored).sel(statistic="mean", variable=["y", "pie"]).sum("component").T.values
    data = stored["observed_data"]["data"].values
    np.testing.assert_allclose(np.where(np.isnan(data), np.nan, total), data, atol=1e-10)
    assert str(forecast(stored).get_index("period")[0]) == "2006Q3"
    table = log_evidence(stored)
    np.testing.assert_allclose(table["renormalized"] - table["log_evidence"], np.log(2), atol=1e-4)


def test_the_page_stands_alone_and_keeps_text_as_text(cli, folder):
    outcome = cli("report", folder, "--json")
    assert outcome.json == json.loads((folder / "summary.json").read_text()) and not outcome.err
    page = Page(folder / "report.html")
    shown, diagnostics = page.texts["h2"][:-5], page.texts["h2"][-5:]
    assert shown[:3] == ["Convergence", "Estimates", "Responses"]
    html = (folder / "report.html").read_text(encoding="utf-8")
    assert re.findall(r'<details class="section"><summary><h2>(.*?)</h2>', html) == diagnostics
    assert {"Prior and posterior", "Traces", "Around the mode"} < set(diagnostics)
    assert page.texts["p"][1].startswith("The chains have NOT converged")
    assert "script" not in page.tags and all(link.startswith("#") for link in page.links)
    assert {"通货膨胀率", "需要ショック", "_供给冲击 & 100%", "2004"} <= set(page.texts["text"])
    assert r"<script>alert(1)</script> $\frac$ (x)" in page.texts["text"]
    rho = read_csv(folder / "tables" / "posterior.csv")[2]
    assert rho[:2] == ["rho", "'=1+1"] and float(rho[4]) == outcome.json["parameters"]["rho"]["mean"]


def test_report_options(cli, folder, tmp_path):
    options = "--variables", "pie", "--horizon", 1, "--forecast", 1, "--figures", "svg"
    assert cli("report", folder / "posterior.nc", "--out", tmp_path / "paper", *options).status == 0
    assert [row[:3] for row in read_csv(tmp_path / "paper/tables/responses.csv")[1:]] == [
        ["pie", "e", "0"],
        ["pie", "u", "0"],
    ]
    assert (tmp_path / "paper/figures/responses_to_e.svg").read_text().startswith("<?xml")
    assert [path.name for path in folder.iterdir()] == ["posterior.nc"]


@pytest.mark.parametrize(
    ("options", "message"),
    [(("--variables", "PIE"), "Did you mean 'pie'"), (("--figures", "doc"), "pdf, svg, png")],
)
def test_bad_report_options(cli, folder, options, message):
    outcome = cli("report", folder, *options)
    assert outcome.status == 2 and message in outcome.err


def test_damaged_newer_and_absent_runs_are_refused(cli, folder, stored):
    assert "there is no run" in cli("report", folder / "nothing").err
    assert f"Runs below it: {folder}." in cli("report", folder.parent).err
    (folder / "report.html").write_text("<html>")
    assert f"Give its folder, {folder}." in cli("report", folder / "report.html").err
    save_run(stored, folder, overwrite=True)
    file, number = folder / "posterior.nc", stored["posterior"]["rho"].values[0, 0].tobytes()
    file.write_bytes(file.read_bytes().replace(number, bytes(8)))
    assert "damaged" in cli("report", folder).err
    stored.attrs["format_version"] = 2
    save_run(stored, folder, overwrite=True)
    assert "newer dsgejax" in cli("report", folder).err
    (folder / "posterior.nc").write_bytes((folder / "posterior.nc").read_bytes()[:5000])
    assert "damaged" in cli("report", folder).err


def test_a_run_that_was_stopped_after_its_draws_is_finished_without_its_files(cli, folder, stored):
    save_run(stored.drop_nodes(["evidence", "densities", "solutions"]), folder, overwrite=True)
    with pytest.raises(InputError, match="dsgejax report RUN"):
        impulse_responses(load_run(folder))
    outcome = cli("report", folder, "--variables", "y")
    assert outcome.status == 0 and "mode file" not in outcome.err
    np.testing.assert_allclose(forecast(load_run(folder)), forecast(stored), atol=1e-9)


def test_plots_are_figures_of_the_numbers(stored):
    responses = impulse_responses(stored, 5).sel(variable="pie", shock="e")
    (axes,) = plot_responses(responses).axes
    np.testing.assert_allclose(axes.lines[-1].get_ydata(), responses.sel(statistic="mean"))
    assert len(plot_responses(impulse_responses(stored, 5)).axes) == 6
    figure = plot_paths(forecast(stored, 2), smoothed_variables(stored).isel(period=slice(-2, None)))
    assert isinstance(figure, Figure) and figure.axes[0].get_xticklabels()[0].get_text() == "2006Q1"
    x, density = plot_posterior(stored, ["kappa"]).axes[0].lines[0].get_data()
    np.testing.assert_allclose(density, scipy.stats.gamma.pdf(x, 9, scale=1 / 30))
    with pytest.raises(InputError, match="takes the result of impulse_responses"):
        plot_responses(forecast(stored))


def test_the_datas_autocorrelation_is_the_usual_estimate(stored):
    table = variances(solutions_of(stored), ["y", "pie"]).blocks[-1].frame
    data = stored["observed_data"]["data"].values
    detrended = data - np.outer(np.arange(len(data)), [0.05, 0])
    expected = [acf(x, nlags=1, missing="conservative")[1] for x in detrended.T]
    np.testing.assert_allclose(table["autocorrelation of data"], expected)


def test_exports_escape_text_and_keep_numbers(tmp_path):
    names = ["=cmd()", " @x", "[a]_b & 5% \\input{c}", "two\nlines, 実質"]
    table = pd.DataFrame({"+x": [-1.5, np.nan, 2e-7, 1 / 3], "n": [1, 2, 3, 4]}, names)
    export_table(table, tmp_path / "t.csv")
    header, *rows = read_csv(tmp_path / "t.csv")
    assert header == ["", "'+x", "n"] and [row[0] for row in rows] == [
        "'=cmd()",
        "' @x",
        names[2],
        "two lines, 実質",
    ]
    assert [row[1] for row in rows] == ["-1.5", "", "2e-07", repr(1 / 3)]
    export_table(table, tmp_path / "t.tex")
    lines = (tmp_path / "t.tex").read_text(encoding="utf-8").splitlines()
    assert lines[4:6] == [r"=cmd() & $-1.500$ & $1$ \\", r" @x & -- & $2$ \\"]
    assert lines[6] == r"{[}a]\_b \& 5\% \textbackslash{}input\{c\} & $2.0\times10^{-7}$ & $3$ \\"
    export_table(pd.DataFrame({"converged": [False]}), tmp_path / "t.tex")
    assert r"$0$ & False \\" in (tmp_path / "t.tex").read_text()
    with pytest.raises(InputError, match="csv or .tex"):
        export_table(table, tmp_path / "t.xlsx")


def variant(stored, shift=0.0, change=lambda data: data):
    other = stored.copy(deep=True)
    other["evidence"]["log_evidence"].values += shift
    other["observed_data"] = change(other["observed_data"].to_dataset())
    return other


def test_bayes_factors_and_odds(cli, stored, folder, tmp_path):
    rival = variant(
        stored, -np.log(4), lambda data: data.isel(series=[1, 0]).assign_coords(series=["p", "gdp"])
    )
    save_run(rival, tmp_path / "rival")
    answer = cli("compare", folder, tmp_path / "rival", "--priors", "1,12", "--json").json
    assert answer["best"] == str(tmp_path / "rival")
    row = answer["runs"][str(folder)]
    found = [row[key] for key in ("bayes_factor", "posterior_odds", "posterior_probability")]
    np.testing.assert_allclose(found, [4, 1 / 3, 1 / 4])
    outcome = cli(
        "compare", folder, tmp_path / "rival", "--method", "laplace", "--export", tmp_path / "c.tex"
    )
    assert (
        re.search(r"rival .* -1\.39 +0\.25 +0\.500 +0\.25 +0\.200", outcome.out)
        and (tmp_path / "c.tex").exists()
    )
    for arguments in ([folder], [folder, folder], [folder, tmp_path / "rival", "--priors", "1,-1"]):
        assert cli("compare", *arguments).status == 2

    rival["evidence"]["prior_solvable"] = 0.125
    table = compare({"a": stored, "b": rival}, renormalize=True)
    np.testing.assert_allclose(table["bayes_factor"], [0.5, 1])
    with pytest.warns(DsgeWarning, match="the chains of . have not converged"):
        compare({"a": stored, "b": rival})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda data: data.isel(series=[0]), "the series y, pie against y"),
        (lambda data: data.isel(period=slice(-1)), "2000Q4 to 2006Q2 against 2000Q4 to 2006Q1"),
        (lambda data: data.assign_attrs(presample=2), "2000Q4 to 2006Q2 against 2001Q1"),
        (
            lambda data: data.assign(transformed=data["transformed"].fillna(0)),
            "in period 2002Q3, y is nan against 0",
        ),
        (
            lambda data: data.assign(transformed=data["transformed"] - 1).assign_attrs(prefilter=1),
            "only one demeans",
        ),
    ],
)
def test_runs_on_different_data_are_refused(stored, change, message):
    with pytest.raises(InputError, match=f"different data: .*{message}"):
        compare({"a": stored, "b": variant(stored, change=change)})
