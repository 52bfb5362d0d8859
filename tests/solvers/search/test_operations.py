"""Whatever a search does, on any kind of problem, its numbers are those of evaluating afresh."""

from itertools import product

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

from benchmarks.sites import write_site
from mdaqap import InputError, Qap, Qubo, read_layout, solve
from mdaqap.compiled.bits import unpack
from mdaqap.reformulation.qap_encoding import to_qubo
from mdaqap.solvers.control import Control
from mdaqap.solvers.search import blocks
from mdaqap.solvers.search.interface import Search
from mdaqap.solvers.search.session import Session, _header
from mdaqap.solvers.search.solver import prepare
from mdaqap.study.solving.solver import Solver
from tests.helpers import (
    assert_valid,
    brute_front,
    choose_exactly,
    points,
    random_matrices,
    random_qap,
    random_qubo,
    run,
    shaped_qap,
)

rng = np.random.default_rng(1)
SIZES = rng.integers(1, 30, (2, 12))
HALVES = np.kron(np.eye(3), np.ones(4))[:2]
PROBLEMS = {
    **{f"qap {seed}": shaped_qap(seed, 6) for seed in range(4)},
    "qap of one": random_qap(1, 1),
    "qap of five objectives": random_qap(1, 9, 5),
    "real qap": Qap(rng.random((2, 5, 5)), rng.random((5, 5)), maximise=[True, False]),
    "qap with placements": Qap(
        SIZES[:, :9].reshape(2, 3, 3),
        SIZES[0, 3:].reshape(3, 3),
        placements=rng.integers(9, size=(2, 3, 3)),
    ),
    "dense": random_qubo(1, 12, 3, maximise=[True, False, True]),
    "one objective": random_qubo(2, 10, 1),
    "sparse": Qubo(random_matrices(2, 150, 2, 0.02)),
    "real": Qubo(rng.normal(size=(2, 12, 12))),
    "penalty": random_qubo(3, 12, **choose_exactly(4, 12)),
    "knapsack": random_qubo(4, 12, constraints=LinearConstraint(SIZES, [40, -np.inf], [99, 80])),
    "groups": Qubo(
        random_matrices(5, 12, 2),
        constraints=[LinearConstraint(HALVES, [1, 2], [1, 2]), LinearConstraint(SIZES, ub=70)],
    ),
    "sparse groups": Qubo(
        random_matrices(6, 90, 2, 0.03), constraints=LinearConstraint(np.ones(90), 40, 40)
    ),
    "integers": Qubo(
        list(SIZES[:, :4] - 15), bounds=(0, 5), constraints=LinearConstraint([2, 3, 1, 4], 17, 17)
    ),
}


class Inspected:
    """A search that can be driven from here, with the values behind its solutions."""

    def __init__(self, problem, **settings):
        solver = Solver.configure("random", {"iterations": 9, "penalty": 3, **settings})
        self.problem = solver.reformulate(problem).problem
        self.space = prepare(self.problem, solver.settings, Control())
        self.session = Session(self.space, 1, Control(), 9)
        self.search = Search(self.session, self.session.search_block)

    def afresh(self, x):
        pools, problem = self.session._pools, self.problem
        owned = (own for group in pools._owned if isinstance(group, list) for own in group)
        address = _header(x._block)[blocks.DATA]
        values = next(own for own in owned if own.address == address).value.values
        if (positions := self.space._positions) is not None:
            values = unpack(values, positions[-1] + 1)[positions]
            problem = to_qubo(problem) if isinstance(problem, Qap) else problem
        costs = problem.evaluate(values) / [unit.value for unit in self.space.scaled.units]
        if isinstance(problem, Qap):
            banned = (~problem.rules.allowed(problem.size))[np.arange(problem.size), values].sum()
            ties = [barred[tuple(values[pairs].T)].sum() for _, pairs, barred in problem.rules.ties]
            return costs * self.space.scales, banned + sum(ties)
        violation = problem.constraint.evaluate(values) if problem.constraint else 0.0
        if rows := problem.rows:
            sums = rows.matrix @ values
            assert (sums == rows.upper)[rows.lower == rows.upper].all()
            violation += (sums - rows.upper).clip(min=0).sum()
        return costs * self.space.scales, violation


