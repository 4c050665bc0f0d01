"""From a model's derivatives to its decision rule."""
