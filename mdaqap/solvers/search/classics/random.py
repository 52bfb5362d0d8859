"""Random solutions: the floor that any other search must beat."""

from mdaqap import Search


def random(search: Search) -> None:
    while search.step():
        search.front.add(search.random_solution())
