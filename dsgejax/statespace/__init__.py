"""Linear Gaussian state-space models. Nothing here knows of economics."""
