"""Priors times a likelihood."""
