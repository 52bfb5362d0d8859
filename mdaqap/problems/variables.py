"""A QUBO's variables, and matching those of its parts by label or by number."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from mdaqap import limits
from mdaqap.errors import InputError, notify
from mdaqap.problems.arithmetic import ROUNDING
from mdaqap.problems.arrays import Array, Floats
from mdaqap.problems.labels import Labels, are_numbers
from mdaqap.problems.rows import Rows


class BinaryEncoding(NamedTuple):
    """How bits encode integers: each is its lower bound, plus its set bits' place values.

    The arrays have an entry for each bit, and an integer's bits are next to each other.
    """

    first_bits: Array
    """The first bit of the same integer."""
    place_values: Array
    origins: Array
    """The least value of that integer."""
    rows: Rows | None
    """The constraints as they were given, over the integers."""

    @classmethod
    def plain(cls, size: int, rows: Rows | None) -> Self:
        """Each bit stands for itself."""
        return cls(np.arange(size), np.ones(size, np.int64), np.zeros(size, np.int64), rows)

    def padded(self, size: int) -> "BinaryEncoding":
        """With further bits that stand for themselves, up to this many in all."""
        padded = BinaryEncoding.plain(size, self.rows)
        for own, longer in zip(self[:3], padded[:3], strict=True):
            longer[: len(own)] = own
        return padded


@dataclass(frozen=True, eq=False)
class Variables:
    """A solution holds a bit or an integer for each. A spin is -1 where its bit is 0."""

    labels: Labels
    spins: Array
    are_typed: bool = False
    """Whether the source said which kind each is, as a plain matrix does not."""
    bounds: Array | None = None
    """(2, n): the least and the greatest values. None if all are bits and spins."""
    encoding: BinaryEncoding | None = None
    """Given where these are bits that encode another problem's integers."""

    @classmethod
    def bits(cls, labels: Labels) -> Self:
        return cls(labels, np.zeros(len(labels), dtype=bool))

    def bounded(self, lower: ArrayLike, upper: ArrayLike) -> Self:
        """The same variables, as integers between these numbers."""
        try:
            ends = np.array(
                [np.broadcast_to(end, len(self.labels)) for end in (lower, upper)], float
            )
        except (ValueError, TypeError):
            raise InputError("bounds must be numbers: one, or one for each variable.") from None
        room = ROUNDING * np.abs(ends).clip(
            max=limits.INTEGER
        )  # So that a bound of 0.3 / 0.1 admits 3.
        ends = np.array([np.ceil(ends[0] - room[0]), np.floor(ends[1] + room[1])])
        for place in np.flatnonzero(~(np.abs(ends) <= limits.INTEGER).all(axis=0)).tolist():
            raise InputError(
                f"'{self.labels[place]}' is an unbounded integer, or is past the limit of "
                f"±{limits.INTEGER:,}; give it bounds within that."
            )
        for place in np.flatnonzero(ends[0] > ends[1]).tolist():
            raise InputError(f"'{self.labels[place]}' has no whole value within its bounds.")
        are_bits = (ends.T == (0, 1)).all(axis=1)
        for place in np.flatnonzero(self.spins & ~are_bits).tolist():
            raise InputError(f"'{self.labels[place]}' is both a spin and an integer; make it one.")
        return replace(
            self, are_typed=True, bounds=None if are_bits.all() else ends.astype(np.int64)
        )

    @property
    def ends(self) -> Array:
        """Like `bounds`, for bits too."""
        bits = np.broadcast_to([[0], [1]], (2, len(self.labels)))
        return bits if self.bounds is None else self.bounds

    @property
    def integers(self) -> Array:
        return np.asarray((self.ends.T != (0, 1)).any(axis=1))

    @property
    def reach(self) -> Floats | None:
        """What no integer can pass, even as its least value and the bits that are added to that."""
        if self.bounds is None:
            return None
        return np.asarray(np.abs(self.bounds[0]) + self.bounds[1] - self.bounds[0]).clip(min=1.0)

    def contain(self, solutions: Array) -> Array:
        lower, upper = (0, 1) if self.bounds is None else self.bounds
        are_whole = solutions.dtype.kind in "biu" or solutions % 1 == 0
        return np.asarray(((solutions >= lower) & (solutions <= upper) & are_whole).all(axis=-1))

    @property
    def are_named(self) -> bool:
        """Whether a variable's place does not tell its label."""
        first = int(self.labels[0] == 1)
        counted = range(first, first + len(self.labels))
        return not isinstance(self.labels, range) and tuple(self.labels) != tuple(counted)

    def values(self, solutions: ArrayLike) -> Array:
        """What the user calls these solutions' values."""
        given = np.asarray(solutions)
        return np.where(self.spins, 2 * given.astype(int) - 1, given) if self.spins.any() else given

    def solutions(self, given: Any) -> Array:
        """One solution or rows of them, from arrays or from values by label."""
        if _is_labelled(given, self.labels):
            missing = [label for label in self.labels if label not in given]
            if missing:
                raise InputError(f"the solution has no value for '{missing[0]}'.")
            given = np.transpose([given[label] for label in self.labels])
        elif isinstance(given, list | tuple) and given and isinstance(given[0], Mapping):
            given = [self.solutions(one) for one in given]
        array = np.asarray(given)
        if array.ndim not in (1, 2) or array.shape[-1] != len(self.labels):
            raise InputError(f"a solution must have {len(self.labels)} values.")
        return np.where(self.spins & (array == -1), 0, array) if self.spins.any() else array


