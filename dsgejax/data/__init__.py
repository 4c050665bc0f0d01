"""Data files to a dated table. Nothing here imports JAX."""
