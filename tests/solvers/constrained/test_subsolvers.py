"""Each heuristic alone, since the others would find what a broken one missed."""

import math
from itertools import combinations, permutations, product

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

from mdaqap import Qubo, solve
from mdaqap._system.workers import in_background
from mdaqap.problems.front import nondominated
from mdaqap.reformulation.binary_encoding import in_bits
from mdaqap.reformulation.highs import Clock
from mdaqap.solvers.constrained.heuristics.bit_annealing import BitAnnealing
from mdaqap.solvers.constrained.heuristics.diving import Diving
from mdaqap.solvers.constrained.heuristics.large_neighbourhoods import NEIGHBOURHOODS
from mdaqap.solvers.constrained.prover.weighted_sums import WeightedSums
from mdaqap.solvers.constrained.scheduler import Scheduler
from mdaqap.solvers.constrained.shared.mip_model import MipModel
from mdaqap.solvers.constrained.shared.state import SearchState
from mdaqap.solvers.constrained.shared.subsolver import Subsolver

JOBS = 6
LENGTHS, *WEIGHTS = np.random.default_rng(3).integers(1, 20, (3, JOBS))
PAIRS, ORDERS = list(combinations(range(JOBS), 2)), list(permutations(range(JOBS)))


def one_machine():
    """End times, then a bit for each pair of jobs that is set if the first goes first."""
    rows, big = np.zeros((2, len(PAIRS), JOBS + len(PAIRS))), LENGTHS.sum()
    for number, (i, j) in enumerate(PAIRS):
        rows[:, number, [i, j, JOBS + number]] = [[-1, 1, -big], [1, -1, big]]
    first, second = np.transpose(PAIRS)
    apart = LinearConstraint(np.vstack(rows), np.r_[LENGTHS[second] - big, LENGTHS[first]])
    bounds = np.r_[LENGTHS, [0] * len(PAIRS)], np.r_[[big] * JOBS, [1] * len(PAIRS)]
    return Qubo([np.pad(own, (0, len(PAIRS))) for own in WEIGHTS], bounds=bounds, constraints=apart)


def schedule(order):
    ends = np.empty(JOBS, dtype=int)
    ends[list(order)] = LENGTHS[list(order)].cumsum()
    return np.r_[ends, [ends[i] < ends[j] for i, j in PAIRS]]


def state_of(bits):
    clock = Clock(np.zeros(1, np.uint8), lambda: math.inf, True)
    return SearchState(bits.problem, most_zones=0, clock=clock, seed=1, run_work=1e10)


def searched(make, turns, start=None):
    """The points that one subsolver finds, after they have been checked against the model."""
    problem = one_machine()
    bits = in_bits(problem)
    state = state_of(bits)
    if start is not None:
        state.offer(bits.map_forward(schedule(start)[np.newaxis])[0])
    subsolver = make(state, MipModel(state))
    in_background(lambda: [subsolver.run(500_000, 2**60) for _ in range(turns)]).result()
    costs, solutions = state.front()
    assert problem.is_feasible(bits.map_back(solutions)).all()
    assert np.array_equal(problem.evaluate(bits.map_back(solutions)), costs)
    return set(map(tuple, costs.tolist()))


EVERY = np.array([schedule(order)[:JOBS] for order in ORDERS], float) @ np.transpose(WEIGHTS)
FRONT = set(map(tuple, EVERY[nondominated(EVERY)].tolist()))
WORST = ORDERS[EVERY.sum(axis=1).argmax()]


@pytest.mark.slow
def test_annealing_with_propagation_finds_the_front():
    assert searched(BitAnnealing, 200, WORST) == FRONT


def test_diving_builds_schedules_with_no_idle_time():
    assert set() < searched(Diving, 20) <= set(map(tuple, EVERY.tolist()))


@pytest.mark.parametrize("kind", NEIGHBOURHOODS)
def test_each_neighbourhood_reaches_the_front(kind):
    assert searched(kind, 25, WORST) & FRONT


def test_highs_finds_the_ends_first():
    found = searched(WeightedSums, 2)
    assert np.allclose(np.min(list(found), axis=0), EVERY.min(axis=0), rtol=2e-3)


def test_every_value_of_an_integer_comes_back_from_highs_as_its_bits():
    row = LinearConstraint([1, 2, 3], ub=99)
    bits = in_bits(Qubo([[1, 1, 1]], bounds=([0, -2, 5], [1, 3, 12]), constraints=row))
    mip = MipModel(state_of(bits))
    for values in product(range(2), range(6), range(8)):
        back = bits.map_back(mip.bits_of(np.array(values, float))[np.newaxis].astype(int))
        assert back.tolist() == [np.add(values, [0, -2, 5]).tolist()]


class Idle(Subsolver):
    name = "idle"

    def run(self, turn_work, work_left):
        self._state.add_work(1000)


def test_the_scheduler_shares_work_as_it_is_told_while_nothing_is_gained():
    state = state_of(in_bits(one_machine()))
    scheduler = Scheduler(state)
    for share, first_turns in ((0.1, 0), (0.3, 0), (0, 2)):
        scheduler.add(Idle(state), share, first_turns=first_turns)
    for _ in range(402):
        scheduler.run_turn(2**60)
    assert [own.turns for own in scheduler.statistics] == pytest.approx([100, 300, 2], abs=1)


def test_a_subsolver_that_needs_a_solution_waits_and_saves_up_no_turns():
    class Waiting(Idle):
        needs_solution = True

    bits = in_bits(one_machine())
    state = state_of(bits)
    scheduler = Scheduler(state)
    scheduler.add(Idle(state), 0.1)
    scheduler.add(Waiting(state), 0.1, first_turns=1)
    for _ in range(100):
        scheduler.run_turn(2**60)
    assert [own.turns for own in scheduler.statistics] == [100, 0]
    assert state.offer(bits.map_forward(schedule(WORST)[np.newaxis])[0])
    for _ in range(100):
        scheduler.run_turn(2**60)
    assert [own.turns for own in scheduler.statistics] == pytest.approx([150, 50], abs=2)


@pytest.mark.parametrize(("iterations", "is_used"), [(300, False), (5000, True)])
def test_highs_gets_the_whole_model_only_if_it_has_time_to_presolve_it(iterations, is_used):
    result = solve(one_machine(), iterations=iterations)
    assert (WeightedSums.name in [own.name for own in result._statistics]) == is_used
