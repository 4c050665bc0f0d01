"""What follows from a DSGE-VAR: its VAR, its weight and its forecasts."""
