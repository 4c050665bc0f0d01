"""Markov chains and sequential Monte Carlo, with their checkpoints."""
