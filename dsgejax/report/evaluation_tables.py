"""An evaluation as tables with their notes, and as one JSON object."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from dsgejax.analysis.bands import statistics_of

FORMAT_VERSION = 1
_QUANTILES = {"q05": 0.05, "q50": 0.5, "q95": 0.95}
_OVERLAP = ["log_overlap", "mcse", "reliable", "log_odds"]
_TITLES = {
    "prior predictive": "Prior predictive check",
    "posterior predictive": "Posterior predictive check",
    "minimal": "Minimal interpretation",
    "spectra": "Structural spectra",
}
_EXTREME = 0.025


class Account(NamedTuple):
    """What a person is told, in the terminal and on the page."""

    title: str
    subtitle: str
    tables: dict[str, tuple[str, pd.DataFrame]]
    """By the stem of its file: a caption, and the table."""
    notes: list[str]


def summary_of(result: xr.Dataset) -> dict[str, Any]:
    """The answer of `--json`, and the content of `summary.json`."""
    answer = {"format_version": FORMAT_VERSION, **result.attrs, "series": result["series"].values}
    if "replicated" in result:
        return answer | {"unsolved": result["unsolved"].item(), "checks": _checks(result).to_dict("index")}
    answer |= {
        "explosive": result["explosive"].item(),
        "posterior": _spread(result["posterior"]).to_dict("index"),
    }
    answer["models"] = {}
    for name in result["model"].values.tolist():
        own = result.sel(model=name)
        entry = answer["models"][name] = {key: own[key].item() for key in ("parameters", "unsolved")}
        entry["moments"] = _moments(own).to_dict("index")
        if "prior_spectrum" in own:
            entry["spectrum"] = own["prior_spectrum"].sel(statistic="mean").values
        else:
            entry["joint"] = {key: own[f"joint_{key}"].item() for key in _OVERLAP}
    if "prior_spectrum" in result:
        answer |= {key: result[key].values for key in ("frequency", "estimated_spectrum")}
        answer["posterior_spectrum"] = result["posterior_spectrum"].sel(statistic="mean").values
    return answer


def account_of(result: xr.Dataset) -> Account:
    facts, title = result.attrs, _TITLES[result.attrs["evaluation"]]
    subtitle = (
        f"{', '.join(result['series'].values)} over {facts['sample']} ({facts['nobs']} rows); "
        f"{facts['draws']:,} draws"
    )
    if "replicated" not in result:
        return Account(title, subtitle, *_comparison(result))
    table = _checks(result)
    extreme = table.index[(table["p_value"] - 0.5).abs() > 0.5 - _EXTREME]
    notes = [
        _source(facts["model_name"], facts["parameters"], result),
        "The p-value is the share of the model's samples in which the statistic is above the data's.",
        f"The data are outside the middle {1 - 2 * _EXTREME:.0%} for "
        + (f"{len(extreme)} of {len(table)}: {'; '.join(extreme)}." if len(extreme) else "none of them."),
    ]
    caption = "The data beside the model's samples"
    return Account(f"{title} of {facts['model_name']}", subtitle, {"checks": (caption, _brief(table))}, notes)


def _comparison(result: xr.Dataset) -> tuple[dict[str, tuple[str, pd.DataFrame]], list[str]]:
    facts, names = result.attrs, result["model"].values.tolist()
    priors = pd.concat({name: _moments(result.sel(model=name)) for name in names}, names=["model"])
    priors = priors.swaplevel().reindex(result["moment"].values, level=0)
    how = "exact" if facts["method"] == "exact" else f"from samples of {facts['periods']:,} periods"
    tables = {
        "posterior": (f"Posterior under a VAR({facts['lags']})", _spread(result["posterior"])),
        "priors": (f"Priors under the models ({how})", priors),
    }
    if "prior_spectrum" in result:
        meaning = (
            f"The moments are {'normalised ' * facts['normalize']}Kolmogorov-Smirnov distances "
            f"from the data's spectrum of {result['series'].values[0]} under the {facts['shock']} shock. "
            f"The band has cycles of {facts['band'][0]:g} to {facts['band'][1]:g} periods."
        )
    else:
        joint = pd.DataFrame({key: result[f"joint_{key}"].to_series() for key in _OVERLAP})
        tables |= {"joint": ("All the moments together", joint)} if result.sizes["moment"] > 1 else {}
        meaning = "The moments are those of the population."
    notes = [
        *(
            _source(name, result["parameters"].sel(model=name).item(), result.sel(model=name))
            for name in names
        ),
        f"Of the VAR's draws {result['explosive'].item():.2%} were not stationary, and were replaced.",
        meaning,
        f"The CIC is the prior's share in the posterior's {facts['level']:g}% interval, over "
        f"{facts['level'] / 100:g}. Above 0.3 is usually taken as a good fit.",
    ]
    if len(names) > 1:
        notes.append(f"Log odds are against {names[0]}, at equal prior probabilities.")
    if not all(table["reliable"].all() for _, table in list(tables.values())[1:]):
        notes.append(
            "An overlap that is not reliable rests on too few draws to measure it or its odds. "
            "Take more draws, or fewer moments together."
        )
    unneeded = ["log_odds"] * (len(names) == 1)
    return {key: (text, _brief(table, *unneeded)) for key, (text, table) in tables.items()}, notes


def _source(name: str, parameters: str, result: xr.Dataset) -> str:
    return f"{name}: {parameters}; no unique stable solution at {result['unsolved'].item():.2%} of the draws."


def _spread(draws: xr.DataArray) -> pd.DataFrame:
    """Quantiles of the draws that have a value. A prior's mean may well not exist."""
    present = (values[~np.isnan(values)] for values in draws.values)
    rows = [
        statistics_of(x, list(_QUANTILES.values()))[2:] if len(x) else [np.nan] * len(_QUANTILES)
        for x in present
    ]
    return pd.DataFrame(rows, draws.get_index(draws.dims[0]), list(_QUANTILES))


def _checks(result: xr.Dataset) -> pd.DataFrame:
    table = _spread(result["replicated"])
    table.insert(0, "observed", result["observed"].values)
    return table.assign(**{key: result[key].values for key in ("p_value", "mcse", "undefined")})


def _moments(model: xr.Dataset) -> pd.DataFrame:
    return _spread(model["prior"]).assign(
        **{key: model[key].values for key in ("cic", *_OVERLAP, "undefined")}
    )


def _brief(table: pd.DataFrame, *unneeded: str) -> pd.DataFrame:
    """Without the columns that say nothing, and with words for what is true or false."""
    if "undefined" in table and not table["undefined"].any():
        table = table.drop(columns="undefined")
    if "reliable" in table:
        table = table.assign(reliable=np.where(table["reliable"], "yes", "no"))
    return table.drop(columns=list(unneeded), errors="ignore")
