"""A file's own commands, carried out in order."""
