"""Verdicts on pairs of variants, on one instance. Each passes the gate in `fairness`."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from enum import Enum
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np

from mdaqap.analysis import fairness
from mdaqap.analysis.fairness import Conditions, Objection
from mdaqap.analysis.method import TEST_NAMES, Method
from mdaqap.analysis.power import can_tell
from mdaqap.analysis.rank_tests import TestOutcome, sign_test
from mdaqap.analysis.selection import Pair
from mdaqap.analysis.statistics import Sides, adjusted, comparable, outcome_of
from mdaqap.problems.arrays import Array, Floats

_DEFAULT = Method()


class Sample(NamedTuple):
    """One variant's runs on one instance. The mappings are by seed."""

    values: Mapping[int, float]
    conditions: Conditions = Conditions()
    tie_breaks: Mapping[int, float] = {}
    """What the rank tests take in place of a value of 0."""
    errors: Mapping[int, float] = {}
    """How far off each estimated value may be."""

    def seen_by(self, test: str) -> dict[int, float]:
        return {**self.values, **({} if test == "paired-t" else self.tie_breaks)}


class Verdict(Enum):
    """What a test says of two variants, a and b."""

    A = "a"
    B = "b"
    TIE = "tie"
    TOO_FEW = "too few runs"
    NOT_FINITE = "infinite values"
    NOT_COMPARABLE = "not comparable"

    @property
    def is_tested(self) -> bool:
        return self in (Verdict.A, Verdict.B, Verdict.TIE)

    @property
    def reversed(self) -> "Verdict":
        """With a and b swapped."""
        return {Verdict.A: Verdict.B, Verdict.B: Verdict.A}.get(self, self)


class Comparison(NamedTuple):
    a: str
    b: str
    test: str
    verdict: Verdict
    statistic: float = math.nan
    p: float = math.nan
    p_adjusted: float = math.nan
    effect_size: float = math.nan
    """Positive when a is the better."""
    is_exact: bool = True
    """False where a rank test's p is from the normal curve."""
    reason: str = ""
    """Why they are not comparable."""
    at_fault: tuple[str, ...] = ()
    """The variants that make it unfair. With none, their means may still be ranked."""
    has_sign_test: bool = False
    family: int = 0
    """The number of tests that Bonferroni's correction counted for it."""

    @property
    def better(self) -> str:
        """The verdict as the CSV files have it. Only for writing: a variant may be called `tie`."""
        return {Verdict.A: self.a, Verdict.B: self.b}.get(self.verdict, self.verdict.value)

    def of(self, first: str) -> "Comparison":
        """With this one of its variants as a."""
        if first == self.a:
            return self
        effect = 0.0 - self.effect_size
        return self._replace(a=self.b, b=self.a, verdict=self.verdict.reversed, effect_size=effect)


def compare(
    samples: Mapping[str, Sample],
    unpaired: Collection[str],
    method: Method = _DEFAULT,
    tests: Sequence[str] = tuple(TEST_NAMES),
) -> Iterator[Comparison]:
    """Every pair, or each variant with the baseline. Those in `unpaired` have unrelated seeds."""
    pairs = list(combinations(samples, 2))
    if method.baseline:
        pairs = [(a, method.baseline) for a in samples if a != method.baseline]
        pairs = pairs if method.baseline in samples else []
    found = [_by_test(test, samples, pairs, unpaired, method) for test in tests]
    return (by_pair[pair] for pair in pairs for by_pair in found if pair in by_pair)


def is_in_doubt(pair: Mapping[str, Sample], method: Method) -> bool:
    """False if comparing two samples is fair, whatever their values are."""
    conditions, measured = {name: own.conditions for name, own in pair.items()}, method.measured
    return bool(
        fairness.obstacle(conditions, measured)
        or any(fairness.advantages(conditions, measured))
        or any(own.errors or own.conditions.lost for own in pair.values())
    )


