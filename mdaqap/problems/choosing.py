"""Picking the one point of a front that fits a user's limits and weights."""

from collections.abc import Mapping, Sequence

import numpy as np

from mdaqap.errors import InputError, MdaqapError, suggest
from mdaqap.problems.arrays import Floats, finite_floats
from mdaqap.problems.front import minimised, nondominated, spans
from mdaqap.problems.labels import numbered_objectives

Limits = Mapping[str, float] | None


def choose(
    costs: Floats,
    maximise: Sequence[bool],
    names: Sequence[str],
    at_most: Limits,
    at_least: Limits,
    weights: Sequence[float] | None,
) -> int:
    """The compromise among the rows within the limits, or else their best weighted sum."""
    rows = np.arange(len(costs))
    for limits, sign in ((at_most, 1), (at_least, -1)):
        for name, limit in (limits or {}).items():
            values = sign * costs[rows, _objective(name, names)]
            is_within = values <= sign * finite_floats(limit, f"the limit on {name}")
            if len(rows) and not is_within.any():
                among = " that keeps the other limits" * (len(rows) < len(costs))
                raise MdaqapError(
                    f"no point{among} has {name} at {'most' if sign > 0 else 'least'} "
                    f"{limit:.10g}; the nearest has {sign * values.min():.10g}."
                )
            rows = rows[is_within]
    if len(rows) == 0:
        raise MdaqapError("the front is empty, so there is nothing to choose.")
    shares = _shares_of_range(costs, maximise)[rows]
    if weights is None:
        return int(rows[_least_bad(shares, shares.max(axis=1))])
    factors = finite_floats(weights, "weights")
    if factors.shape != (len(names),) or (factors < 0).any() or not factors.any():
        raise InputError(f"weights must be {len(names)} numbers: none negative, and not all 0.")
    return int(rows[_least_bad(shares, (shares * factors).sum(axis=1))])


def compromise(costs: Floats, maximise: Sequence[bool]) -> int:
    """The row whose worst objective, as a share of that objective's range, is the least bad."""
    shares = _shares_of_range(costs, maximise)
    return _least_bad(shares, shares.max(axis=1))


def gains(costs: Floats, today: Floats, maximise: Sequence[bool]) -> Floats:
    """In per cent of today's costs, and NaN where those are 0."""
    saved = minimised(today - costs, maximise)
    return np.asarray(100 * saved / np.where(today == 0, np.nan, np.abs(today)))


def _objective(name: str, names: Sequence[str]) -> int:
    numbered = numbered_objectives(len(names))
    for known in (names, [own.casefold() for own in names], numbered):
        for spelling in (name, name.strip().casefold()):
            if spelling in known:
                return known.index(spelling)
    raise InputError(f"there is no objective '{name}'. {suggest(name, {*names, *numbered})}")


def _shares_of_range(costs: Floats, maximise: Sequence[bool]) -> Floats:
    """From 0 for each objective's best to 1 for its worst among the non-dominated points."""
    points = minimised(costs, maximise)
    return np.asarray((points - points.min(axis=0)) / spans(points[nondominated(points)]))


def _least_bad(shares: Floats, badness: Floats) -> int:
    return int(np.lexsort([shares.sum(axis=1), badness])[0])
