"""The data of a `.do` file: its files as Stata would hold them, and its steps up to a model."""
