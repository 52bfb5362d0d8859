"""pymoo's evolutionary algorithms, as baselines: NSGA-II, NSGA-III, MOEA/D and SMS-EMOA."""

import math
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from mdaqap.errors import InputError
from mdaqap.problems import Problem, Qap
from mdaqap.problems.arrays import Array, Floats
from mdaqap.problems.checking import check
from mdaqap.problems.front import Front, minimised
from mdaqap.problems.rows import largest_in_rows
from mdaqap.reformulation.base import Reformulation
from mdaqap.reformulation.binary_encoding import in_bits
from mdaqap.reformulation.qap_recognition import encoded_qap
from mdaqap.solvers.base import BudgetSettings, Count, Result
from mdaqap.solvers.control import Control
from mdaqap.solvers.scalarisation import spread_weights
from mdaqap.solvers.setting_info import SettingInfo, Span

_MOST_HYPERVOLUME_OBJECTIVES = 5
_SOLUTIONS_SAMPLED = 100  # For each objective's spread. It costs about as much as one generation.


class EvolutionSettings(BudgetSettings):
    """An iteration is a generation."""

    population: Annotated[
        Count,
        Field(ge=2, le=10_000),
        SettingInfo(is_budget=True, is_whole=True, tuned=lambda _: Span(8, 1000)),
    ] = 100

    needs_like_units: ClassVar[bool] = False
    """Whether pymoo's code weighs one objective's numbers against another's as they are."""

    def build(self, problem: Problem, operators: dict[str, Any]) -> Any:
        raise NotImplementedError


class Nsga2Settings(EvolutionSettings):
    def build(self, problem: Problem, operators: dict[str, Any]) -> Any:
        from pymoo.algorithms.moo.nsga2 import NSGA2

        return NSGA2(self.population, eliminate_duplicates=True, **operators)


class _ForSeveralObjectives(EvolutionSettings):
    def check(self, problem: Problem) -> list[str]:
        if problem.objectives == 1:
            raise InputError("it needs two objectives or more, and this has one; use nsga2 or pls.")
        return []


class Nsga3Settings(_ForSeveralObjectives):
    needs_like_units = True

    def build(self, problem: Problem, operators: dict[str, Any]) -> Any:
        from pymoo.algorithms.moo.nsga3 import NSGA3
        from pymoo.operators.selection.tournament import TournamentSelection

        directions = spread_weights(problem.objectives, self.population)
        selection = TournamentSelection(func_comp=_less_infeasible)
        return NSGA3(
            directions, self.population, selection=selection, eliminate_duplicates=True, **operators
        )


class MoeadSettings(_ForSeveralObjectives):
    needs_like_units = True

    def check(self, problem: Problem) -> list[str]:
        if _is_constrained(problem):
            raise InputError("pymoo's MOEA/D takes no constraints; use nsga2, nsga3 or smsemoa.")
        return super().check(problem)

    def build(self, problem: Problem, operators: dict[str, Any]) -> Any:
        from pymoo.algorithms.moo.moead import MOEAD

        return MOEAD(spread_weights(problem.objectives, self.population), **operators)


class SmsemoaSettings(_ForSeveralObjectives):
    def check(self, problem: Problem) -> list[str]:
        if problem.objectives > _MOST_HYPERVOLUME_OBJECTIVES:
            raise InputError(
                f"its exact hypervolumes take too long past {_MOST_HYPERVOLUME_OBJECTIVES} "
                f"objectives, and this has {problem.objectives}; use nsga3."
            )
        return super().check(problem)

    def build(self, problem: Problem, operators: dict[str, Any]) -> Any:
        from pymoo.algorithms.moo.sms import SMSEMOA

        return SMSEMOA(self.population, eliminate_duplicates=True, **operators)


SETTINGS: dict[str, type[EvolutionSettings]] = {
    "nsga2": Nsga2Settings,
    "nsga3": Nsga3Settings,
    "moead": MoeadSettings,
    "smsemoa": SmsemoaSettings,
}


def reformulate(problem: Problem) -> Reformulation:
    """Its operators take permutations, or bits."""
    return encoded_qap(problem).then(in_bits)


def solve(problem: Problem, settings: EvolutionSettings, seed: int, control: Control) -> Result:
    algorithm = settings.build(problem, _operators(problem))
    if control.start is not None:
        _begin_from(algorithm, control.start, problem, seed)
    units = _spreads(problem) if settings.needs_like_units else np.ones(problem.objectives)
    algorithm.setup(_as_pymoo(problem, units), termination=("n_gen", math.inf), seed=seed)
    generations = 0
    with control.stopping_at(settings.seconds):
        while True:
            before = algorithm.n_iter or 1
            while (algorithm.n_iter or 1) == before and algorithm.has_next():
                algorithm.next()  # MOEA/D makes one offspring a call, and the others them all.
            generations += 1
            if control.has_target:
                control.report(_front(problem, algorithm).costs)
            # It ends by itself once a tiny problem has no new offspring left to make.
            if control.stopped or generations == settings.iterations or not algorithm.has_next():
                break
            control.offer(generations, lambda: _front(problem, algorithm).costs)
    front, evaluations = _front(problem, algorithm), algorithm.evaluator.n_eval
    return Result(*front, control.seconds, generations, evaluations, len(front.costs))


