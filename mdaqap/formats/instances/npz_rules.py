"""A layout's rules, as arrays of an `.npz`."""

from typing import Any

import numpy as np

from mdaqap.errors import InputError
from mdaqap.problems import Qap
from mdaqap.problems.arrays import Array
from mdaqap.problems.rules import NOWHERE, Ban, Limit, Rules, Tie

KEYS = {"rule_names", "banned_facilities", "bans", "tied_pairs", "ties", "homes", "most_moves"}


def arrays_of(problem: Qap) -> dict[str, Any]:
    rules, size = problem.rules, problem.size
    if not rules:
        return {}
    pairs = [(number, *pair) for number, tie in enumerate(rules.ties) for pair in tie.pairs]
    return {
        "rule_names": rules.words,
        "banned_facilities": np.array([ban.facility for ban in rules.bans], int),
        "bans": np.array([ban.barred for ban in rules.bans], bool).reshape(-1, size),
        "tied_pairs": np.array(pairs, int).reshape(-1, 3),
        "ties": np.array([tie.barred for tie in rules.ties], bool).reshape(-1, size, size),
        "homes": rules.limit.homes if rules.limit else np.full(len(problem.facilities), NOWHERE),
        "most_moves": rules.limit.most_moves if rules.limit else -1,
    }


def rules_of(arrays: dict[str, Array], problem: Qap) -> Rules:
    if not arrays.keys() & KEYS:
        return Rules()
    try:
        return _rules(arrays, len(problem.facilities), problem.size)
    except (KeyError, ValueError, TypeError, StopIteration):
        raise InputError("its rules are damaged; write it again with mdaqap convert.") from None


def _rules(arrays: dict[str, Array], count: int, size: int) -> Rules:
    def within(values: Array, least: int, end: int) -> Array:
        if values.dtype.kind != "i" or ((values < least) | (values >= end)).any():
            raise ValueError
        return values

    names, pairs = iter(arrays["rule_names"].astype(str).tolist()), arrays["tied_pairs"]
    bans, ties = arrays["bans"].reshape(-1, size) > 0, arrays["ties"].reshape(-1, size, size) > 0
    facilities = within(arrays["banned_facilities"], 0, count).reshape(len(bans)).tolist()
    pairs, most_moves = pairs.reshape(-1, 3), int(arrays["most_moves"])
    homes = within(arrays["homes"], NOWHERE, size).reshape(count)
    return Rules(
        tuple([Ban(next(names), *ban) for ban in zip(facilities, bans, strict=True)]),
        tuple(
            [
                Tie(next(names), within(pairs[pairs[:, 0] == number, 1:], 0, count), barred)
                for number, barred in enumerate(ties)
            ]
        ),
        Limit(next(names), homes, most_moves) if most_moves >= 0 else None,
    )
