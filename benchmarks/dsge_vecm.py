"""Plot the DSGE-VAR and DSGE-VECM of Smets-Wouters, for docs/replications/fujiwara-watanabe.md."""

import math
from pathlib import Path

import pandas as pd

import dsgejax

FIGURES = Path(__file__).resolve().parents[1] / "docs" / "figures"


def main():
    model, grid = dsgejax.load_model("sw07"), [0.33, 0.75, 1.25, 2, 5, math.inf]
    relations = ["dc - dy", "dinve - dy", "dw - dy"]
    plain = {"sw07, DSGE-VAR(4)": dsgejax.Posterior(model, dsge_var=math.inf)}
    corrected = {"sw07, DSGE-VECM(4)": dsgejax.Posterior(model, dsge_var=math.inf, cointegration=relations)}
    first = dsgejax.dsge_var_curve(corrected, grid, draws=6000, progress=True)
    print(first.to_string(), flush=True)
    second = dsgejax.dsge_var_curve(plain, grid, draws=6000, state_space=False, progress=True)
    print(second.to_string())
    both = pd.concat([first, second[second["kind"] != "var"]], ignore_index=True)
    dsgejax.plot_dsge_var_curve(both).savefig(FIGURES / "dsge_vecm_sw07.png", dpi=90)


if __name__ == "__main__":
    main()
