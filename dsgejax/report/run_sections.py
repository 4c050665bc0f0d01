"""The parts of the report that are about the draws: convergence, parameters, evidence and settings."""

import json
from collections.abc import Sequence

import pandas as pd
import xarray as xr

from dsgejax.estimation.evidence import log_evidence
from dsgejax.estimation.mode_table import mode_table, stored_modes
from dsgejax.estimation.result import parameter_intervals, parameter_labels, periods_of
from dsgejax.estimation.summary import METHOD_NAMES
from dsgejax.inference.diagnostics.convergence import MAX_R_HAT, MIN_ESS
from dsgejax.likelihood.var_design import var_description
from dsgejax.report.page import Plot, Section, Table, Text
from dsgejax.report.parameter_plots import mode_chart, posterior_chart, traces_chart

_STARTS = {1: "stationary", 2: "wide", 3: "exact diffuse"}
_DIAGNOSTICS = {
    "r_hat": "R-hat",
    "r_hat_nested": "nested R-hat",
    "ess_bulk": "bulk ESS",
    "ess_tail": "tail ESS",
    "mcse": "MCSE",
    "parzen_se": "Parzen s.e.",
    "cd": "CD",
    "cd_p_value": "CD p-value",
    "inefficiency": "inefficiency",
}


def subtitle(result: xr.DataTree) -> str:
    data, sizes = result["observed_data"], result["posterior"].sizes
    periods, var = periods_of(data), var_description(data.attrs)
    return (
        f"{var and var + '; '}"
        f"{data.sizes['series']} series, "
        f"{'' if data.attrs['frequency'] else 'rows '}{periods[0]} to {periods[-1]}; "
        f"{sizes['chain']} chain{'s' * (sizes['chain'] > 1)} of {sizes['draw']:,} draws; "
        f"{result.attrs['created_at'][:10]}"
    )


def convergence(result: xr.DataTree, summary: pd.DataFrame) -> Section:
    """The verdict, and the run's warnings."""
    ess = summary[["ess_bulk", "ess_tail"]].min(axis=1, skipna=False).fillna(0)
    key = "r_hat_nested" if "r_hat_nested" in summary else "r_hat"
    r_hat, label = summary[key].fillna(float("inf")), _DIAGNOSTICS[key]
    facts = (
        f"The {label} is at most {r_hat.max():.3f} ({r_hat.idxmax()}), and the effective sample size "
        f"at least {ess.min():,.0f} ({ess.idxmin()})."
    )
    status = (
        Text(f"The chains have converged. {facts}", "good")
        if result.attrs["converged"]
        else Text(f"The chains have NOT converged: do not use these results yet. {facts}", "bad")
    )
    notes = [Text(f"Warning: {note}", "warning") for note in json.loads(result.attrs["warnings"])]
    return Section("Convergence", [status, *notes])


def diagnostics(result: xr.DataTree, summary: pd.DataFrame) -> Section:
    label = _DIAGNOSTICS["r_hat_nested" if "r_hat_nested" in summary else "r_hat"]
    rule = (
        f"The test of convergence is {label} ≤ {MAX_R_HAT}, and bulk and tail effective sample sizes "
        f"≥ {MIN_ESS}, for every parameter."
    ) + " A new search over the prior must then find no mode that the chains missed." * (
        "modes" in result.children
    )
    statistics = result["sample_stats"]
    if "diverging" in statistics:
        rule += (
            f" {int(statistics['diverging'].sum()):,} of {statistics['diverging'].size:,} "
            "transitions diverged."
        )
    if "acceptance_rate" in statistics:
        rule += f" The mean acceptance rate is {float(statistics['acceptance_rate'].mean()):.2f}."
    table = summary.filter(list(_DIAGNOSTICS)).round({"ess_bulk": 0, "ess_tail": 0})
    table = table.astype({"ess_bulk": "Int64", "ess_tail": "Int64"}).rename(columns=_DIAGNOSTICS)
    blocks: list[Text | Table | Plot] = [Text(rule), Table("diagnostics", table.rename_axis("parameter"))]
    return Section("Convergence diagnostics", blocks, folded=True)


