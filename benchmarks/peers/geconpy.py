"""Time gEconpy's Smets-Wouters likelihood on JAX, and print one line of JSON.

    python benchmarks/peers/geconpy.py DATA.csv

The first run installs gEconpy in a virtual environment of its own under benchmarks/.work/.
Every run spends about a minute compiling, which is not timed.
"""

import argparse
import contextlib
import json
import os
import shutil
import statistics
import subprocess
import sys
import time
from importlib.metadata import version
from pathlib import Path

HERE = Path(__file__).resolve().parent
ENVIRONMENT = HERE.parent / ".work" / "geconpy"
REQUIREMENTS = ["geconpy~=2.4", "jax"]
SHOCKS = {
    "ea": 0.4618,
    "eb": 0.1818513,
    "eg": 0.609,
    "eqs": 0.46017,
    "em": 0.2397,
    "epinf": 0.1455,
    "ew": 0.2089,
}
FIXED = ["ctou", "cg", "clandaw", "curvp", "curvw"]
# As observation equations these cost gEconpy four states; as variables of the model they would cost seven.
OBSERVED = {
    "dy": "ctrend + output[] - output[-1]",
    "dc": "ctrend + consumption[] - consumption[-1]",
    "dinve": "ctrend + investment[] - investment[-1]",
    "dw": "ctrend + wage[] - wage[-1]",
    "labobs": "constelab + hours[]",
    "pinfobs": "constepinf + inflation[]",
    "robs": "100*((1 + constebeta/100) * (1 + ctrend/100)^csigma * (1 + constepinf/100) - 1) + rate[]",
}


def recent_python():
    """An interpreter of 3.12 or newer: on 3.11, pip would fall back to an older and slower gEconpy."""
    on_path = [shutil.which(f"python3.{minor}") for minor in (13, 12, 14)]
    of_pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv")).glob(
        "versions/3.1[2-9]*/bin/python"
    )
    for python in filter(None, [sys.executable, *on_path, *sorted(of_pyenv, reverse=True)]):
        check = [python, "-c", "import sys; sys.exit(sys.version_info < (3, 12))"]
        if subprocess.run(check, capture_output=True).returncode == 0:
            return python
    sys.exit("gEconpy 2.4 needs Python 3.12 or newer; put python3.12 or python3.13 on the PATH.")


def installed_python():
    python, done = ENVIRONMENT / "bin" / "python", ENVIRONMENT / "installed.txt"
    if not done.exists() or done.read_text().split() != REQUIREMENTS:
        subprocess.run([recent_python(), "-m", "venv", "--clear", ENVIRONMENT], check=True)
        subprocess.run(
            [python, "-m", "pip", "install", "--quiet", *REQUIREMENTS], check=True, stdout=sys.stderr
        )
        done.write_text("\n".join(REQUIREMENTS))
    return python


def likelihood(data):
    """The log likelihood as a JAX function of the 36 parameters, and their starting values."""
    import gEconpy
    import pandas as pd
    import pymc as pm
    from pymc.model.transform.optimization import freeze_dims_and_data
    from pymc.sampling.jax import get_jaxified_logp

    model = gEconpy.statespace_from_gcn(
        HERE / "sw07.gcn",
        filter_type="univariate",  # Faster here than the default, "standard"; "convergent" has no JAX form.
        cov_jitter=0.0,
        on_unused_parameters="ignore",  # Some stand only in the observation equations.
        verbose=False,
    )
    model.configure(
        observed_states=list(OBSERVED),
        observation_equations=OBSERVED,
        constant_params=FIXED,
        solver="scan_cycle_reduction",
        max_iter=20,  # The default is 50. Twenty doublings are ample, and a little faster.
        mode="JAX",
        verbose=False,
    )
    start = {name: value for name, value in model.param_dict.items() if name not in FIXED}
    start |= {f"sigma_{shock}": size for shock, size in SHOCKS.items()}
    with pm.Model(coords=model.coords) as graph:
        for name in start:
            pm.Flat(name)  # With flat priors the density is the likelihood.
        model.build_statespace_graph(pd.read_csv(data)[list(OBSERVED)], add_norm_check=False)
    graph = freeze_dims_and_data(graph)
    return get_jaxified_logp(graph), [float(start[variable.name]) for variable in graph.value_vars]


def median_seconds(call, seconds):
    call()
    times, stop = [], time.perf_counter() + seconds
    while len(times) < 5 or time.perf_counter() < stop:
        begin = time.perf_counter()
        call()
        times.append(time.perf_counter() - begin)
    return statistics.median(times)


def measure(data, seconds):
    import jax

    jax.config.update("jax_enable_x64", True)
    density, start = likelihood(data)
    theta = jax.numpy.array(start)
    value = jax.jit(lambda theta: density(list(theta)))
    both = jax.jit(jax.value_and_grad(lambda theta: density(list(theta))))
    if not jax.numpy.isfinite(both(theta)[1]).all():
        sys.exit("gEconpy's gradient is not finite.")
    return {
        "log_likelihood": float(value(theta)),
        "seconds_likelihood": median_seconds(lambda: value(theta).block_until_ready(), seconds),
        "seconds_gradient": median_seconds(lambda: jax.block_until_ready(both(theta)), seconds),
        "parameters": len(start),
        "versions": {name: version(name) for name in ("geconpy", "pymc", "pymc-extras", "pytensor", "jax")},
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, help=f"a CSV file with the columns {', '.join(OBSERVED)}")
    parser.add_argument("--seconds", type=float, default=2, help="the length of each timing")
    options = parser.parse_args()
    if Path(sys.prefix).resolve() != ENVIRONMENT.resolve():
        python = installed_python()
        threads = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        os.execve(python, [python, __file__, *sys.argv[1:]], os.environ | threads)
    with contextlib.redirect_stdout(sys.stderr):
        answer = measure(options.data, options.seconds)
    print(json.dumps(answer))


if __name__ == "__main__":
    main()
