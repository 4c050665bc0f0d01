"""Fitting a model, and the stored run."""
