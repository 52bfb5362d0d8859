"""pls: an anytime Pareto local search, by swaps, by flips, or by chains within rows."""
