"""`pls`, mdaqap's own search: Pareto local search, fed by tabu search and annealing.

`solver` chooses the search. QAPs and QUBOs go to `search` in this package, and models with linear
constraints or integers go to `mdaqap.solvers.constrained`.
"""
