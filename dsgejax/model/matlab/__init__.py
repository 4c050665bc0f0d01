"""Traced MATLAB programs as pure functions."""
