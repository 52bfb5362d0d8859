"""What each setting of a sweep does to the indicator, alone and together with each other one."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations, filterfalse
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mdaqap.analysis.importance import is_nearly_a_grid, shares_of_variance, varies
from mdaqap.analysis.measures import Measures
from mdaqap.analysis.settings import algorithm_of, differing, flat, is_number
from mdaqap.analysis.statistics import margin
from mdaqap.problems.arrays import Floats


class Estimate(NamedTuple):
    """A mean, with its 95% interval."""

    mean: float
    low: float
    high: float


class Effect(NamedTuple):
    algorithm: str
    setting: str
    overall: dict[Any, Estimate]
    """For each value, over all the runs that have it."""
    matched: dict[Any, Estimate]
    """Over the variants that differ in this setting alone. In a full grid, that is all of them."""

    @property
    def size(self) -> float:
        """From the lowest mean to the highest."""
        means = [own.mean for own in self.matched.values() if math.isfinite(own.mean)]
        return max(means) - min(means) if means else 0.0


class Interaction(NamedTuple):
    algorithm: str
    settings: tuple[str, str]
    values: tuple[list[Any], list[Any]]
    means: Floats
    """A row for each value of the first setting. NaN where no variant has the two values."""


class Sweeps:
    def __init__(self, measures: Measures) -> None:
        indicator, variants = measures.method.indicator, measures.dataset.variants
        pooled = measures.runs[measures.runs["instance"].isin(measures.pooled)]
        self._runs = pooled[["instance", "variant", indicator]].dropna()
        self._runs.columns = ["instance", "variant", "value"]
        self._settings = {name: flat(variants[name]) for name in self._runs["variant"].unique()}
        families = defaultdict(list)
        for name in variants:
            if self._settings.get(name):
                families[algorithm_of(variants[name])].append(name)

        self.effects: list[Effect] = []
        self.interactions: list[Interaction] = []
        self.shares: dict[str, dict[str, float]] = {}
        """By algorithm: of the variance, for each setting, each pair of them and the residual."""
        self.unbalanced: list[str] = []
        for algorithm, names in families.items():
            keys = [key for key in differing(variants[name] for name in names) if key != "trace"]
            varied = []
            for key in keys:
                if matched := self._matched(names, keys, [key]):
                    estimates = (self._estimates(own, key) for own in (names, matched))
                    self.effects.append(Effect(algorithm, key, *estimates))
                    varied.append(key)
            for pair in combinations(varied, 2):
                if matched := self._matched(names, keys, pair):
                    self.interactions.append(self._interaction(algorithm, matched, pair))
            if varied and not any(measures.unfair_with(name, names) for name in names):
                self._share_out(algorithm, names, keys)

    def importance(self) -> pd.DataFrame | None:
        rows = [(name, *item) for name, own in self.shares.items() for item in own.items()]
        return pd.DataFrame(rows, columns=["algorithm", "setting", "share"]) if rows else None

    def frame(self) -> pd.DataFrame | None:
        if not self.effects:
            return None
        rows = [
            (own.algorithm, own.setting, value, *estimate, *own.matched.get(value, [math.nan] * 3))
            for own in self.effects
            for value, estimate in own.overall.items()
        ]
        matched = [f"matched_{name}" for name in Estimate._fields]
        frame = pd.DataFrame(
            rows, columns=["algorithm", "setting", "value", *Estimate._fields, *matched]
        )
        frame["value"] = pd.Series([row[2] for row in rows], dtype=object)
        return frame.drop(columns=matched) if self.is_full_grid else frame

    @property
    def is_full_grid(self) -> bool:
        return all(
            repr(own.overall) == repr(own.matched)  # As text, NaN equals NaN.
            for own in self.effects
        )

    def _share_out(self, algorithm: str, names: list[str], keys: list[str]) -> None:
        runs = self._runs[self._runs["variant"].isin(names)]
        levels = {
            key: pd.factorize(
                runs["variant"].map({n: repr(self._settings[n].get(key)) for n in names})
            )[0]
            for key in keys
        }
        values, instances = runs["value"].to_numpy(float), pd.factorize(runs["instance"])[0]
        if not varies(values, instances):
            return
        if shares := shares_of_variance(values, instances, levels):
            self.shares[algorithm] = shares
        elif is_nearly_a_grid(levels):
            self.unbalanced.append(algorithm)

    def _matched(self, names: list[str], keys: list[str], varied: Sequence[str]) -> list[str]:
        """The variants of each grid over these settings in which all the others stay the same.

        Where some grids have more of the combinations than others, only the fullest count.
        """
        grids: dict[tuple[Any, ...], dict[tuple[Any, ...], list[str]]] = defaultdict(dict)
        for name in names:
            own = self._settings[name]
            rest = tuple(own.get(key) for key in keys if key not in varied)
            grids[rest].setdefault(tuple(map(own.get, varied)), []).append(name)
        crossed = [grid for grid in grids.values() if _is_crossed(list(grid))]
        if not crossed:
            return []
        fullest = max(crossed, key=len).keys()
        alike = (grid for grid in crossed if grid.keys() == fullest)
        return [name for grid in alike for own in grid.values() for name in own]

    def _estimates(self, names: list[str], key: str) -> dict[Any, Estimate]:
        runs = self._runs[self._runs["variant"].isin(names)]
        values = in_order(self._settings[name].get(key) for name in names)
        levels = np.array([values.index(self._settings[name].get(key)) for name in runs["variant"]])
        blocks = pd.factorize(runs["instance"])[0]
        return dict(
            zip(values, estimates(runs["value"].to_numpy(float), levels, blocks), strict=True)
        )

    def _interaction(self, algorithm: str, names: list[str], pair: tuple[str, str]) -> Interaction:
        rows, columns = (in_order(self._settings[name].get(key) for name in names) for key in pair)
        cells = defaultdict(list)
        for name in names:
            first, second = map(self._settings[name].get, pair)
            cells[rows.index(first), columns.index(second)].append(name)
        means = np.full((len(rows), len(columns)), np.nan)
        for place, own in cells.items():
            means[place] = self._runs["value"][self._runs["variant"].isin(own)].to_numpy().mean()
        return Interaction(algorithm, pair, (rows, columns), means)


def estimates(values: Floats, levels: Floats, blocks: Floats) -> Iterator[Estimate]:
    """Each level's mean. Its interval treats the instances as the blocks of a block design.

    So the error comes from what is left when each instance's own level is taken out, and one
    instance being easier than another does not widen it. With one instance it is Student's.
    """
    indicators = [own[:, np.newaxis] == np.arange(own.max() + 1) for own in (levels, blocks)]
    is_finite, design = np.isfinite(values), np.hstack(indicators).astype(float)
    residuals = np.full(len(values), np.nan)
    fit, _, rank, _ = np.linalg.lstsq(design[is_finite], values[is_finite])
    residuals[is_finite] = values[is_finite] - design[is_finite] @ fit
    freedom_a_run = 1 - rank / max(is_finite.sum(), 1)
    for is_own in indicators[0].T:
        count, mean = is_own.sum(), float(values[is_own].mean())
        freedom = count * freedom_a_run
        variance = (residuals[is_own] ** 2).sum() / freedom if freedom > 0 else math.nan
        half = float(margin(math.sqrt(variance / count), freedom))
        yield Estimate(mean, mean - half, mean + half)


def _is_crossed(cells: list[tuple[Any, ...]]) -> bool:
    """Whether each setting takes two values, and they are not just varied one at a time."""
    sizes = [len(set(values)) for values in zip(*cells, strict=True)]
    return min(sizes) > 1 and (len(sizes) == 1 or len(cells) >= sum(sizes))


def in_order(values: Iterable[Any]) -> list[Any]:
    """Numbers in order of size, and then the rest as they first come."""
    distinct = list(dict.fromkeys(values))
    return [*sorted(filter(is_number, distinct)), *filterfalse(is_number, distinct)]
