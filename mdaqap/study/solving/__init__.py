"""Running one algorithm on one problem."""
