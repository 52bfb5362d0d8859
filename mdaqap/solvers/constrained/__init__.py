"""The search for models with linear constraints or integers: a portfolio of subsolvers.

`portfolio` is the search as its callers see it. `stages` chooses the subsolvers that suit a model,
and `scheduler` gives them turns.

Those in `heuristics` find solutions. Those in `prover` also show where there can be no more.
They cooperate through the archive of non-dominated solutions, and the rest of `shared`.

By the time a model gets here, `mdaqap.reformulation` has written each integer variable as several
bits. Every objective is minimised, and scaled to integers. These words are used throughout:

- A *row* is a linear constraint. Its *activity* is the value of its left-hand side.
- A *member* is a solution in the archive, and its *slot* is its place in the archive's tree.
- *Work* measures effort by counting steps, so that a run can repeat exactly on any machine. A unit
  is about one look at a matrix entry, or 2 nanoseconds.
"""
