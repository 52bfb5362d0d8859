"""The offline page for exploring a front and choosing from it."""
