"""Which settings of a sweep matter: an analysis of variance, with the instances as blocks.

The shares are of what is left once each instance's own mean is taken out. They add up to 1 only if
every combination of the settings has as many runs on each instance, so no other sweep gets any.
"""

from collections.abc import Mapping, Sequence
from itertools import combinations
from math import prod

import numpy as np
import pandas as pd

from mdaqap.analysis.statistics import levelled
from mdaqap.problems.arrays import Array, Floats

RESIDUAL = "residual"
_NEARLY_FULL = 2 / 3  # Of the combinations. With fewer, the variants were never meant as a grid.


def shares_of_variance(
    values: Floats, instances: Array, levels: Mapping[str, Array]
) -> dict[str, float] | None:
    """For each setting, each pair of them and the residual. None if the sweep is unbalanced."""
    runs = pd.DataFrame({"instance": instances} | {f"_{key}": own for key, own in levels.items()})
    counts = runs.value_counts()
    if len(counts) < prod(runs.nunique()) or counts.groupby("instance").nunique().max() > 1:
        return None
    centred = pd.Series(values) - pd.Series(values).groupby(instances).transform("mean")

    def explained(keys: Sequence[str]) -> float:
        return float((centred.groupby([levels[key] for key in keys]).transform("mean") ** 2).sum())

    squares = {key: explained([key]) for key in levels}
    for a, b in combinations(levels, 2):
        squares[f"{a}:{b}"] = max(explained([a, b]) - squares[a] - squares[b], 0.0)
    total = float((centred**2).sum())
    shares = {key: squares[key] / total for key in sorted(squares, key=lambda key: -squares[key])}
    return shares | {RESIDUAL: max(1 - sum(shares.values()), 0.0)}


def varies(values: Floats, instances: Array) -> bool:
    """Whether there is any variance to share out, beyond round-off."""
    if not np.isfinite(values).all():
        return False
    return bool(pd.Series(levelled(values)).groupby(instances).nunique().max() > 1)


def is_nearly_a_grid(levels: Mapping[str, Array]) -> bool:
    cells = pd.DataFrame(levels)
    return bool(len(cells.drop_duplicates()) >= _NEARLY_FULL * prod(cells.nunique()))
