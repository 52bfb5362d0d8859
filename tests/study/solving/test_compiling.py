"""After `mdaqap compile`, no algorithm waits for the compiler."""

import pytest

from tests.helpers import ROOT, python

CODE = """
import gc, os, warnings
os.chdir({root!r})
warnings.simplefilter("ignore")
from numba.core.dispatcher import Dispatcher
from mdaqap.study.solving import precompiling
from tests.study.solving.test_compiling import solve_every_kind

def kernels():
    # isinstance would fail on a dead weak proxy.
    found = (own for own in gc.get_objects() if issubclass(type(own), Dispatcher))
    own = (own for own in found if own.targetoptions.get("nogil"))
    return {{(kernel.__name__, types) for kernel in own for types in kernel.signatures}}

for task in precompiling.tasks():
    precompiling.compile_task(task)
ready = kernels()
solve_every_kind()
print(len(ready) > 10, sorted(name for name, _ in kernels() - ready))
"""


def problems(objectives):
    import numpy as np
    from scipy import sparse
    from scipy.optimize import LinearConstraint

    from mdaqap import Qap, Qubo

    rng = np.random.default_rng(objectives)
    for size in (6, 36):
        yield Qap(
            rng.integers(9, size=(objectives, size, size)), rng.integers(9, size=(size, size))
        )
    yield Qap(rng.random((objectives, 5, 5)), rng.random((5, 5)))
    whole, real = rng.integers(-9, 9, (objectives, 45, 45)), rng.normal(size=(objectives, 45, 45))
    yield from (Qubo(whole), Qubo(real), Qubo(10**6 * whole))
    for values in (rng.integers(1, 3, 599), rng.integers(-999, 999, 599), rng.normal(size=599)):
        ring = [sparse.diags_array(1.0 * rng.permutation(values), offsets=1)] * objectives
        yield Qubo([own + own @ own for own in ring])
    if objectives > 4:  # The zones of a constrained search would then take most of a minute.
        return
    count, knapsack = (np.ones(45), 4, 4), (rng.integers(1, 9, 45), 0, 60)
    for forms in (whole, real, list(whole[:, 0]), list(real[:, 0])):
        for row in (count, knapsack):
            yield Qubo(forms, constraints=LinearConstraint(*row))
    weights = rng.random(45)
    mixed = LinearConstraint(rng.integers(1, 9, 45), 20, 60)
    yield Qubo(list(whole[:, 0]), bounds=(0, np.arange(45) % 4 + 1), constraints=mixed)
    yield Qubo(
        whole, constraint=np.outer(weights, weights) - np.diag(weights), constraint_constant=0
    )


def solve_every_kind():
    from benchmarks import own_rules
    from mdaqap import InputError, solve

    for objectives in (1, 2, 3, 4, 16):
        for problem in problems(objectives):
            for algorithm in ("pls", "mda", "sbda"):
                solve(problem, algorithm=algorithm, iterations=200, settings={"trace": 2})
            if objectives == 2:
                rule = {"acceptance": own_rules.worst}
                solve(problem, algorithm="mda", iterations=200, settings=rule)
            for neighbourhood in (None, "flip"):
                settings = {"neighbourhood": neighbourhood, "trace": 2}
                solve(problem, algorithm="mosa", iterations=200, settings=settings)
            if objectives < 4:
                start = solve(problem, time_limit=0.05, jobs=2)
                try:
                    solve(problem, algorithm="exact", iterations=50, start=start, time_limit=0.05)
                except InputError as error:
                    assert "products of two bits" in str(error)


@pytest.mark.thorough
def test_no_kernel_is_left_to_compile():
    assert python(CODE.format(root=str(ROOT))).communicate()[0] == "True []\n"
