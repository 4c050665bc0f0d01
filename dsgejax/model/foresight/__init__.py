"""Paths under perfect foresight, in NumPy and SciPy. Nothing here is compiled."""
