"""Other people's solvers: a Python function, or a dimod sampler."""