def _front(problem: Problem, algorithm: Any) -> Front:
    solutions = algorithm.pop.get("X").astype(np.uint16 if isinstance(problem, Qap) else np.uint8)
    return check(problem, solutions).front


def _begin_from(algorithm: Any, start: Array, problem: Problem, seed: int) -> None:
    """Random solutions fill the rest of the first population. Too large a start is thinned out."""
    size = algorithm.pop_size
    if len(start) > size:
        order = np.lexsort(problem.evaluate(start).T[::-1])
        start = start[order[np.linspace(0, len(start) - 1, size).round().astype(int)]]
    rest = _random_solutions(problem, size - len(start), seed)
    algorithm.initialization.sampling = np.concatenate([start.astype(rest.dtype), rest])


def _random_solutions(problem: Problem, count: int, seed: int) -> Array:
    draws = np.random.default_rng(seed).random((count, problem.size))
    return draws.argsort() if isinstance(problem, Qap) else draws < 0.5


def _spreads(problem: Problem) -> Floats:
    """Each objective's standard deviation over random solutions, which are the same in each run."""
    spreads = problem.evaluate(_random_solutions(problem, _SOLUTIONS_SAMPLED, 0)).std(axis=0)
    return np.where(spreads > 0, spreads, 1.0)


def _less_infeasible(population: Any, pairs: Array, random_state: Any, **_: Any) -> Array:
    """NSGA-III's tournament. pymoo's own breaks ties with a generator that has no seed."""
    violations = population.get("CV")[pairs, 0]
    coins = random_state.integers(2, size=len(pairs))
    winners = np.where(violations[:, 0] == violations[:, 1], coins, violations.argmin(axis=1))
    return np.take_along_axis(pairs, winners[:, np.newaxis], axis=1)


def _operators(problem: Problem) -> dict[str, Any]:
    """Those that pymoo's guides give for permutations and for bits."""
    from pymoo.core.mutation import Mutation
    from pymoo.operators.crossover.nox import NoCrossover
    from pymoo.operators.crossover.ox import OrderCrossover
    from pymoo.operators.crossover.pntx import TwoPointCrossover
    from pymoo.operators.mutation.bitflip import BitflipMutation
    from pymoo.operators.mutation.inversion import InversionMutation
    from pymoo.operators.sampling.rnd import BinaryRandomSampling, PermutationRandomSampling

    if isinstance(problem, Qap):
        sampling = PermutationRandomSampling()
        crossover, mutation = OrderCrossover(), InversionMutation()
    else:
        sampling = BinaryRandomSampling()
        crossover, mutation = TwoPointCrossover(), BitflipMutation()
    if problem.size < 3:  # The operators need two places to cut.
        crossover, mutation = NoCrossover(), Mutation()
    return {"sampling": sampling, "crossover": crossover, "mutation": mutation}


def _is_constrained(problem: Problem) -> bool:
    return bool(problem.rules if isinstance(problem, Qap) else problem.constraint or problem.rows)


def _as_pymoo(problem: Problem, units: Floats) -> Any:
    from pymoo.core.problem import Problem as PymooProblem

    is_constrained = _is_constrained(problem)

    class Adapter(PymooProblem):  # type: ignore[misc]
        def _evaluate(self, solutions: Array, out: dict[str, Any], *_: Any, **__: Any) -> None:
            out["F"] = minimised(problem.evaluate(solutions), problem.maximise) / units
            if is_constrained:
                out["G"] = _violations(problem, solutions)

    highest = problem.size - 1 if isinstance(problem, Qap) else 1
    return Adapter(problem.size, problem.objectives, int(is_constrained), xl=0, xu=highest)


def _violations(problem: Problem, solutions: Array) -> Array:
    """How infeasible each solution is. A row's violation is divided by its largest coefficient."""
    if isinstance(problem, Qap):
        return problem.rules.count_broken(solutions)
    total = np.zeros(len(solutions))
    for equality in problem.equalities:
        total += np.abs(equality.evaluate(solutions)) * ~equality.is_zero(solutions)
    if rows := problem.rows:
        matrix, lower, upper = rows.scaled[:3]
        sums = (matrix @ solutions.T.astype(float)).T
        misses = np.maximum(sums - upper, lower - sums).clip(1, 1e100) * rows.broken(solutions)
        total += (misses / largest_in_rows(matrix).clip(min=1)).sum(axis=1)
    return total
