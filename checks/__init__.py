"""The checks of docs/checks.md that need reference figures or public files. Run `python -m checks`."""
