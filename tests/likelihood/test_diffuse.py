"""The exact diffuse likelihood against Dynare 5.3's, constant included.

To record Dynare's again, run this file with Dynare's `matlab` folder as its argument, and Octave on the path.
"""

import json
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

import dsgejax

RECORD = Path(__file__).with_name("diffuse_dynare.json")


class Case(NamedTuple):
    equations: str
    """Each has its own variable first. The shocks are e1, e2, and so on."""
    observed: str = "y"
    options: str = ""
    noise: str = ""
    gaps: bool = False
    lines: str = ""

    def plus(self, equations):
        return self._replace(equations=f"{self.equations} {equations}")

    @property
    def text(self):
        variables = re.findall(r"(\w+) =", self.equations)
        shocks = sorted(set(re.findall(r"\be\d\b", self.equations)))
        sizes = " ".join(f"var {e}; stderr {0.4 + 0.15 * i:.2f};" for i, e in enumerate(shocks))
        return (
            f"var {' '.join(variables)}; varexo {' '.join(shocks)}; parameters b; b = 0.6;\n"
            f"model(linear); {self.equations} end;\nvarobs {self.observed};\n"
            f"shocks; {sizes} {self.noise} end;\nestimated_params; b, 0.6; end;\n{self.lines}\n"
            f"estimation(datafile=sample_data, diffuse_filter, mode_compute=0, nograph{self.options});\n"
        )

    @property
    def data(self):
        steps = np.random.default_rng(0).normal(size=(30, 3))
        frame = pd.DataFrame(steps.cumsum(axis=0).round(4) + 5, columns=["y", "c", "z"])
        if self.gaps:
            frame.loc[[0, 1, 9], "y"] = frame.loc[[1, 2, 3, 29], "c"] = np.nan
        return frame


LEVEL = Case("y = tr + gap; tr = tr(-1) + e1; gap = b*gap(-1) + e2;")
TWO = Case(
    "y = t1 + b*t2 + gap; c = 2*t1 - t2 + e4; t1 = t1(-1) + 0.3*gap(-1) + e1; t2 = t2(-1) + e2;"
    "gap = b*gap(-1) + e3;",
    "y c",
)
COINTEGRATED = Case("y = y(-1) - 0.2*(y(-1) - b*c(-1)) + e1; c = c(-1) + 0.1*(y(-1) - b*c(-1)) + e2;", "y c")
SLOPE = Case("y = tr + gap; tr = tr(-1) + b*g(-1) + e1; g = g(-1) + e2; gap = b*gap(-1) + e3;")
CASES = {
    "local level": LEVEL,
    "an identity": LEVEL.plus("dy = y - y(-1);"),
    "an idle lag": LEVEL.plus("old = y(-1);"),
    "a lag with no weight": LEVEL.plus("nil = 0.5*nil(-1) + (b - b)*y(-1) + e3;"),
    "an idle second lag": LEVEL.plus("old = y(-2);"),
    "an idle moving average": LEVEL.plus("ma = 0.5*ma(-1) + b*y;"),
    "an observed growth rate": LEVEL.plus("c = y - y(-1) + e3;")._replace(observed="y c"),
    "an unobserved random walk": LEVEL.plus("w = w(-1) + e3;"),
    "an unobserved sum": LEVEL.plus("w = w(-1) + b*gap;"),
    "an unobserved sum of the level": LEVEL.plus("w = w(-1) + b*tr(-1);"),
    "a price level": Case("y = b*y(-1) + e1; p = p(-1) + y;"),
    "a forward-looking level": Case("y = b*y(+1) + 0.2*y(-1) + tr + e2; tr = tr(-1) + e1; dy = y - y(-1);"),
    "two trends": TWO,
    "two trends and identities": TWO.plus("dy = y - y(-1); dc = c - c(-1);"),
    "two trends in one series": TWO._replace(observed="y"),
    "missing values": TWO._replace(gaps=True),
    "a presample": TWO._replace(options=", presample=4"),
    "a presample that reveals one trend": TWO._replace(options=", presample=1", gaps=True),
    "measurement errors": TWO._replace(noise="var y; stderr 0.3; var c; stderr 0.2;"),
    "cointegration": COINTEGRATED,
    "cointegration and a gap": COINTEGRATED.plus("gap = y(-1) - c(-1); dgap = gap - gap(-1);"),
    "I(2)": SLOPE,
    "I(2) and an identity": SLOPE.plus("dy = y - y(-1);"),
    "I(2) within the presample": SLOPE._replace(options=", presample=1"),
    "I(2) by lags": Case("y = tr + gap; tr = 2*tr(-1) - tr(-2) + e1; gap = b*gap(-1) + e2;"),
    "a root of minus one": Case("y = tr + b*s + e3; tr = tr(-1) + e1; s = -s(-1) + e2; dy = y - y(-1);"),
    "a cycle": Case("y = s + e3; s = 0.8*s(-1) + 0.6*q(-1) + e1; q = 0.8*q(-1) - 0.6*s(-1) + b*e2;"),
    "a seasonal difference": Case("y = y(-4) + u; u = b*u(-1) + e1;"),
    "a root just below one": Case(
        "y = tr + gap; tr = 0.9995*tr(-1) + e1; gap = b*gap(-1) + e2;", lines="options_.qz_criterium = 1.001;"
    ),
    "a root just above one": Case(
        "y = tr + gap; tr = 1.005*tr(-1) + e1; gap = b*gap(-1) + e2;", lines="options_.qz_criterium = 1.01;"
    ),
}
QUICK = ("an identity", "an idle second lag", "a presample that reveals one trend")
pytestmark = pytest.mark.filterwarnings("ignore:the series")


