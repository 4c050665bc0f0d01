"""Bayesian estimation of DSGE models on JAX.

The names in `__init__.pyi` are the public interface. They load on first use, so that importing
the package is immediate and does not start JAX.
"""

import lazy_loader

_load, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> object:
    if name == "__version__":
        from importlib.metadata import version

        return version("dsgejax")
    return _load(name)
