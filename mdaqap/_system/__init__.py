"""Processes, the machine and safe files. Nothing here knows of optimisation."""
