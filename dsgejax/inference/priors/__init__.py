"""Prior distributions, one by one and jointly."""
