"""Running an algorithm on a problem: reformulate, search, map the answer back, and check it."""
