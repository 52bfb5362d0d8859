"""Fronts as files."""
