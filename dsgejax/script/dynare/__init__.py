"""The commands of a Dynare file."""
