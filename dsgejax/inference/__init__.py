"""Priors, the mode, samplers and diagnostics, for any log density."""
