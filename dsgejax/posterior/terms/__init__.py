"""The parts of a prior that depend on the solved model."""
