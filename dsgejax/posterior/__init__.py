"""A model, its priors and data as a log density."""