def _by_test(
    test: str,
    samples: Mapping[str, Sample],
    pairs: list[Pair],
    unpaired: Collection[str],
    method: Method,
) -> dict[Pair, Comparison]:
    contests = {
        (a, b): _Contest({a: samples[a], b: samples[b]}, test, method)
        for a, b in pairs
        if test == "mann-whitney" or not (a in unpaired or b in unpaired)
    }
    found = {pair: own for pair, contest in contests.items() if (own := contest.untested())}
    outcomes = {pair: own.outcome() for pair, own in contests.items() if pair not in found}
    p_values = np.array([outcome.p for outcome in outcomes.values()])
    corrected, factors = adjusted(p_values, len(pairs), method.correction)
    if method.correction == "bonferroni":
        for last in _outclassed(samples, method):
            pairs = [pair for pair in pairs if last not in pair]
            remain = np.array([pair in pairs for pair in outcomes], dtype=bool)
            _step_down(p_values, corrected, factors, remain, len(pairs))
    for place, (pair, outcome) in enumerate(outcomes.items()):
        found[pair] = contests[pair].judged(outcome, float(corrected[place]), int(factors[place]))
    return found


def _outclassed(samples: Mapping[str, Sample], method: Method) -> Iterator[str]:
    """The variants whose best run is worse than every run of those above them, from the last up."""
    sign = method.measured.sign
    signed = {
        name: [sign * value for value in own.seen_by("mann-whitney").values()]
        for name, own in samples.items()
        if own.values
    }
    while len(signed) > 2:
        last = min(signed, key=lambda name: max(signed[name]))
        if max(signed.pop(last)) >= min(map(min, signed.values())):
            return
        yield last


def _step_down(
    p_values: Floats, corrected: Floats, factors: Floats, remain: Array, family: int
) -> None:
    """Once the other tests are significant, those that `remain` are a family of their own.

    So a hopeless variant costs the rest no power. It rejects nothing that Holm's method would not.
    """
    lowered = np.maximum(p_values * family, corrected[~remain].max(initial=0))
    gains = remain & (lowered < corrected)
    corrected[gains], factors[gains] = lowered[gains], family


