"""Searches: whole algorithms in plain Python, over solutions, moves and a front that we supply.

`interface` declares what a search may call. `operations` does that work, and is compiled once for
each kind of neighbourhood. A search reaches the operations through a table of addresses, whether it
is compiled (`lowering`) or runs as Python. So it is compiled only once, for all problems.
"""
