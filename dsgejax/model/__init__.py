"""Steady state, Jacobians and the first-order solution."""
