"""The rules of a layout: where a facility may be, how far from another, and how many may move."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from mdaqap.problems.arrays import Array, batches
from mdaqap.problems.rows import Rows

NOWHERE = -1
"""The home of a facility that has none today."""


class Ban(NamedTuple):
    words: str
    facility: int
    barred: Array
    """A flag for each location."""


class Tie(NamedTuple):
    words: str
    pairs: Array
    """(pairs, 2) facilities."""
    barred: Array
    """By the first's location and the second's. No flag is on the diagonal."""


class Limit(NamedTuple):
    words: str
    homes: Array
    most_moves: int


@dataclass(frozen=True, eq=False)
class Rules:
    bans: tuple[Ban, ...] = ()
    ties: tuple[Tie, ...] = ()
    limit: Limit | None = None

    @property
    def words(self) -> list[str]:
        return [rule.words for rule in (*self.bans, *self.ties, self.limit) if rule]

    def __bool__(self) -> bool:
        return bool(self.bans or self.ties or self.limit)

    def only(self, words: Collection[str]) -> Self:
        return type(self)(
            tuple(ban for ban in self.bans if ban.words in words),
            tuple(tie for tie in self.ties if tie.words in words),
            self.limit if self.limit and self.limit.words in words else None,
        )

    def binding(self) -> Self:
        """Without those that forbid nothing."""
        limit = self.limit
        return type(self)(
            tuple(ban for ban in self.bans if ban.barred.any()),
            tuple(tie for tie in self.ties if tie.barred.any() and len(tie.pairs)),
            limit if limit and limit.most_moves < (limit.homes != NOWHERE).sum() else None,
        )

    def broken(self, places: Array) -> Iterator[tuple[str, Array]]:
        """Each rule, and whether each row of locations breaks it. `NOWHERE` breaks none."""
        for words, facility, barred in self.bans:
            yield words, barred[places[:, facility]] & (places[:, facility] != NOWHERE)
        for words, pairs, barred in self.ties:
            breaks = np.empty(len(places), dtype=bool)
            for rows in batches(len(places), pairs.size):
                first, second = places[rows][:, pairs].transpose(2, 0, 1)
                are_placed = (first != NOWHERE) & (second != NOWHERE)
                breaks[rows] = (barred[first, second] & are_placed).any(axis=1)
            yield words, breaks
        if self.limit:
            words, homes, most_moves = self.limit
            yield words, moved(homes, places).sum(axis=1) > most_moves

    def count_broken(self, places: Array) -> Array:
        return sum((breaks for _, breaks in self.broken(places)), np.zeros(len(places), int))

    def allowed(self, size: int) -> Array:
        """(facilities, locations), by the bans alone."""
        allowed = np.ones((size, size), dtype=bool)
        for _, facility, barred in self.bans:
            allowed[facility] &= ~barred
        return allowed

    def as_rows(self, size: int) -> Rows:
        """Over the bits `i * size + u`, given that those make a permutation."""
        from scipy import sparse

        rows = [(words, i * size + barred.nonzero()[0], 0, 0) for words, i, barred in self.bans]
        rows += [
            (words, np.r_[i * size + here, j * size + barred[here].nonzero()[0]], 0, 1)
            for words, pairs, barred in self.ties
            for i, j in pairs
            for here in np.flatnonzero(barred.any(axis=1))
        ]
        if self.limit:
            words, homes, most_moves = self.limit
            housed = np.flatnonzero(homes != NOWHERE)
            rows.append((words, housed * size + homes[housed], len(housed) - most_moves, size))
        names, bits, lower, upper = zip(*rows, strict=True)
        starts = np.cumsum([0, *map(len, bits)])
        entries = np.ones(starts[-1]), np.concatenate(bits), starts
        return Rows.of(sparse.csr_array(entries, (len(rows), size**2)), lower, upper, names)


def moved(homes: Array, places: Array) -> Array:
    """Whether each facility is away from a home that it has."""
    return np.asarray((places[..., : len(homes)] != homes) & (homes != NOWHERE))
