"""Estimate the bundled `inw` model, and set the result beside Table 2 of Fujiwara and Watanabe (2010).

    python benchmarks/inw_table.py DATA.csv RUN [--figure docs/figures/inw_responses.png]

It prints the table of docs/replications/fujiwara-watanabe.md.
A run that is already in the folder RUN is used as it is.
"""

import argparse
from pathlib import Path

import xarray as xr
from matplotlib.figure import Figure
from PIL import Image

import dsgejax
from dsgejax.estimation.result import summarize
from dsgejax.estimation.run_folder import POSTERIOR, load_run, save_run
from dsgejax.report.panels import BLUE, GREY

PRINTED = {  # mean, S.E., S.D., the 90% interval, CD
    "theta": (0.641, 0.016, 0.102, 0.451, 0.780, 0.345),
    "sigma_c": (2.041, 0.028, 0.296, 1.565, 2.530, -0.202),
    "sigma_l": (2.427, 0.081, 0.718, 1.241, 3.589, -0.032),
    "adjustment": (8.338, 0.036, 0.914, 6.870, 9.890, 0.185),
    "phi": (1.581, 0.019, 0.239, 1.186, 1.969, 0.417),
    "psi": (0.182, 0.005, 0.076, 0.056, 0.308, -0.490),
    "gamma_p": (0.613, 0.006, 0.109, 0.439, 0.804, 1.412),
    "gamma_w": (0.578, 0.005, 0.135, 0.353, 0.803, -2.566),
    "xi_p": (0.650, 0.005, 0.042, 0.579, 0.726, -0.985),
    "xi_w": (0.367, 0.012, 0.077, 0.236, 0.500, 0.023),
    "rho_m": (0.682, 0.003, 0.034, 0.625, 0.736, 0.145),
    "mu_pi": (1.589, 0.005, 0.095, 1.436, 1.747, 0.262),
    "mu_y": (0.053, 0.003, 0.042, -0.013, 0.126, 1.208),
    "rho_a": (0.851, 0.006, 0.077, 0.691, 0.937, 2.116),
    "rho_c": (0.368, 0.020, 0.145, 0.170, 0.642, -0.668),
    "rho_g": (0.792, 0.004, 0.075, 0.664, 0.911, 1.421),
    "rho_l": (0.462, 0.007, 0.106, 0.284, 0.636, 0.582),
    "rho_inv": (0.871, 0.004, 0.048, 0.782, 0.935, 1.481),
    "stderr e_c": (0.077, 0.002, 0.015, 0.056, 0.106, -0.087),
    "stderr e_inv": (0.046, 0.001, 0.014, 0.029, 0.074, 0.573),
    "stderr e_q": (0.114, 0.001, 0.017, 0.088, 0.144, 0.888),
    "stderr e_a": (0.110, 0.002, 0.025, 0.078, 0.157, 0.444),
    "stderr e_p": (0.245, 0.018, 0.104, 0.092, 0.428, 0.477),
    "stderr e_l": (0.074, 0.000, 0.005, 0.066, 0.082, 0.941),
    "stderr e_w": (0.079, 0.003, 0.022, 0.052, 0.127, -0.829),
    "stderr e_g": (0.043, 0.000, 0.003, 0.038, 0.048, 1.007),
    "stderr e_m": (0.011, 0.000, 0.001, 0.010, 0.012, 0.709),
}


def print_table(result: xr.DataTree) -> None:
    def cells(mean: float, se: float, sd: float, low: float, high: float, cd: float) -> str:
        return f"{mean:.3f} | {se:.3f} | {sd:.3f} | [{low:.3f}, {high:.3f}] | {cd:.2f}"

    summary, heads = summarize(result), "S.E. | S.D. | 90% interval | CD"
    print(f"| Parameter | Mean here | {heads} | Mean printed | {heads} |\n|---|{'--:|' * 10}")
    for name, printed in PRINTED.items():
        ours = summary.loc[name, ["mean", "parzen_se", "sd", "q05", "q95", "cd"]]
        print(f"| `{name}` | {cells(*ours)} | {cells(*printed)} |")
    chains, draws = result["sample_stats"]["lp"].shape
    print(
        f"\n{chains} chains of {draws} draws, R-hat up to {summary['r_hat'].max():.3f}, "
        f"ESS at least {summary['ess_bulk'].min():.0f} in the bulk "
        f"and {summary['ess_tail'].min():.0f} in the tails"
    )


def plot(result: xr.DataTree) -> Figure:
    """A row for each shock: medians, and the 5th to the 95th percentile, as in the paper's Figure 3."""
    series = list(result["observed_data"]["series"].values)
    responses = dsgejax.impulse_responses(result, 21, variables=series)
    figure = Figure(figsize=(11, 10.5), layout="constrained")
    rows = figure.subplots(responses.sizes["shock"], len(series), sharex=True)
    for shock, panels in zip(responses.transpose("shock", "variable", ...), rows, strict=True):
        panels[0].set_ylabel(shock["shock_label"].item().removesuffix(" shock").replace(" ", "\n", 1), size=9)
        for path, axes in zip(shock, panels, strict=True):
            low, median, high = path.sel(statistic=["q05", "q50", "q95"]).values
            axes.axhline(0, color=GREY, linewidth=0.6)
            axes.fill_between(path["horizon"].values, low, high, color=BLUE, alpha=0.2, linewidth=0)
            axes.plot(median, color=BLUE, linewidth=1.2)
            axes.spines[["top", "right"]].set_visible(False)
            axes.tick_params(labelsize=7, length=2, pad=1)
            axes.locator_params(nbins=3)
    for label, axes in zip(responses["variable_label"].values, rows[0], strict=True):
        axes.set_title(label.replace(", ", ",\n"), size=9)
    figure.supxlabel("Quarters after a shock of one standard deviation; responses in percent", size=9)
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("run", type=Path)
    parser.add_argument("--figure", type=Path)
    given = parser.parse_args()
    if not (given.run / POSTERIOR).exists():
        posterior = dsgejax.Posterior(dsgejax.load_model("inw"), given.data, prefilter=True)
        save_run(dsgejax.estimate(posterior), given.run)
    result = load_run(given.run)
    print_table(result)
    if given.figure:
        plot(result).savefig(given.figure, dpi=80)
        Image.open(given.figure).convert("RGB").quantize(32).save(given.figure, optimize=True)


if __name__ == "__main__":
    main()
