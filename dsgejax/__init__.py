"""Bayesian estimation of DSGE models on JAX.

The names in ``__all__`` are the public interface. They load on first use, so that importing
the package is immediate and does not start JAX.
"""

from importlib import import_module
from typing import Any

_PUBLIC = {
    "errors": "DsgeError DsgeWarning InputError SolutionError",
    "data": "load_data merge_data to_quarterly transform_data",
    "model.loading": "load_model",
    "model.matrices": "define_model",
    "model.model": "Model",
    "solvers.sims": "solve_sims",
    "solvers.solution": "Solution",
    "solvers.status": "Status",
    "inference.priors.elicitation": "fit_prior",
    "posterior.posterior": "Posterior",
    "estimation.mode": "find_mode Mode",
    "estimation.maximum_likelihood": "maximize_likelihood Fit",
    "estimation.result": "summarize",
    "estimation.estimate": "estimate complete_run",
    "posterior.identification.identify": "identify",
    "analysis.bayesstats": "bayesstats",
    "estimation.evidence": "log_evidence",
    "analysis.comparison": "compare",
    "estimation.solutions": "solve_at",
    "analysis.responses": "impulse_responses variance_decomposition",
    "analysis.moments": "moments",
    "analysis.history": "smoothed_variables smoothed_shocks shock_decomposition",
    "analysis.simulation": "simulate simulation_smoother",
    "analysis.forecasts": "forecast",
    "analysis.dsge_var.draws": "dsge_var_draws dsge_var_responses dsge_var_forecast",
    "analysis.dsge_var.curve": "dsge_var_curve",
    "analysis.dsge_var.backtest": "backtest",
    "analysis.evaluation.predictive": "predictive_check",
    "analysis.evaluation.minimal": "minimal_interpretation",
    "analysis.evaluation.spectra": "compare_spectra",
    "estimation.tvp.estimate": "tvp_var",
    "analysis.tvp.paths": "tvp_paths tvp_responses",
    "analysis.tvp.forecasts": "tvp_forecast",
    "batch.table": "run_batch",
    "report.var_plots": "plot_dsge_var_curve plot_backtest",
    "report.evaluation_plots": "plot_evaluation",
    "estimation.tvp.comparison": "compare_tvp_vars",
    "report.tvp_plots": "plot_tvp_responses",
    "estimation.run_folder": "save_run load_run",
    "report.writing": "write_report",
    "report.export": "export_table",
    "report.parameter_plots": "plot_posterior plot_traces plot_mode",
    "report.path_plots": "plot_responses plot_paths plot_shock_decomposition plot_variance_decomposition",
}
_HOMES = {name: home for home, names in _PUBLIC.items() for name in names.split()}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("dsgejax")
    if name not in _HOMES:
        raise AttributeError(f"module 'dsgejax' has no attribute {name!r}")
    return getattr(import_module(f"dsgejax.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
