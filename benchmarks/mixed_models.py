"""Seeded random mixed models as LP files, and a judge of their answers in exact fractions.

The variables are, in order: continuous ones; one integer, which may lack bounds; and narrow
integers and bits. The judge tries every value of the last kind, and eliminates the others.
"""

import random
from collections.abc import Iterator, Sequence
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise, product
from pathlib import Path
from typing import NamedTuple

from benchmarks.fourier_motzkin import Inequality, is_solvable
from mdaqap import InputError, Result, solve

FAULTS = (
    "a false proof",
    "a wrong or dominated point",
    "a false “unbounded”",
    "a false “infeasible”",
)
PROVED, UNPROVED, UNBOUNDED = "proved", "solved without a proof", "shown to be unbounded"
NEEDS_STEP, PAST_LIMIT = "refused, for a step", "refused, past a limit on numbers"
NO_BOUND, FALSE_REFUSAL = "refused, unbounded but not shown", "refused, though bounded"
OUTCOMES = (PROVED, UNPROVED, UNBOUNDED, NEEDS_STEP, PAST_LIMIT, NO_BOUND, FALSE_REFUSAL)

Vector = Sequence[Fraction]


class Constraint(NamedTuple):
    weights: Vector
    sense: str
    side: Fraction
    switch: tuple[int, int] | None = None


class MixedModel(NamedTuple):
    continuous: int
    bounds: list[tuple[Fraction | None, Fraction | None]]
    objectives: list[Vector]
    constraints: list[Constraint]

    def text(self) -> str:
        lines = ["Minimize multi-objectives"]
        for number, costs in enumerate(self.objectives):
            lines += [f" f{number}:", f"  {_sum(costs, with_zeros=number == 0)}"]
        lines.append("Subject To")
        for number, (weights, sense, side, switch) in enumerate(self.constraints):
            condition = "x{} = {} -> ".format(*switch) if switch else ""
            lines.append(f" r{number}: {condition}{_sum(weights)} {sense} {_decimal(side)}")
        lines.append("Bounds")
        for place, (lower, upper) in enumerate(self.bounds):
            least = "-inf" if lower is None else _decimal(lower)
            lines.append(f" {least} <= x{place} <= {'inf' if upper is None else _decimal(upper)}")
        integers = " ".join(f"x{place}" for place in range(self.continuous, len(self.bounds)))
        return "\n".join([*lines, "Generals", f" {integers}", "End\n"])

    def outcome(self, folder: Path) -> str:
        """One of `OUTCOMES` or `FAULTS`."""
        (folder / "mixed.lp").write_text(self.text())
        try:
            result = solve(folder / "mixed.lp", algorithm="exact", iterations=5000)
        except InputError as error:
            return self._judge_refusal(str(error))
        return self._judge(result)

    def _judge_refusal(self, message: str) -> str:
        if "is unbounded" in message:
            return UNBOUNDED if self._is_unbounded() else FAULTS[2]
        if "could not find" in message:
            return NO_BOUND if self._is_unbounded() else FALSE_REFUSAL
        for words, outcome in (("`step=", NEEDS_STEP), ("the limit", PAST_LIMIT)):
            if words in message:
                return outcome
        raise AssertionError(message)

    def _judge(self, result: Result) -> str:
        points = []
        for solution, stated in zip(result.solutions.tolist(), result.costs.tolist(), strict=True):
            values = next(filter(self._is_feasible, _readings(solution)), None)
            if values is None:
                return FAULTS[1]
            points.append([_dot(costs, values) for costs in self.objectives])
            if any(abs(a - b) > 1e-12 * abs(b) for a, b in zip(stated, points[-1], strict=True)):
                return FAULTS[1]
        if any(first[-1] <= second[-1] for first, second in pairwise(sorted(points))):
            return FAULTS[1]
        if result.exact and self._has_more_than(points):
            return FAULTS[0] if points else FAULTS[3]
        return PROVED if result.exact else UNPROVED

    def _has_more_than(self, points: list[list[Fraction]]) -> bool:
        """With one or two objectives, a missing point lies below a corner between neighbours."""
        if len(self.objectives) == 1:
            corners = points or [[None]]
        else:
            chain = [[None, None], *sorted(points), [None, None]]
            corners = [[chain[place + 1][0], chain[place][1]] for place in range(len(chain) - 1)]
        for fixed, rows in self._feasible_cases():
            for corner in corners:
                pairs = zip(self.objectives, corner, strict=True)
                below = [self._row(c, top, fixed, True) for c, top in pairs if top is not None]
                if is_solvable([*rows, *below], last_is_whole=True):
                    return True
        return False

    def _is_unbounded(self) -> bool:
        for _, rows in self._feasible_cases():
            cone = [row._replace(limit=Fraction(0)) for row in rows]
            for costs in self.objectives:
                gain = Inequality(tuple(costs[: self.continuous + 1]), Fraction(0), True)
                if is_solvable([*cone, gain]):
                    return True
        return False

    def _is_feasible(self, values: Vector) -> bool:
        free, fixed = values[: self.continuous + 1], values[self.continuous + 1 :]
        are_whole = all(value.denominator == 1 for value in values[self.continuous :])
        return are_whole and all(_dot(row.weights, free) <= row.limit for row in self._rows(fixed))

    def _feasible_cases(self) -> Iterator[tuple[Vector, list[Inequality]]]:
        narrow = self.bounds[self.continuous + 1 :]
        for fixed in product(*(range(int(lower), int(upper) + 1) for lower, upper in narrow)):
            rows = list(self._rows(fixed))
            if is_solvable(rows, last_is_whole=True):
                yield fixed, rows

    def _rows(self, fixed: Vector) -> Iterator[Inequality]:
        """The bounds, and the constraints that apply, with the last variables fixed."""
        size, constraints = len(self.bounds), list(self.constraints)
        for place, ends in enumerate(self.bounds):
            unit = [Fraction(own == place) for own in range(size)]
            pairs = zip((">=", "<="), ends, strict=True)
            constraints += [Constraint(unit, sense, end) for sense, end in pairs if end is not None]
        for weights, sense, side, switch in constraints:
            if switch is None or fixed[switch[0] - size] == switch[1]:
                if sense != ">=":
                    yield self._row(weights, side, fixed)
                if sense != "<=":
                    yield self._row([-weight for weight in weights], -side, fixed)

    def _row(
        self, weights: Vector, limit: Fraction, fixed: Vector, is_strict: bool = False
    ) -> Inequality:
        free = self.continuous + 1
        return Inequality(tuple(weights[:free]), limit - _dot(weights[free:], fixed), is_strict)


