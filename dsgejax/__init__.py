"""Bayesian estimation of DSGE models on JAX.

The names in ``__all__`` are the public interface. They load on first use, so that importing
the package is immediate and does not start JAX.
"""

from importlib import import_module
from typing import Any

_HOMES = {
    "DsgeError": "errors",
    "DsgeWarning": "errors",
    "InputError": "errors",
    "SolutionError": "errors",
    "load_data": "data",
    "merge_data": "data",
    "to_quarterly": "data",
    "transform_data": "data",
    "load_model": "model.loading",
    "define_model": "model.matrices",
    "solve_sims": "model.sims",
    "Model": "model.model",
    "Solution": "model.solution",
    "Status": "model.status",
    "Posterior": "posterior.posterior",
    "find_mode": "posterior.mode",
    "Mode": "posterior.mode",
    "maximize_likelihood": "posterior.maximum_likelihood",
    "Fit": "posterior.maximum_likelihood",
    "identify": "analysis.identification",
    "fit_prior": "inference.elicitation",
    "bayesstats": "analysis.bayesstats",
    "estimate": "posterior.estimation",
    "summarize": "posterior.result",
    "save_run": "report.run_folder",
    "load_run": "report.run_folder",
}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'dsgejax' has no attribute {name!r}")
    return getattr(import_module(f"dsgejax.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
