"""Figures, each drawn from plain data so that several processes can draw at once."""