def wander(inspected):
    search, rng = inspected.search, np.random.default_rng(2)
    close = {"rel": 1e-9, "abs": 1e-9 if inspected.space.scaled.is_exact else 1e-4}
    pool, archive, kept = [search.random_solution() for _ in range(3)], search.archive(4), []
    for action in rng.integers(16, size=250):
        x, other = (pool[index] for index in rng.integers(3, size=2))
        move, index = rng.integers(x.moves), rng.integers(len(kept) + 1)
        if action == 0:
            pool[rng.integers(3)] = x = other.copy()
        elif action == 1:
            x.assign(other)
            assert x.distance(other) == 0
        elif action == 2 and index < 4:
            archive.put(index, x)
            kept[index : index + 1] = [x.copy()]
        elif action == 3 and index < len(kept):
            archive.load(index, x)
            assert x.distance(kept[index]) == 0
        elif action == 4 and index < len(kept):
            archive.remove(index)
            del kept[index]
        elif action == 5 and index < len(search.front):
            search.front.load(index, x)
            assert x.costs == pytest.approx(search.front.costs[index], **close)
        elif action == 6:
            search.penalty *= rng.uniform(0.5, 2, search.objectives)
        elif action == 7:
            pool[rng.integers(3)] = x = search.random_solution()
        else:
            before, after, changes = x.energies, x.energies_after(move), x.changes(move)
            assert x.all_changes()[move] == pytest.approx(changes, **close)
            x.changes(rng.integers(x.moves))
            x.apply(move)
            assert x.energies == pytest.approx(before + changes, **close)
            assert x.energies == pytest.approx(after, **close)
        costs, violation = inspected.afresh(x)
        assert x.costs == pytest.approx(costs, **close)
        assert x.violation == violation
        assert x.energies == pytest.approx(costs + search.penalty * violation, **close)
        expected = np.reshape([member.energies for member in kept], (-1, search.objectives))
        assert archive.energies == pytest.approx(expected, **close)
        assert not (search.front.add(x) and violation)


@pytest.mark.parametrize("neighbourhood", [None, "flip"])
@pytest.mark.parametrize("name", PROBLEMS)
def test_costs_and_changes_stay_true(name, neighbourhood):
    wander(Inspected(PROBLEMS[name], neighbourhood=neighbourhood))


def test_a_layouts_rules_are_its_violation(tmp_path):
    wander(Inspected(read_layout(**write_site(tmp_path, 7, 9, 1, 5, 1))))


@pytest.mark.parametrize("name", ["qap 1", "real", "sparse", "penalty", "real qap"])
def test_a_random_move_changes_each_cost_by_one(name):
    search = Inspected(PROBLEMS[name]).search
    sizes = [np.abs(search.random_solution().all_changes()).mean(axis=0) for _ in range(300)]
    assert np.mean(sizes, axis=0) == pytest.approx(1, rel=0.08)


def test_real_costs_do_not_drift():
    def churn(search):
        x = search.random_solution()
        while search.step():
            x.apply(np.random.randint(x.moves))
        y = search.random_solution()
        archive = search.archive(1)
        archive.put(0, x)
        archive.load(0, y)
        if np.abs(x.costs - y.costs).max() > 1e-11:
            raise ValueError

    for name in ("real", "real qap"):
        run(PROBLEMS[name], "search", search=churn, iterations=2_000_000)


@pytest.mark.parametrize("algorithm", ["mosa", "psa", "amosa", "tempering", "random"])
@pytest.mark.parametrize(
    "name", ["dense", "real", "penalty", "knapsack", "groups", "one objective"]
)
def test_each_built_in_search_finds_a_small_front(name, algorithm):
    problem, every = PROBLEMS[name], np.array(list(product((0, 1), repeat=PROBLEMS[name].size)))
    exact = brute_front(problem.evaluate(every[problem.is_feasible(every)]), problem.maximise)
    result = run(problem, algorithm, iterations=60_000)
    assert_valid(problem, result)
    assert result.iterations == 60_000
    assert len(points(result) & exact) >= (1 if algorithm == "random" else 0.5) * len(exact)


def test_a_front_of_thousands_outgrows_its_tree():
    problem = Qubo([2.0 ** np.arange(12), -(2.0 ** np.arange(12))])
    assert len(run(problem, "random", iterations=70_000).costs) == 4096


def test_swaps_are_refused_where_there_are_none():
    with pytest.raises(InputError, match="has no swaps"):
        solve(PROBLEMS["knapsack"], algorithm="mosa", settings={"neighbourhood": "swap"})
