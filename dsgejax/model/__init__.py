"""A model's equations at given parameters."""
