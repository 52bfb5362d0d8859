"""Figures, for `solve` and `analyze` alike."""
