"""Estimation problems made from the project's own models, and the script that records Dynare's answers.

    python -m checks.bundled /usr/lib/dynare/matlab

That needs Octave, and rewrites reference/bundled.jsonl. The simulated samples are made only if absent.
"""

import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy.io

import dsgejax
from checks.public import REFERENCE

EXAMPLES = Path(dsgejax.__file__).with_name("examples")
NONLINEAR = Path(__file__).resolve().parents[1] / "benchmarks" / "model_files" / "nonlinear.mod"

SW07_ERRORS = """
shocks; var dy; stderr 0.2; var dw; stderr 0.3; var pinfobs; stderr 0.1; end;
"""
GROWTH = """
shocks; var consumption; stderr 0.002; end;
estimated_params;
    stderr e_z,    0.008, inv_gamma_pdf, 0.01,  inf;
    stderr output, 0.003, gamma_pdf,     0.003, 0.001;
    alpha,         0.332, beta_pdf,      0.3,   0.05;
    sigma,         1.02,  weibull_pdf,   1,     0.3;
    rho,           0.94,  uniform_pdf,   ,      ,      0, 1;
end;
varobs output consumption;
"""
IN_LEVELS = (  # `loglinear` takes the logarithm of every variable
    ("exp(technology)", "technology"),
    ("technology = rho*technology(-1)", "log(technology) = rho*log(technology(-1))"),
    ("technology = 0", "technology = 1"),
)
KEYNESIAN = """
var potential output; varexo e_p; parameters drift;
drift = 0.5;
model(linear);
    potential = PERSISTENCE*potential(-1) + e_p;
    output = potential + gap;
end;
shocks; var e_p; stderr 0.6; var rate; stderr 0.1; end;
estimated_params;
    stderr e_n,    0.3,  inv_gamma_pdf,  0.3,  0.2;
    stderr e_p,    0.55, inv_gamma2_pdf, 0.5,  0.3;
    corr e_n, e_p, 0.2,  beta_pdf,       0,    0.3, -1, 1;
    kappa,         0.12, gamma_pdf,      0.1,  0.05;
    rho,           0.75, beta_pdf,       0.7,  0.1;
    drift,         0.45, normal_pdf,     0.5,  0.1;
end;
varobs output rate;
"""
WALK = KEYNESIAN.replace("PERSISTENCE", "1")
TREND = "observation_trends; output (drift); end;\n"


class Case(NamedTuple):
    model: Path
    data: Path
    options: str
    lines: str = ""
    """What follows the model's file, once its own commands are taken out."""
    gaps: bool = False
    edits: tuple = ()

    def text(self, options=""):
        commands = ("estimation(", "stoch_simul(", "steady;", "check;")
        text = self.model.read_text()
        for old, new in self.edits:
            text = text.replace(old, new)
        kept = [line for line in text.splitlines() if not line.startswith(commands)]
        return "\n".join([*kept, self.lines, f"estimation({options}order=1, {self.options});\n"])

    def sample(self):
        table = pd.read_csv(self.data).drop(columns="date", errors="ignore")
        if self.gaps:  # scattered holes, an empty row, a series that starts late and a ragged edge
            table = table.mask(np.arange(table.size).reshape(table.shape) % 53 == 17)
            table.iloc[40] = table.iloc[:12, 3] = table.iloc[-2:, :2] = np.nan
        return table

    def load(self, folder):
        (folder / "model.mod").write_text(self.text())
        return dsgejax.load_model(folder / "model.mod")


SW07 = EXAMPLES / "sw07.mod", EXAMPLES / "sw07.csv"
SMALL = EXAMPLES / "an_schorfheide.mod", EXAMPLES / "an_schorfheide.csv"
TRENDING = EXAMPLES / "new_keynesian.mod", REFERENCE / "trending_simulated.csv"
CASES = {
    "sw07, stationary start": Case(*SW07, "lik_init=1, presample=4"),
    "sw07, wide start": Case(*SW07, "lik_init=2, presample=4, first_obs=5, nobs=140"),
    "sw07, measurement errors and missing values": Case(*SW07, "presample=0", SW07_ERRORS, gaps=True),
    "sw07, DSGE-VAR": Case(*SW07, "dsge_var=1.25, dsge_varlag=4, first_obs=5"),
    "an_schorfheide": Case(*SMALL, "presample=0"),
    "an_schorfheide, DSGE-VAR": Case(*SMALL, "dsge_var=0.75, dsge_varlag=2, first_obs=3"),
    "nonlinear, numerical steady state": Case(
        NONLINEAR, REFERENCE / "nonlinear_simulated.csv", "presample=0", "steady(tolf=1e-13);"
    ),
    "growth, loglinear": Case(
        EXAMPLES / "growth.mod", REFERENCE / "growth_simulated.csv", "loglinear", GROWTH, edits=IN_LEVELS
    ),
    "new_keynesian, diffuse with a trend": Case(*TRENDING, "diffuse_filter", WALK + TREND),
    "new_keynesian, prefilter": Case(*TRENDING, "prefilter=1", KEYNESIAN.replace("PERSISTENCE", "0.98")),
}


def simulate(case, folder, rows=100):
    model = case.load(folder)
    paths = dsgejax.simulate(model, rows, variables=model.observables, seed=0)
    table = paths["endogenous"].isel(path=0).to_pandas().T
    if case.options == "loglinear":
        table = np.exp(table)
    if TREND in case.lines:
        table["output"] += 0.5 * np.arange(rows)
    table.to_csv(case.data, index=False, float_format="%.6g")


def run_dynare(case, dynare, folder):
    (folder / "problem.mod").write_text(case.text("datafile=sample, mode_compute=0, plot_priors=0, "))
    scipy.io.savemat(
        folder / "sample.mat", {name: x.to_numpy()[:, None] for name, x in case.sample().items()}
    )
    shutil.copy(Path(__file__).with_name("dynare_density.m"), folder / "initial_estimation_checks.m")
    command = ["octave", "--no-gui", "--quiet", "--path", dynare, "--eval", "dynare problem nolog"]
    printed = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    if not (folder / "figures.mat").exists():
        sys.exit(printed.stdout + printed.stderr)
    figures = scipy.io.loadmat(folder / "figures.mat", simplify_cells=True)
    return {
        "parameters": figures["names"].tolist(),
        "points": figures["points"].T.round(12).tolist(),
        "log_likelihood": (figures["log_posterior"] - figures["log_prior"]).tolist(),
        "log_prior": figures["log_prior"].tolist(),
    }


def main(dynare):
    lines = []
    for name, case in CASES.items():
        with tempfile.TemporaryDirectory() as folder:
            if not case.data.exists():
                simulate(case, Path(folder))
            lines.append(json.dumps({"name": name} | run_dynare(case, dynare, Path(folder))) + "\n")
        print(name, flush=True)
    (REFERENCE / "bundled.jsonl").write_text("".join(lines))


if __name__ == "__main__":
    main(sys.argv[1]) if len(sys.argv) == 2 else sys.exit(__doc__)
