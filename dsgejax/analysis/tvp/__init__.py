"""What follows from the draws of a time-varying VAR."""
