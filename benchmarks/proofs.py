"""Random models against enumeration, with the search and with the prover alone: `make proofs`."""

import math
import os
import sys
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import cycle
from pathlib import Path

import numpy as np

from benchmarks import mixed_models
from benchmarks.baseline import Array
from benchmarks.common import Row, print_table, run_parts
from benchmarks.random_models import random_model
from mdaqap import Qubo, Result, solve
from mdaqap._system.workers import in_background
from mdaqap.reformulation.highs import Clock
from mdaqap.solvers.constrained.portfolio import MOST_ZONES_FOR_A_PROOF
from mdaqap.solvers.constrained.prover.proof import Prover
from mdaqap.solvers.constrained.prover.weighted_sums import WeightedSums
from mdaqap.solvers.constrained.shared.mip_model import MipModel
from mdaqap.solvers.constrained.shared.state import SearchState
from mdaqap.solvers.control import Control
from mdaqap.study.solving.checking import checked_answer
from mdaqap.study.solving.solver import Solver

MODELS = int(os.environ.get("MODELS", "1000"))
METHODS = ("complete enumeration", "reduced-cost enumeration", "sub-MIP", WeightedSums.name)
TURN_WORK = 500_000
_TURNS_CUT_SHORT = 18
FAULTS = ("a false proof", "an infeasible point", "a wrong cost")


def with_search(problem: Qubo, seed: int) -> Result:
    algorithm = ("pls", "exact")[seed % 2]
    return solve(problem, algorithm=algorithm, iterations=5000, seed=seed)


def prove(problem: Qubo, seed: int, control: Control, methods: Sequence[str]) -> Result:
    """Give these subsolvers turns, with no heuristic, until there is a proof or can be none.

    With a start, their first turns are cut short, as the end of a run's budget may cut one.
    """
    clock = Clock(control.flag, lambda: math.inf, True)
    state = SearchState(problem, MOST_ZONES_FOR_A_PROOF, clock, seed, run_work=1e9)
    prover = Prover(state)
    mip = MipModel(state)
    enumeration, sub_mip = prover.start_zone_subsolvers(mip)
    linear_only = [enumeration, WeightedSums(state, mip)] if problem.is_linear else []
    suitable = [prover.complete_enumeration, *linear_only, sub_mip]
    allowances = []
    if control.start is not None:
        for bits in control.start:
            state.offer(bits)
        allowances = np.geomspace(1, TURN_WORK, _TURNS_CUT_SHORT).astype(int).tolist()
    for subsolver in cycle(own for own in suitable if own.name in methods):
        if prover.is_exhausted or prover.why_unproved or control.stopped:
            break
        subsolver.run(TURN_WORK, allowances.pop(0) if allowances else 2**60)
    front = state.front()
    return Result(*front, control.seconds, 0, 0, len(front.costs), exact=prover.is_proved)


def by_prover(
    problem: Qubo,
    seed: int,
    methods: Sequence[str],
    seconds: float = 0.3,
    start: Array | None = None,
) -> Result:
    """From a start or an empty archive, between the same reformulation and check as `exact`."""
    solver, control = Solver.configure("exact", {}), Control()
    reformulation = solver.reformulate(problem)
    bits = reformulation.problem
    assert isinstance(bits, Qubo)
    if start is not None:
        control.start = reformulation.map_forward(start)
    solver.warm_up(problem)
    control.restart()
    with control.stopping_at(seconds):
        result = in_background(partial(prove, bits, seed, control, methods)).result()
    return checked_answer(problem, reformulation, result, None)


def from_runners_up(problem: Qubo, seed: int, seconds: float = 0.3) -> Result:
    """Each point that is missing then lies on the very edge of a search zone."""
    methods = [method for method in METHODS if method != "complete enumeration"]
    return by_prover(problem, seed, methods, seconds, start=random_model(seed).runners_up())


def search(_: Path) -> None:
    _report("With the search", {"pls and exact, in turn": (with_search, range(MODELS))})


def prover(_: Path) -> None:
    """Each method runs alone too, since a sound one that is quicker would hide its faults."""
    choices = [METHODS, *([method] for method in METHODS)]
    ways = {
        " and ".join(methods): (
            partial(by_prover, methods=methods),
            range(MODELS + first, 2 * MODELS, len(choices)),
        )
        for first, methods in enumerate(choices)
    }
    _report("The prover alone", ways)


def runners_up(_: Path) -> None:
    seeds = range(2 * MODELS, 3 * MODELS)
    _report(
        "The prover alone", {"from the runners-up, with turns cut short": (from_runners_up, seeds)}
    )


def mixed(folder: Path) -> None:
    outcomes = {seed: mixed_models.mixed_model(seed).outcome(folder) for seed in range(3 * MODELS)}
    counts = Counter(outcomes.values())
    rows = ((kind, counts[kind]) for kind in (*mixed_models.OUTCOMES, *mixed_models.FAULTS))
    print_table("Mixed models, judged in exact fractions", ["outcome", "models"], rows)
    faults = {seed: own for seed, own in outcomes.items() if own in mixed_models.FAULTS}
    if faults:
        sys.exit("\n".join(f"mixed model {seed}: {fault}" for seed, fault in faults.items()))


def _report(title: str, ways: dict[str, tuple[Callable[[Qubo, int], Result], range]]) -> None:
    failed = []

    def rows() -> Iterator[Row]:
        for name, (way, seeds) in ways.items():
            counts = Counter[str]()
            for seed in seeds:
                model = random_model(seed)
                problem = model.problem()
                result = way(problem, seed)
                counts["proved"] += result.exact
                if fault := model.fault(problem, result):
                    counts[fault] += 1
                    failed.append(f"model {seed}: {fault}")
            yield name, len(seeds), *(counts[key] for key in ("proved", *FAULTS))

    print_table(title, ["method", "models", "proved", *FAULTS], rows())
    if failed:
        sys.exit("\n".join(failed))


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore"):
        run_parts(search, prover, runners_up, mixed)
