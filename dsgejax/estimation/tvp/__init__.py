"""Estimating a time-varying VAR, and its stored run."""
