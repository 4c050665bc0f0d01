"""Functions of a solved model, at one point or over draws of its parameters."""
