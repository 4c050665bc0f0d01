"""Model files to one specification. Nothing here imports JAX."""
