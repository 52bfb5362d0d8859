"""A typed study, the plan of its runs, and doing those on threads, processes or Dask."""
