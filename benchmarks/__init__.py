"""Benchmarks, and the plain pseudocode that they and the tests measure the package against."""
