"""Compiled inner loops. They allocate nothing: arrays and numbers go in, and are changed."""
