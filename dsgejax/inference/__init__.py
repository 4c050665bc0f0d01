"""Priors, the mode, samplers and diagnostics, for any log density."""

import dsgejax.linalg  # noqa: F401 (it switches JAX to 64-bit floats)
