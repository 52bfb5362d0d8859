"""Other people's ways with constraints: HiGHS, NSGA-II with repair, and dimod's penalties."""

import time
from pathlib import Path

import dimod
import highspy
import numpy as np
from dwave.samplers import SimulatedAnnealingSampler
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem
from pymoo.core.repair import Repair
from pymoo.operators.crossover.ux import UniformCrossover
from pymoo.operators.mutation.bitflip import BitflipMutation
from pymoo.operators.sampling.rnd import BinaryRandomSampling
from pymoo.optimize import minimize

from benchmarks.baseline import Array
from benchmarks.peers import random_weights
from mdaqap import Qubo


def highs_seconds(path: Path) -> float:
    highs = _highs()
    highs.readModel(str(path))
    started = time.perf_counter()
    highs.run()
    return time.perf_counter() - started


def epsilon_constraint(knapsack: Qubo, seconds: float) -> tuple[int, bool]:
    """One program for each point, with a small reward for the second objective.

    Returns the points found, and whether those are all.
    """
    first, second = (form.upper.diagonal() for form in knapsack.forms)
    highs, deadline = _highs(), time.perf_counter() + seconds
    items = highs.addBinaries(knapsack.size)
    highs.addConstr((knapsack.rows.matrix.toarray()[0] * items).sum() <= knapsack.rows.upper[0])
    floor = highs.addConstr((second * items).sum() >= 0)
    highs.maximize(((first * (second.sum() + 1) + second) * items).sum())
    points = 0
    while highs.getModelStatus().name == "kOptimal" and time.perf_counter() < deadline:
        highs.changeRowBounds(floor.index, second @ np.rint(highs.vals(items)) + 1, np.inf)
        highs.run()
        points += 1
    return points, highs.getModelStatus().name == "kInfeasible"


def nsga2_with_repair(problem: Qubo, groups: int, seconds: float, seed: int) -> Array:
    """For `models.grouped`. It keeps one of each group, then takes lighter ones until it fits."""
    rng, capacity = np.random.default_rng(seed), problem.rows.upper[-1]
    weights, every = problem.rows.matrix.toarray()[-1].reshape(groups, -1), np.arange(groups)

    class Costs(Problem):
        def _evaluate(self, bits: Array, out: dict, *_: object, **__: object) -> None:
            out["F"] = problem.evaluate(bits.astype(np.uint8))

    class Fit(Repair):
        def _do(self, _: Problem, bits: Array, **__: object) -> Array:
            picks = (bits + rng.random(bits.shape)).reshape(len(bits), groups, -1).argmax(axis=2)
            while len(over := np.flatnonzero(weights[every, picks].sum(axis=1) > capacity)):
                group, other = rng.integers(weights.shape, size=(len(over), 2)).T
                is_lighter = weights[group, other] < weights[group, picks[over, group]]
                picks[over, group] = np.where(is_lighter, other, picks[over, group])
            return np.eye(weights.shape[1], dtype=bool)[picks].reshape(bits.shape)

    operators = {"crossover": UniformCrossover(), "mutation": BitflipMutation(), "repair": Fit()}
    algorithm = NSGA2(sampling=BinaryRandomSampling(), **operators)
    return minimize(Costs(problem.size, 2, xl=0, xu=1), algorithm, ("time", seconds), seed=seed).F


def dwave_on_penalties(problem: Qubo, seconds: float, seed: int) -> Array:
    """Random weighted sums through `cqm_to_bqm`, with its own multiplier."""
    rng, deadline, found = np.random.default_rng(seed), time.perf_counter() + seconds, []
    matrices, rows = np.array([form.upper.toarray() for form in problem.forms]), problem.rows
    model = dimod.ConstrainedQuadraticModel()
    model.add_variables("BINARY", problem.size)
    for row, lower, upper in zip(rows.matrix.toarray(), rows.lower, rows.upper, strict=True):
        terms = [(int(place), row[place]) for place in row.nonzero()[0]]
        model.add_constraint_from_iterable(terms, "==" if lower == upper else "<=", upper)
    for weights in random_weights(np.ones(len(matrices)), rng):
        if time.perf_counter() > deadline:
            break
        model.set_objective(dimod.BQM(np.tensordot(weights, matrices, 1), "BINARY"))
        samples = SimulatedAnnealingSampler().sample(
            dimod.cqm_to_bqm(model)[0], num_reads=4, seed=int(rng.integers(2**31))
        )
        bits = samples.record.sample[:, list(map(samples.variables.index, range(problem.size)))]
        found.append(problem.evaluate(bits[problem.is_feasible(bits)]))
    return np.concatenate(found)


def _highs() -> highspy.Highs:
    highs = highspy.Highs()
    for option, value in {"output_flag": False, "threads": 1, "mip_rel_gap": 0.0}.items():
        highs.setOptionValue(option, value)
    return highs