def likelihood(case, write):
    posterior = dsgejax.Posterior(dsgejax.load_model(write("m.mod", case.text)), case.data)
    return float(posterior.log_likelihood(posterior.initial))


@pytest.mark.parametrize(
    "name", [x if x in QUICK else pytest.param(x, marks=pytest.mark.slow) for x in CASES]
)
def test_the_diffuse_likelihood_is_dynares(name, write):
    assert likelihood(CASES[name], write) == pytest.approx(json.loads(RECORD.read_text())[name], abs=1e-7)


@pytest.mark.slow
def test_every_seasonal_direction_is_diffuse(write):
    """Dynare starts one of them at zero, since it does not reach y in the very next period."""
    from statsmodels.tsa.api import UnobservedComponents

    case = Case("y = tr + s + e3; tr = tr(-1) + e1; s = -s(-1) - s(-2) - s(-3) + e2; dy = y - y(-1);")
    theirs = UnobservedComponents(case.data["y"].to_numpy(), "llevel", seasonal=4, use_exact_diffuse=True)
    assert likelihood(case, write) == pytest.approx(theirs.loglike(np.array([0.7, 0.4, 0.55]) ** 2), abs=1e-8)


_PROBE = """function oo = initial_estimation_checks(f, x, ds, di, M, ep, opt, bo, bounds, oo)
opt.riccati_tol = 0;
printf('likelihood %.15g\\n', -feval(f, x, ds, di, opt, M, ep, bo, bounds, oo));
exit(0);
"""


def run_dynare(case, path):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "m.mod").write_text(case.text)
        Path(folder, "initial_estimation_checks.m").write_text(_PROBE)
        columns = (f"{name} = {values.tolist()}';\n" for name, values in case.data.items())
        Path(folder, "sample_data.m").write_text("".join(columns))
        command = ["octave", "--no-gui", "-q", "--eval", f"addpath {path}; dynare m"]
        printed = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    found = re.search(r"^likelihood (\S+)", printed.stdout, re.MULTILINE)
    if not found:
        raise RuntimeError(printed.stdout + printed.stderr)
    return float(found[1])


if __name__ == "__main__":
    values = {name: run_dynare(case, sys.argv[1]) for name, case in CASES.items()}
    RECORD.write_text(json.dumps(values, indent=1) + "\n")
