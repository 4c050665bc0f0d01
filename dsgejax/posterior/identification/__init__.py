"""Whether the observables identify the parameters."""
