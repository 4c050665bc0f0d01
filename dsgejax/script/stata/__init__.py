"""The commands of a Stata file."""
