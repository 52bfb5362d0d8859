"""Generators of instances."""
