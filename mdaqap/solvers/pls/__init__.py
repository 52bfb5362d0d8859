"""pls: an anytime Pareto local search, by swaps on a QAP and by flips on a QUBO."""

from mdaqap.solvers.pls.search import PlsSettings, solve

__all__ = ["PlsSettings", "solve"]
