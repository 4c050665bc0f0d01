"""The six variants of the bundled `kano_nason` model, beside Table 2 and Figures 1 and 2 of Kano (2014).

    python benchmarks/kano_nason.py DATA.csv [--figures docs/figures] [--draws 5000]
    python benchmarks/kano_nason.py [--samples 20] [--draws 500]

The data need the columns dy, dc and dp, in percent. Without a file, it counts how often the procedure finds
the model that made a simulated sample. It prints the tables of docs/replications/kano.md.
"""

import argparse
import time
from pathlib import Path

import numpy as np
from PIL import Image

import dsgejax
from dsgejax.report.evaluation_plots import spectra_panels
from dsgejax.report.figures import to_figure
from dsgejax.report.panels import Chart

RIGIDITIES = {"Baseline": {}, "Sticky prices": {"mu_w": 0}, "Sticky wages": {"mu_p": 0}}
HABITS = {"habit": {}, "no habit": {"h": 0}}
SERIES = {"dy": "output", "dc": "consumption"}
BAND = (8, 31.25)  # the paper's κ, from 0.25 down to 0.064
PRINTED = {  # for output and then consumption: all frequencies, the band
    "Baseline, no habit": ((0.12, 0.71), (0.08, 0.68)),
    "Baseline, habit": ((0.64, 0.51), (0.53, 0.85)),
    "Sticky prices, no habit": ((0.00, 0.76), (0.00, 0.49)),
    "Sticky prices, habit": ((0.29, 0.65), (0.33, 0.76)),
    "Sticky wages, no habit": ((0.21, 0.37), (0.02, 0.81)),
    "Sticky wages, habit": ((0.55, 0.45), (0.44, 0.77)),
}


def print_table(header, rows):
    print(f"| {' | '.join(header)} |\n|---|{'--:|' * (len(header) - 1)}")
    print(*(f"| {' | '.join(row)} |" for row in rows), "", sep="\n")


def print_criteria(results):
    """Ours, with the printed value in brackets."""

    def cells(name):
        for result, printed in zip(results, PRINTED[name], strict=True):
            everywhere, band, alone = result["cic"].sel(model=name).values
            yield from (
                f"{everywhere:.2f} ({printed[0]:.2f})",
                f"{band:.2f} ({printed[1]:.2f})",
                f"{alone:.2f}",
            )

    header = [f"`{series}` {part}" for series in SERIES for part in ("all", "band", "band only")]
    print_table(["Model", *header], ([name, *cells(name)] for name in PRINTED))


def print_power(results):
    """Each model's mean spectrum over the posterior's, both averaged over some frequencies."""

    def cells(name):
        for result in results:
            cycles, mean = 2 * np.pi / result["frequency"].values, result.sel(model=name, statistic="mean")
            for part in ((cycles >= BAND[0]) & (cycles <= BAND[1]), cycles < BAND[0]):
                yield f"{mean['prior_spectrum'][part].mean() / mean['posterior_spectrum'][part].mean():.2f}"

    header = [f"`{series}` {part}" for series in SERIES for part in ("band", "high")]
    print_table(["Model", *header], ([name, *cells(name)] for name in PRINTED))


def save_figure(result, path):
    """A row of panels for each rigidity."""
    panels = []
    for name in RIGIDITIES:
        pair = result.sel(model=[f"{name}, {habit}" for habit in HABITS])
        spectrum, *distances = spectra_panels(pair, ["posterior, VAR(2)", *HABITS])
        panels += [
            spectrum._replace(title=spectrum.title.replace("transitory shock", name.lower())),
            *distances,
        ]
    to_figure(Chart(panels, height=1.4)).savefig(path, dpi=100)
    Image.open(path).convert("RGB").quantize(64).save(path, optimize=True)


def reproduce(models, options):
    for method, normalize in (("simulation", False), ("exact", False), ("simulation", True)):
        started = time.perf_counter()
        settings = {"band": BAND, "method": method, "normalize": normalize, "draws": options.draws or 5000}
        results = [dsgejax.compare_spectra(models, options.data, [name, "dp"], **settings) for name in SERIES]
        print(f"CICs, {method}{', normalised' * normalize}: {time.perf_counter() - started:.0f} s\n")
        print_criteria(results)
        if method == "exact" or normalize:
            continue
        print_power(results)
        print("No unique solution:", results[0]["unsolved"].to_series().to_dict(), "\n")
        if options.figures:
            options.figures.mkdir(parents=True, exist_ok=True)
            for name, result in zip(SERIES.values(), results, strict=True):
                save_figure(result, options.figures / f"kano_nason_{name}.png")


def recover(models, options):
    """In how many samples from a baseline model, at its calibration, that model has the higher CIC."""
    pair, rows = {habit: models[f"Baseline, {habit}"] for habit in HABITS}, []
    for truth, model in pair.items():
        samples = dsgejax.simulate(model, 196, paths=options.samples)["endogenous"]
        for normalize in (False, True):
            settings = {"band": BAND, "normalize": normalize, "draws": options.draws or 500}
            results = (
                dsgejax.compare_spectra(pair, x.to_pandas().T, ["dy", "dp"], **settings) for x in samples
            )
            wins = sum(x["cic"].sel(model=truth) > x["cic"].drop_sel(model=truth).values[0] for x in results)
            rows.append([f"{truth}, {'normalised' if normalize else 'as printed'}", *map(str, wins.values)])
    print(f"Wins of the true model in {options.samples} samples\n")
    print_table(["Truth, statistic", "all", "band", "band only"], rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", nargs="?", type=Path)
    parser.add_argument("--figures", type=Path)
    parser.add_argument("--draws", type=int)
    parser.add_argument("--samples", type=int, default=20)
    options = parser.parse_args()

    model = dsgejax.load_model("kano_nason")
    models = {
        f"{rigidity}, {habit}": model.with_parameters(RIGIDITIES[rigidity] | HABITS[habit])
        for rigidity in RIGIDITIES
        for habit in HABITS
    }
    (reproduce if options.data else recover)(models, options)


if __name__ == "__main__":
    main()
