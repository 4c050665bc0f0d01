"""The public names: all that were ever released, typed for a user's checker, and loaded only on use."""

import subprocess
import sys
from pathlib import Path

import pytest

import dsgejax

RELEASED = """
DsgeError DsgeWarning Fit InputError Mode Model Posterior Solution SolutionError Status backtest bayesstats
compare compare_spectra compare_tvp_vars complete_run define_model dsge_var_curve dsge_var_draws
dsge_var_forecast dsge_var_responses estimate export_table find_mode fit_prior forecast identify
impulse_responses load_data load_model load_run log_evidence maximize_likelihood merge_data
minimal_interpretation moments plot_backtest plot_dsge_var_curve plot_evaluation plot_mode plot_paths
plot_posterior plot_responses plot_shock_decomposition plot_traces plot_tvp_responses
plot_variance_decomposition predictive_check run_batch save_run shock_decomposition simulate
simulation_smoother smoothed_shocks smoothed_variables solve_at solve_sims summarize to_quarterly
transform_data tvp_forecast tvp_paths tvp_responses tvp_var variance_decomposition write_report
"""
PROGRAM = """
import dsgejax

model = dsgejax.load_model("sw07")
reveal_type(dsgejax.estimate(dsgejax.Posterior(model), chains="four"))
dsgejax.estimat
"""


def test_every_released_name_is_still_there():
    assert set(RELEASED.split()) <= set(dsgejax.__all__)
    assert [getattr(dsgejax, name).__name__ for name in dsgejax.__all__] == dsgejax.__all__


@pytest.mark.parametrize("module", ["dsgejax", "dsgejax.cli.app"])
def test_importing_loads_no_large_library(module):
    check = f"import sys, {module}; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", check], capture_output=True, text=True, check=True)
    assert not {"jax", "numpy", "pandas", "xarray", "matplotlib", "scipy"} & set(loaded.stdout.split())


@pytest.mark.slow
def test_mypy_sees_the_types_from_a_users_program(tmp_path):
    """On PYTHONPATH, as in site-packages, mypy reads a package only if it has `py.typed`."""
    (tmp_path / "program.py").write_text(PROGRAM)
    command = [sys.executable, "-m", "mypy", "program.py"]
    root = {"PYTHONPATH": str(Path(dsgejax.__file__).parents[1])}
    said = subprocess.run(command, cwd=tmp_path, env=root, capture_output=True, text=True).stdout
    assert 'Revealed type is "xarray.core.datatree.DataTree"' in said
    assert 'Argument "chains" to "estimate" has incompatible type "str"' in said
    assert 'has no attribute "estimat"' in said
    assert "Found 2 errors" in said
