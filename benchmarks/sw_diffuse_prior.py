"""Smets-Wouters under Herbst and Schorfheide's diffuse prior, whose wage stickiness has two modes.

    python benchmarks/sw_diffuse_prior.py RUN [--data DATA.csv] [--figure docs/figures/sw_diffuse_prior.png]

The prior is Table A-1, and the printed quantiles are Table 6.3, of the 2014 draft of their book, Bayesian
Estimation of DSGE Models. With DATA.csv, Smets and Wouters's own series, the likelihood covers the book's
1966Q1-2004Q4; without it, the bundled series. It prints the tables of docs/methods/mode.md. A run that is
already in the folder RUN is used as it is, and one that was interrupted goes on.
"""

import argparse
import math
import re
from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from PIL import Image

import dsgejax
from dsgejax.cli.runtime import start_jax
from dsgejax.estimation.mode_table import mode_table, stored_modes
from dsgejax.estimation.run_folder import POSTERIOR
from dsgejax.model.loading import find_model, model_from_text
from dsgejax.report.panels import BLUE, RED

UNIFORM = "uniform_pdf, , , 0, 1"
# Their inverse gamma has s = 0.1 and two degrees of freedom, so its mean is s √π and its variance infinite.
SHOCK = f"inv_gamma_pdf, {0.1 * math.sqrt(math.pi)!r}, inf"
PRINTED = {  # the prior; the 5%, 50% and 95% quantiles of the posterior
    "csadjcost": ("normal_pdf, 4, 4.5", 4.23, 7.96, 12.62),
    "csigma": ("normal_pdf, 1.5, 1.11", 1.33, 1.63, 2.03),
    "chabb": (UNIFORM, 0.59, 0.70, 0.78),
    "cprobw": (UNIFORM, 0.80, 0.96, 0.99),
    "csigl": ("normal_pdf, 2, 2.25", 1.38, 2.91, 5.27),
    "cprobp": (UNIFORM, 0.60, 0.73, 0.82),
    "cindw": (UNIFORM, 0.37, 0.76, 0.97),
    "cindp": (UNIFORM, 0.01, 0.09, 0.29),
    "czcap": (UNIFORM, 0.50, 0.76, 0.96),
    "cfc": ("normal_pdf, 1.25, 0.36", 1.50, 1.71, 1.94),
    "crpi": ("normal_pdf, 1.5, 0.75", 2.12, 2.75, 3.52),
    "crr": (UNIFORM, 0.84, 0.88, 0.92),
    "cry": ("normal_pdf, 0.12, 0.15", 0.08, 0.15, 0.24),
    "crdy": ("normal_pdf, 0.12, 0.15", 0.22, 0.28, 0.35),
    "constepinf": ("gamma_pdf, 0.62, 0.3", 0.41, 0.87, 1.23),
    "constebeta": ("gamma_pdf, 0.25, 0.3", 0.00, 0.04, 0.19),
    "constelab": ("normal_pdf, 0, 6", -3.00, -0.08, 2.93),
    "ctrend": ("normal_pdf, 0.4, 0.3", 0.37, 0.40, 0.44),
    "calfa": ("normal_pdf, 0.3, 0.15", 0.14, 0.17, 0.20),
    "crhoa": (UNIFORM, 0.96, 0.97, 0.98),
    "crhob": (UNIFORM, 0.02, 0.16, 0.44),
    "crhog": (UNIFORM, 0.97, 0.99, 1.00),
    "crhoqs": (UNIFORM, 0.61, 0.72, 0.83),
    "crhoms": (UNIFORM, 0.00, 0.04, 0.14),
    "crhopinf": (UNIFORM, 0.81, 0.92, 1.00),
    "crhow": (UNIFORM, 0.20, 0.72, 1.01),
    "cmap": (UNIFORM, 0.47, 0.79, 0.98),
    "cmaw": (UNIFORM, 0.09, 0.68, 0.99),
    "cgy": (UNIFORM, 0.25, 0.43, 0.61),
    "stderr ea": (SHOCK, 0.41, 0.46, 0.51),
    "stderr eb": (SHOCK, 0.18, 0.24, 0.29),
    "stderr eg": (SHOCK, 0.50, 0.54, 0.60),
    "stderr eqs": (SHOCK, 0.39, 0.46, 0.55),
    "stderr em": (SHOCK, 0.22, 0.24, 0.27),
    "stderr epinf": (SHOCK, 0.09, 0.13, 0.23),
    "stderr ew": (SHOCK, 0.22, 0.25, 0.30),
}
PRINTED_PEAKS = (0.87, 0.97)