def mixed_model(seed: int) -> MixedModel:
    rng = random.Random(seed)
    continuous, bits = rng.randint(0, 3), rng.randint(1, 2)
    powers = rng.choice([[0], [0], [0, -1, 1], [0, 0, -6, 6], range(-6, 7)])
    origin = rng.choice([0, 0, -2, 10, 200_000])
    # Most constraints are tight, or nearly, at this point. Rounding does its harm on a boundary.
    point = [Fraction(rng.choice([0, origin]) + rng.randint(0, 3)) for _ in range(continuous + 2)]
    bounds = [_some_bounds(rng, value) for value in point[:-1]]
    bounds += [(point[-1] - 1, point[-1] + 3), *[(Fraction(0), Fraction(1))] * bits]
    point += [Fraction(rng.randint(0, 1)) for _ in range(bits)]
    size = len(point)

    def weights(share: float, first: int = 0, signs: Sequence[int] = (1, -1)) -> list[Fraction]:
        sizes = [rng.choice([1, 1, 2, 3, 7]) * Fraction(10) ** rng.choice(powers) for _ in point]
        are_used = [place >= first and rng.random() < share for place in range(size)]
        return [own * rng.choice(signs) * used for own, used in zip(sizes, are_used, strict=True)]

    def constraint(own: Vector, sense: str) -> Constraint:
        gap = rng.choice([0, 0, 1, 2, -1] if sense != "=" else [0, 0, 0, 1])
        side = _dot(own, point) + (-gap if sense == ">=" else gap)
        switch = (size - rng.randint(1, bits), rng.randint(0, 1)) if rng.random() < 0.2 else None
        return Constraint(own, sense, side, switch)

    constraints = []
    for place in range(continuous):  # A sum of the later ones, a makespan, or part of a network.
        own = weights(0.5, first=rng.choice([place + 1, continuous, continuous]))
        own[place] = Fraction(rng.choice([1, 1, 3, 7, 10]))
        constraints.append(constraint(own, rng.choice(["=", "=", ">="])))
    for _ in range(rng.randint(1, 3)):
        own = weights(0.5, first=rng.choice([0, continuous]))
        own[-1] += not any(own)
        constraints.append(constraint(own, rng.choice(["<=", ">=", ">="])))
    signs = rng.choice([(1,), (1, 1, -1), (1, -1)])
    objectives = [weights(0.7, signs=signs) for _ in range(rng.randint(1, 2))]
    model = MixedModel(continuous, bounds, objectives, constraints)
    if continuous > 1 and rng.random() < 0.3:
        return _with_equal_costs(model, rng)
    return _with_tiny_term(model, rng) if continuous and rng.random() < 0.2 else model


