"""The problems, and the mathematics on them that needs no search."""

from mdaqap.problems.qap import Qap
from mdaqap.problems.qubo import Qubo

Problem = Qap | Qubo

__all__ = ["Problem", "Qap", "Qubo"]