def diffuse_posterior(data: Path | None) -> dsgejax.Posterior:
    """The bundled model with its own starting values, and with no bounds but the priors'."""
    file = find_model("sw07")
    text = file.read_text(encoding="utf-8")
    for name, (prior, *_) in PRINTED.items():
        text, count = re.subn(rf"(?m)^(    {name},\s+[\d.]+,).*_pdf.*$", rf"\1 {prior};", text)
        assert count == 1, name
    sample = "1965Q1:2004Q4" if data else None
    return dsgejax.Posterior(model_from_text(text, "sw07"), data or file.with_suffix(".csv"), sample=sample)


def print_tables(result: xr.DataTree) -> None:
    print(f"| Parameter | 5% here | 50% | 95% | 5% printed | 50% | 95% |\n|---|{'--:|' * 6}")
    for name, (_, *printed) in PRINTED.items():
        ours = np.quantile(result["posterior"][name], [0.05, 0.5, 0.95])
        print(f"| `{name}` | {' | '.join(f'{value:.2f}' for value in (*ours, *printed))} |")
    summary, (chains, draws) = dsgejax.summarize(result), result["sample_stats"]["lp"].shape
    print(
        f"\n{'Converged' if result.attrs['converged'] else 'NOT CONVERGED'}: "
        f"{chains} chains of {draws} draws, "
        f"R-hat up to {summary['r_hat'].max():.3f}, "
        f"ESS at least {summary[['ess_bulk', 'ess_tail']].min(axis=None):.0f}, "
        f"{int(result['sample_stats']['n_steps'].sum()):,} leapfrog steps\n"
    )
    print(mode_table(stored_modes(result)).round(3).to_string(), dsgejax.log_evidence(result), sep="\n\n")


def plot(result: xr.DataTree) -> Figure:
    stickiness, persistence = (result["posterior"][name].to_numpy().ravel() for name in ("cprobw", "crhow"))
    figure = Figure(figsize=(9, 3.2), layout="constrained")
    marginal, joint = figure.subplots(1, 2, sharex=True)
    marginal.hist(stickiness, np.arange(0.6, 1.001, 0.008), density=True, color=BLUE)
    marginal.vlines(PRINTED_PEAKS, *marginal.get_ylim(), RED, "dashed", label="the book's peaks")
    marginal.legend(frameon=False, loc="upper left")
    every = -(-len(stickiness) // 5000)
    joint.plot(stickiness[::every], persistence[::every], ".", color=BLUE, markersize=2, alpha=0.4)
    for axes, label in ((marginal, "Posterior density"), (joint, "Markup persistence, crhow")):
        axes.set(xlabel="Wage stickiness, cprobw", ylabel=label, xlim=(0.6, 1))
        axes.spines[["top", "right"]].set_visible(False)
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run", type=Path)
    parser.add_argument("--data", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--figure", type=Path)
    given = parser.parse_args()
    if not (given.run / POSTERIOR).exists():
        start_jax()
        result = dsgejax.estimate(diffuse_posterior(given.data), seed=given.seed, checkpoint=given.run)
        dsgejax.save_run(result, given.run)
    result = dsgejax.load_run(given.run)
    print_tables(result)
    if given.figure:
        plot(result).savefig(given.figure, dpi=90)
        Image.open(given.figure).convert("RGB").quantize(32).save(given.figure, optimize=True)


if __name__ == "__main__":
    main()