def parameters(result: xr.DataTree, summary: pd.DataFrame) -> Section:
    table = summary[["mean", "sd", "q05", "q95"]].set_axis(["mean", "s.d.", "5%", "95%"], axis=1)
    table[["90% HPD from", "to"]] = parameter_intervals(result).to_numpy()
    table.insert(0, "mode", result["mode"]["estimate"].to_numpy())
    table.insert(0, "prior (mean, s.d.)", result["parameters"]["prior"].to_numpy())
    if any(labels := parameter_labels(result)):
        table.insert(0, "description", labels)
    blocks: list[Text | Table | Plot] = [Table("posterior", table.rename_axis("parameter"))]
    if len(modes := stored_modes(result)) > 1:
        about = (
            f"The posterior has {len(modes)} modes that matter. "
            "The share of the draws is a mode's probability. Means and intervals pool the modes."
        )
        blocks += [Text(about), Table("modes", mode_table(modes))]
    return Section("Estimates", blocks)


def densities(result: xr.DataTree, names: Sequence[str] | None = None, note: str = "") -> Section:
    about = Text(f"A posterior that repeats its prior is one about which the data say little. {note}".strip())
    plot = Plot("prior_and_posterior", posterior_chart(result, names))
    return Section("Prior and posterior", [about, plot], folded=True)


def traces(result: xr.DataTree, names: Sequence[str] | None = None) -> Section:
    note = "Chains that have converged overlap and show no drift. Long chains are thinned for the picture."
    return Section("Traces", [Text(note), Plot("traces", traces_chart(result, names))], folded=True)


def mode(result: xr.DataTree) -> Section:
    which = "highest mode" if len(stored_modes(result)) > 1 else "mode"
    note = (
        f"One parameter moves, and the others stay at the {which}. "
        "The log posterior should peak at the dashed line. "
        "Where the log likelihood is flat, the prior alone places the mode."
    )
    return Section("Around the mode", [Text(note), Plot("around_the_mode", mode_chart(result))], folded=True)


def evidence(result: xr.DataTree) -> Section:
    group, table = result["evidence"], log_evidence(result).rename(index=METHOD_NAMES).rename_axis("method")
    table.columns = ["log marginal likelihood", "Monte Carlo error", "renormalised", "its error"]
    levels = pd.DataFrame(
        {
            table.columns[0]: group["harmonic_mean"].to_numpy(),
            table.columns[1]: group["harmonic_mean_mcse"].to_numpy(),
        },
        pd.Index(group["truncation"].to_numpy(), name="truncation"),
    )
    options = json.loads(result.attrs["options"])
    restricted = " and ".join(name for name in options if name.endswith(("_calibration", "_restrictions.m")))
    note = (
        f"{float(group['prior_within_bounds']):.1%} of the prior lies within the bounds, "
        f"and the model has a unique stable solution{f' that meets {restricted}' * bool(restricted)} "
        f"on {float(group['prior_solvable']):.1%} of that. "
        "As in Dynare, the first column gives the rest a likelihood of zero; "
        "the renormalised value scales the prior to one on what remains. "
        "Bridge sampling is the most accurate. The Laplace value covers the highest mode alone."
    )
    if "endogenous_prior" in options:
        note += " As in Dynare, both columns include the endogenous prior, which does not integrate to one."
    return Section(
        "Marginal likelihood",
        [
            Table("marginal_likelihood", table),
            Text(note),
            Table("harmonic_mean_by_truncation", levels, "folded"),
        ],
    )


def settings(result: xr.DataTree) -> Section:
    options, data = json.loads(result.attrs["options"]), result["observed_data"]
    options["lik_init"] = f"{options['lik_init']}, {_STARTS[options['lik_init']]}"
    overrides = json.loads(result.attrs["model_overrides"])
    rows = options | {
        "series": ", ".join(data["series"].to_numpy()),
        "missing values": int(data["data"].isnull().sum()),
        "values set by the user": ", ".join(f"{name} = {value:g}" for name, value in overrides.items())
        or "none",
        "draws in the analyses": result["solutions"].sizes["sample"],
    }
    text = [Text(result.attrs["model_text"], "code")] if result.attrs["model_text"] else []
    return Section("Settings", [settings_table(result, rows), *text], folded=True)


def settings_table(result: xr.DataTree, rows: dict[str, object]) -> Table:
    """These rows, and then when and with what the run was made."""
    versions = ", ".join(f"{name} {number}" for name, number in json.loads(result.attrs["versions"]).items())
    values = pd.Series(rows | {"created": result.attrs["created_at"], "versions": versions}, dtype=object)
    return Table("settings", values.map(str).rename_axis("setting").to_frame("value"))
