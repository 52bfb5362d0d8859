"""Presolve: from a model as a tool wrote it, to one over bounded integers with linear rows.

`stages` lists the steps. Each is a reformulation with a way back, and each keeps every point of
the front. The reductions are the usual ones of integer programming (Achterberg et al., 2020), but
those that use the objective must hold for all the objectives at once.
"""
