"""The search for the modes of a log density."""
