"""The search for models with linear constraints or integers: a portfolio of subsolvers.

`portfolio` is the search as its callers see it. `stages` chooses the subsolvers that suit a model,
and `scheduler` gives them turns.

Those in `heuristics` find solutions. Those in `prover` also show where there can be no more.
They cooperate through the archive of non-dominated solutions, and the rest of `shared`.

Every variable here is a bit, and every objective is minimised and scaled to integers:
`mdaqap.reformulation` has seen to that. A *row* is a linear constraint.
"""
