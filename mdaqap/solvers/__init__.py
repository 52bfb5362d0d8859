"""One module for each algorithm: its settings, and a function that solves a problem with them."""