def _with_tiny_term(model: MixedModel, rng: random.Random) -> MixedModel:
    """Only a tiny term, beside a huge cost, tells the points of the front apart."""
    first, second = ([Fraction(0)] * len(model.bounds) for _ in range(2))
    narrow = model.continuous + 1
    first[0], first[narrow] = Fraction(10) ** rng.randint(3, 6), Fraction(1, 10**6)
    second[narrow] = Fraction(-1)
    bounds = [(Fraction(200_000), Fraction(300_000)), *model.bounds[1:]]
    constraints = [own for own in model.constraints if not own.weights[0]]
    return MixedModel(model.continuous, bounds, [first, second], constraints)


def _with_equal_costs(model: MixedModel, rng: random.Random) -> MixedModel:
    """The first objective is a difference of two fractions, which many solutions share."""
    size, wide, divisor = len(model.bounds), model.continuous, rng.choice([3, 7, 9])

    def vector(values: dict[int, int]) -> Vector:
        return [Fraction(values.get(place, 0)) for place in range(size)]

    sums = [
        Constraint(vector({0: divisor, wide: -1}), "=", Fraction(0)),
        Constraint(vector({1: divisor, wide + 1: -1}), "=", Fraction(0)),
        Constraint(vector({wide: 1, wide + 1: -1}), ">=", Fraction(1)),
    ]
    narrow = Fraction(rng.randint(0, 20)), Fraction(rng.randint(30, 70))
    bounds = [*[(None, None)] * (wide + 1), narrow, *model.bounds[wide + 2 :]]
    objectives = [vector({0: 1, 1: -1}), vector({wide + 1: rng.choice([1, -1])})]
    return MixedModel(wide, bounds, objectives, [*sums, *model.constraints[2:wide]])


def _some_bounds(rng: random.Random, value: Fraction) -> tuple[Fraction | None, Fraction | None]:
    lower = rng.choice([None, min(value, Fraction(0)), value - 2, value - Fraction(1, 2)])
    return lower, rng.choice([None, None, value + 4, value + 10**5])


def _readings(solution: list[float]) -> Iterator[Vector]:
    """The fractions that these floats may stand for, the simplest first."""

    def of_one(value: float) -> list[Fraction]:
        near = (Fraction(value).limit_denominator(10**digits) for digits in range(10))
        return list(
            dict.fromkeys(own for own in (*near, Fraction(repr(value))) if float(own) == value)
        )

    return product(*map(of_one, solution))


def _dot(first: Vector, second: Vector) -> Fraction:
    return sum((a * b for a, b in zip(first, second, strict=True)), Fraction(0))


def _sum(weights: Vector, *, with_zeros: bool = False) -> str:
    """The first objective names every variable, which fixes their order."""
    terms = [(place, own) for place, own in enumerate(weights) if own or with_zeros]
    signed = (f"{'-' if own < 0 else '+'} {_decimal(abs(own))} x{place}" for place, own in terms)
    return " ".join(signed) or "0 x0"


def _decimal(number: Fraction) -> str:
    return f"{Decimal(number.numerator) / number.denominator:f}"
