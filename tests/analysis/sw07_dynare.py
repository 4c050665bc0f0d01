"""Write sw07_dynare.json: Dynare's figures for the bundled Smets-Wouters model at its calibration.

Run it as `python sw07_dynare.py` where Dynare and Octave are installed. Some values are taken out of
the data first, a whole row among them.
"""

import json
import re
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import scipy.io

HERE = Path(__file__).resolve().parent
EXAMPLES = HERE.parents[1] / "dsgejax" / "examples"
VARIABLES = ["output", "capital", "inflation", "dy", "robs"]
ROWS = [0, 1, 40, 41, 100, 155]
GAPS = [[1, "dw"], [100, "dy"], [155, "labobs"]]
EMPTY_ROW = 40
CONDITIONS = {"robs": [0.5, 0.5, 0.75, 1.0], "pinfobs": [0.4, 0.5, 0.6, 0.6]}
COMMANDS = """
estimated_params_init(use_calibration);
end;
options_.nograph = 1; options_.noprint = 1;
stoch_simul(order=1, irf=20, ar=3, conditional_variance_decomposition=[1 4 40]);
raw = oo_;
stoch_simul(order=1, irf=0, ar=3, hp_filter=1600, filtered_theoretical_moments_grid=4096);
hp = oo_;
options_.hp_filter = 0;
estimation(datafile=gaps, lik_init=LIK_INIT, mode_compute=0, mh_replic=0, cova_compute=0, plot_priors=0,
    smoother, filtered_vars, smoothed_state_uncertainty, forecast=8) VARIABLES;
oo_.posterior_mode.parameters = cell2struct(num2cell(M_.params), M_.param_names);
oo_.posterior_mode.shocks_std = cell2struct(num2cell(sqrt(diag(M_.Sigma_e))), M_.exo_names);
shock_decomposition(parameter_set=posterior_mode, nograph);
conditional_forecast_paths;
PATHS
end;
conditional_forecast(parameter_set=posterior_mode, controlled_varexo=(em, epinf), periods=8, replic=20000);
names = M_.endo_names; shocks = M_.exo_names; version = M_.dynare_version;
save('-v7', 'figures.mat', 'raw', 'hp', 'oo_', 'names', 'shocks', 'version');
"""


def run_dynare(lik_init):
    data = pd.read_csv(EXAMPLES / "sw07.csv", index_col=0)
    data.iloc[EMPTY_ROW] = np.nan
    for row, name in GAPS:
        data.loc[data.index[row], name] = np.nan
    text = re.sub(r"(?m)^estimation\(.*$", "", (EXAMPLES / "sw07.mod").read_text())
    text = re.sub(r"(?m)^(    [\w ]+,)(?:\s+[-\d.]+,){3}(.*_pdf)", r"\1\2", text)  # no starts, no bounds
    paths = [
        f"var {name}; periods 1 2 3 4; values {' '.join(map(str, x))};" for name, x in CONDITIONS.items()
    ]
    commands = COMMANDS.replace("PATHS", "\n".join(paths)).replace("VARIABLES", " ".join(VARIABLES))
    with tempfile.TemporaryDirectory() as folder:
        scipy.io.savemat(f"{folder}/gaps.mat", {name: data[[name]].to_numpy() for name in data})
        Path(folder, "sw.mod").write_text(text + commands.replace("LIK_INIT", str(lik_init)))
        subprocess.run(["octave", "--no-gui", "--eval", "dynare sw"], cwd=folder, check=True)
        return scipy.io.loadmat(f"{folder}/figures.mat", simplify_cells=True)


def main():
    out, wide = run_dynare(1), run_dynare(2)["oo_"]
    oo, shocks = out["oo_"], list(out["shocks"])
    picked = [list(out["names"]).index(name) for name in VARIABLES]

    def each(group, where=ROWS, names=VARIABLES):
        return np.array([group[name][where] for name in names])

    def second_moments(result):
        return {
            "covariance": result["var"][np.ix_(picked, picked)],
            "autocorrelation": np.array([np.diagonal(lag)[picked] for lag in result["autocorr"]]).T,
            "shares": result["variance_decomposition"][picked] / 100,
        }

    conditional = oo["conditional_forecast"]["cond"]
    figures = {
        "irf": np.array([[out["raw"]["irfs"][f"{v}_{e}"][[0, 3, 19]] for e in shocks] for v in VARIABLES]),
        **second_moments(out["raw"]),
        **{f"hp_{name}": values for name, values in second_moments(out["hp"]).items()},
        "shares_by_horizon": out["raw"]["conditional_variance_decomposition"][picked].transpose(0, 2, 1),
        "smoothed": each(oo["SmoothedVariables"]),
        "smoothed_variance": oo["Smoother"]["State_uncertainty"][picked, picked][:, ROWS],
        "filtered": each(oo["UpdatedVariables"]),
        "predicted": each(oo["FilteredVariables"], [row - 1 for row in ROWS[1:]]),
        "shocks": each(oo["SmoothedShocks"], names=shocks),
        "wide_smoothed": each(wide["SmoothedVariables"], ROWS[1:]),
        "wide_shocks": each(wide["SmoothedShocks"], ROWS[1:], shocks),
        "decomposition": oo["shock_decomposition"][picked][:, :-1][..., ROWS],
        "forecast": each(oo["forecast"]["Mean"], slice(None)),
        "forecast_q95": each(oo["forecast"]["HPDsup"], slice(None)),
        "conditional": each(conditional["Mean"], slice(1, None)),
        "conditional_q90": each(conditional["ci"], np.s_[1, 1:]),
    }
    rounded = np.vectorize(lambda x: float(f"{x:.10g}"))
    content = {"dynare": out["version"], "variables": VARIABLES, "rows": ROWS, "gaps": GAPS}
    content |= {"empty_row": EMPTY_ROW, "conditions": CONDITIONS}
    content |= {name: rounded(values).tolist() for name, values in figures.items()}
    lines = [f'"{name}": {json.dumps(values)}' for name, values in content.items()]
    (HERE / "sw07_dynare.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main()
