"""The archive of non-dominated solutions, which the searches and the prover share."""
