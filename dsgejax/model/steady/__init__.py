"""The steady state: given, computed by a program, or searched for."""