def match(parts: Sequence[Variables], names: Sequence[str]) -> tuple[Variables, list[Array]]:
    """All the parts' variables, and the places of each part's among them."""
    plain = [(p.labels, n) for p, n in zip(parts, names, strict=True) if _is_plain(p)]
    for labels, name in plain:
        if len(labels) != len(plain[0][0]):
            raise InputError(
                f"{name}: has {len(labels)} variables, but {plain[0][1]} has {len(plain[0][0])}; "
                "give every matrix the same shape."
            )
    labelled = [part.labels for part in parts if not _is_plain(part)]
    labels = tuple(dict.fromkeys(label for labels in labelled for label in labels))
    if plain:
        labels = _beside_plain(labels, *plain[0])
    elif set(labels) == set(range(len(labels))):
        labels = tuple(range(len(labels)))
    limits.check_count(len(labels), limits.SPARSE_VARIABLES, "variables")
    index = {label: place for place, label in enumerate(labels)} if labelled else {}
    places = [
        np.arange(len(labels))
        if _is_plain(part)
        else np.array([index[label] for label in part.labels], dtype=np.intp)
        for part in parts
    ]
    return _with_kinds(labels, parts, places), places


def _is_plain(part: Variables) -> bool:
    return isinstance(part.labels, range)


def _is_labelled(given: Any, labels: Labels) -> bool:
    """A mapping, or a Series or DataFrame that has these labels."""
    return isinstance(given, Mapping) or (
        hasattr(given, "iloc") and all(label in given for label in labels)
    )


def _beside_plain(labels: Labels, plain: Labels, name: str) -> Any:
    """The labels of the rows of a matrix that has none."""
    if not labels:
        return plain
    if are_numbers(labels):
        for numbers in (plain, range(len(plain)), range(1, len(plain) + 1)):
            is_complete = numbers in (range(len(plain)), plain) or len(labels) == len(plain)
            if is_complete and set(labels) <= set(numbers):
                return tuple(numbers)
    if len(labels) != len(plain):
        raise InputError(
            f"{name}: has {len(plain)} variables and no labels, but the rest have {len(labels)} "
            "labelled ones; label its variables too."
        )
    if are_numbers(labels) and list(labels) != sorted(labels):  # type: ignore[type-var]
        raise InputError(
            f"{name}: has no labels, and the other variables' numbers are not its rows' numbers; "
            "label its variables too."
        )
    first = ", ".join(map(str, labels[:3])) + ", ..." * (len(labels) > 3)
    notify(f"{name}: has no labels, so its variables were taken in the others' order: {first}")
    return labels


def _with_kinds(labels: Labels, parts: Sequence[Variables], places: list[Array]) -> Variables:
    spins, bits, integers = np.zeros((3, len(labels)), dtype=bool)
    for part, own in zip(parts, places, strict=True):
        if part.are_typed:
            spins[own] |= part.spins
            bits[own] |= ~part.spins
            integers[own] |= part.integers
    for place in np.flatnonzero(spins & integers).tolist():
        raise InputError(f"'{labels[place]}' is both a spin and an integer; make it one.")
    for place in np.flatnonzero(spins & bits)[:1].tolist():
        notify(
            f"'{labels[place]}' is a spin in one model and a bit in another. It is given as a bit, "
            "which is 0 where the spin is -1."
        )
    variables = Variables(labels, spins & ~bits, any(part.are_typed for part in parts))
    if all(part.bounds is None for part in parts):
        return variables
    # Like a constraint, any part's bounds hold for all.
    lower, upper = np.full((2, len(labels)), [[-limits.INTEGER], [limits.INTEGER]])
    for part, own in zip(parts, places, strict=True):
        if part.are_typed:
            lower[own] = np.maximum(lower[own], part.ends[0])
            upper[own] = np.minimum(upper[own], part.ends[1])
    return variables.bounded(lower * (spins | bits), np.where(spins | bits, upper, 1))