class _Contest:
    """One test of two variants."""

    def __init__(self, samples: dict[str, Sample], test: str, method: Method) -> None:
        self._samples, self._test, self._method = samples, test, method
        self._a, self._b = samples
        self._conditions = {name: own.conditions for name, own in samples.items()}
        self._advantages = list(fairness.advantages(self._conditions, method.measured))
        self._doubts = [*self._advantages, *fairness.losses(self._conditions)]
        self._values = {name: own.seen_by(test) for name, own in samples.items()}
        # A time varies even where the front does not.
        self._deterministic = [
            name
            for name, own in self._conditions.items()
            if own.is_deterministic and not method.measured.is_time
        ]
        self._has_sign_test = test == "mann-whitney" and len(self._deterministic) == 1
        self._sides = self._sides_of(self._values)

    def untested(self) -> Comparison | None:
        """The verdict, if no test can be made."""
        if objection := fairness.obstacle(self._conditions, self._method.measured):
            return self._refused(objection)
        if min(map(len, self._sides)) < 2:
            return self._undecided(Verdict.TOO_FEW)
        if len(self._deterministic) == 2:
            return self._refused(self._doubts[0]) if self._doubts else self._of_two_fronts()
        if self._test == "paired-t" and not np.isfinite(self._sides).all():
            return self._undecided(Verdict.NOT_FINITE)
        for objection in self._advantages:
            if self._leader(self._plain_outcome) in objection.against:
                return self._refused(objection)
        return None

    def outcome(self) -> TestOutcome:
        """With all that is in doubt counted against the variant that is ahead."""
        plain = self._plain_outcome
        leader = self._leader(plain)
        has_errors = any(own.errors for own in self._samples.values())
        if leader is None or not (has_errors or self._conditions[leader].lost):
            return plain
        worst = self._outcome_of(self._sides_of(self._worst_case_for(leader)))
        return plain._replace(p=max(plain.p, worst.p) if self._leader(worst) == leader else 1.0)

    def judged(self, outcome: TestOutcome, p_adjusted: float, family: int) -> Comparison:
        method, verdict = self._method, Verdict.TIE
        if method.is_significant(p_adjusted):
            verdict = Verdict.A if self._leader(outcome) == self._a else Verdict.B
        elif self._doubts:
            return self._refused(self._doubts[0])
        elif not self._can_tell(family):
            verdict = Verdict.TOO_FEW
        elif outcome.p > self._plain_outcome.p and method.is_significant(
            self._plain_outcome.p * family
        ):
            return self._refused(self._within_error())
        effect = outcome.effect * method.measured.sign + 0.0  # Adding 0 turns -0 into 0.
        numbers = outcome.statistic, outcome.p, p_adjusted, effect, outcome.is_exact
        comparison = Comparison(self._a, self._b, self._test, verdict, *numbers)
        return comparison._replace(has_sign_test=self._has_sign_test, family=family)

    @cached_property
    def _plain_outcome(self) -> TestOutcome:
        return self._outcome_of(self._sides)

    def _outcome_of(self, sides: Sides) -> TestOutcome:
        first, second = comparable(*sides)
        outcome = outcome_of(self._test, first, second)
        if not self._has_sign_test:
            return outcome
        # Mann-Whitney's test alone would count each copy of one run as more evidence.
        is_first = self._deterministic == [self._a]
        differences = second - np.median(first) if is_first else first - np.median(second)
        return outcome._replace(p=max(outcome.p, sign_test(differences)))

    def _sides_of(self, values: Mapping[str, Mapping[int, float]]) -> Sides:
        first, second = values.values()
        if self._test == "mann-whitney":
            return np.array(list(first.values())), np.array(list(second.values()))
        seeds = sorted(first.keys() & second.keys())
        return np.array([first[s] for s in seeds]), np.array([second[s] for s in seeds])

    def _leader(self, outcome: TestOutcome) -> str | None:
        lead = outcome.effect * self._method.measured.sign
        return (self._a if lead > 0 else self._b) if lead else None

    def _worst_case_for(self, leader: str) -> dict[str, dict[int, float]]:
        sign, values = self._method.measured.sign, {}
        for name, own in self._values.items():
            way, errors = -sign if name == leader else sign, self._samples[name].errors
            values[name] = {seed: value + way * errors.get(seed, 0) for seed, value in own.items()}
        values[leader] |= dict.fromkeys(self._conditions[leader].lost, -sign * math.inf)
        return values

    def _can_tell(self, family: int) -> bool:
        sizes = dict(zip(self._samples, map(len, self._sides), strict=True))
        alpha = self._method.alpha
        if self._has_sign_test:  # It has as many outcomes as Wilcoxon's.
            [size] = (size for name, size in sizes.items() if name not in self._deterministic)
            if not can_tell("wilcoxon", size, size, family, alpha):
                return False
        return can_tell(self._test, sizes[self._a], sizes[self._b], family, alpha)

    def _of_two_fronts(self) -> Comparison:
        """Each has one front, so there is nothing to test, but one front may be the better."""
        samples, measured = self._samples.values(), self._method.measured
        first, second = comparable(
            *(np.array([*own.seen_by("wilcoxon").values()]) for own in samples)
        )
        gap = first[0] - second[0]
        if gap == 0:
            return Comparison(self._a, self._b, self._test, Verdict.TIE)
        if abs(gap) <= sum(max(own.errors.values(), default=0) for own in samples):
            return self._refused(self._within_error())
        leader = self._conditions[self._a if gap * measured.sign > 0 else self._b]
        reason = (
            "each gave one front in all its runs, so there is nothing to test; that of "
            f"{leader.label} has the better {measured.words}"
        )
        return self._refused(Objection(reason, ()))

    def _within_error(self) -> Objection:
        reason = "the difference is within the error of the estimated hypervolumes"
        return Objection(reason, (self._a, self._b))

    def _undecided(self, verdict: Verdict) -> Comparison:
        if self._doubts:
            return self._refused(self._doubts[0])
        return Comparison(self._a, self._b, self._test, verdict)

    def _refused(self, objection: Objection) -> Comparison:
        comparison = Comparison(self._a, self._b, self._test, Verdict.NOT_COMPARABLE)
        return comparison._replace(reason=objection.reason, at_fault=objection.against)
