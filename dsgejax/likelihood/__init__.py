"""The density of the data given the parameters."""
