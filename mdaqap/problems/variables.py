"""A QUBO's variables, and matching those of its parts by label or by number."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from mdaqap._system import limits
from mdaqap.errors import InputError, notify
from mdaqap.problems.arithmetic import ROUNDING
from mdaqap.problems.arrays import Array, Floats
from mdaqap.problems.labels import Labels, are_numbers
from mdaqap.problems.rows import Rows

_INFINITE_FROM = 1e20  # As in LP files. dimod's bound for a real variable is 1e30.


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
    """A solution holds a number for each. A spin is held as a bit, and is -1 where that is 0."""

    labels: Labels
    spins: Array
    are_typed: bool = False
    """Whether the source said which kind each is, as a plain matrix does not."""
    bounds: Array | None = None
    """(2, n): the least and the greatest values, which may be infinite. None for bits and spins."""
    encoding: BinaryEncoding | None = None
    """Given where these are bits that encode another problem's integers."""
    continuous: Array | None = None
    """Whether each may take fractional values. None if none may."""
    steps: Floats | None = None
    """The user's grid for each continuous variable, or 0."""
    is_presolved: bool = False
    """Whether even the widest bounds are meant, and do not just stand for "no limit"."""

    @classmethod
    def bits(cls, labels: Labels) -> Self:
        return cls(labels, np.zeros(len(labels), dtype=bool))

    def bounded(self, lower: ArrayLike, upper: ArrayLike) -> Self:
        """The same variables between these numbers: as integers, unless they are continuous."""
        size = len(self.labels)
        try:
            given = np.array([np.broadcast_to(end, size) for end in (lower, upper)], float)
        except (ValueError, TypeError):
            given = np.array(np.nan)
        if np.isnan(given).any():
            raise InputError("bounds must be numbers: one, or one for each variable.")
        given = np.where(np.abs(given) >= _INFINITE_FROM, np.copysign(np.inf, given), given)
        is_continuous = self.is_continuous
        ends = np.where(is_continuous, given, whole_ends(given)) + 0.0
        is_empty = (ends[0] > ends[1]) | (ends[0] == np.inf) | (ends[1] == -np.inf)
        for place in np.flatnonzero(is_empty).tolist():
            value = "value" if is_continuous[place] else "whole value"
            raise InputError(f"'{self.labels[place]}' has no {value} within its bounds.")
        are_bits = (ends.T == (0, 1)).all(axis=1) & ~is_continuous
        for place in np.flatnonzero(self.spins & ~are_bits).tolist():
            raise InputError(f"'{self.labels[place]}' is both a spin and an integer; make it one.")
        if not is_continuous.any() and (np.abs(ends) <= limits.INTEGER).all():
            ends = ends.astype(np.int64)
        return replace(
            self,
            are_typed=True,
            bounds=None if are_bits.all() else ends,
            continuous=is_continuous if is_continuous.any() else None,
        )

    @property
    def is_continuous(self) -> Array:
        return np.zeros(len(self.labels), bool) if self.continuous is None else self.continuous

    @property
    def is_open(self) -> bool:
        """Whether any is continuous, or has a bound so wide that it may stand for none."""
        return self.continuous is not None or bool((np.abs(self.ends) >= limits.INTEGER).any())

    @property
    def ends(self) -> Array:
        """Like `bounds`, for bits too."""
        bits = np.broadcast_to([[0], [1]], (2, len(self.labels)))
        return bits if self.bounds is None else self.bounds

    @property
    def non_bits(self) -> Array:
        return np.asarray((self.ends.T != (0, 1)).any(axis=1) | self.is_continuous)

    @property
    def reach(self) -> Floats | None:
        """What no variable can pass, even as its least value and the bits that are added to that.

        A bound that stands for "no limit" is left out, until presolve has found the true one.
        """
        if self.bounds is None:
            return None
        is_meant = self.is_presolved | (np.abs(self.bounds) < limits.INTEGER)
        lower, upper = np.where(is_meant, self.bounds, 0)
        return np.asarray(np.abs(lower) + np.abs(upper - lower)).clip(min=1.0)

    def contain(self, solutions: Array) -> Array:
        lower, upper = (0, 1) if self.bounds is None else self.bounds
        are_whole = solutions.dtype.kind in "biu" or (solutions % 1 == 0) | self.is_continuous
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
        signed = given if given.dtype.kind == "f" else given.astype(int)
        return np.where(self.spins, 2 * signed - 1, given) if self.spins.any() else given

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


def whole_ends(ends: Floats) -> Floats:
    """The least and the greatest integers within these lower and upper bounds."""
    room = ROUNDING * np.abs(ends).clip(max=limits.INTEGER)  # So that 0.3 / 0.1 admits 3.
    return np.array([np.ceil(ends[0] - room[0]), np.floor(ends[1] + room[1])])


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
            integers[own] |= part.non_bits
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
    lower, upper = np.full((2, len(labels)), [[-np.inf], [np.inf]])
    continuous, steps = spins | bits, np.zeros(len(labels))
    for part, own in zip(parts, places, strict=True):
        if part.are_typed:
            lower[own] = np.maximum(lower[own], part.ends[0])
            upper[own] = np.minimum(upper[own], part.ends[1])
            continuous[own] &= part.is_continuous
            steps[own] = steps[own] if part.steps is None else part.steps
    variables = replace(variables, continuous=continuous, steps=steps if steps.any() else None)
    return variables.bounded(*np.where(spins | bits, [lower, upper], [[0], [1]]))
