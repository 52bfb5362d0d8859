"""The groups of problems on which `ablation` compares searches."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
from scipy.optimize import LinearConstraint

from benchmarks import inputs, models
from mdaqap import Qubo, read_instance
from mdaqap.problems import Problem

Named = Iterator[tuple[str, Problem]]


def _files(*names: str) -> Named:
    return ((Path(name).name, read_instance(inputs.published(name))) for name in names)


def _families(names: str) -> Named:
    return _files(*(f"families/{name}.lp.gz" for name in names.split()))


def _linear() -> Named:
    names = (
        "knapsack-2obj-750 knapsack-3obj-50 knapsack-5obj-30 choices-60x8 assignment-50 "
        "partition-nw09"
    )
    yield from _files(*(f"constrained/{name}.lp" for name in names.split()))
    yield from _files("mip/enigma.mps", "mip/gt2.mps", "mip/lseu.mps")
    rng = np.random.default_rng(1)
    weights, values = rng.integers(1, 999, 80), list(rng.integers(1, 999, (6, 80)))
    capacity = LinearConstraint(weights, ub=weights.sum() // 2)
    yield "knapsack of 6 objectives", Qubo(values, maximise=True, constraints=capacity)


def _quadratic() -> Named:
    for groups, options in ((40, 5), (20, 10), (9, 4)):
        yield f"{groups} × {options} choices", models.grouped(groups, options, seed=1)


def _small() -> Named:
    yield "7 × 3 choices", models.grouped(7, 3, seed=1)
    rng = np.random.default_rng(1)
    roots, middle = rng.integers(-3, 4, (20, 20)), rng.integers(0, 50_000, 20)
    bowl = roots @ roots.T + np.eye(20)
    terms = {(i, j): bowl[i, j] for i, j in np.ndindex(20, 20)}
    yield "squares of wide integers", Qubo([terms], bounds=(-middle, 100_000 - middle), constants=1)


def _disguised() -> Named:
    dense = np.random.default_rng(1).integers(-99, 99, (2, 200, 200))
    yield "dense cardinality", Qubo(dense, constraints=LinearConstraint(np.ones(200), 100, 100))
    knapsack = read_instance(inputs.published("constrained/knapsack-2obj-100.lp"))
    yield "knapsack as a penalty", models.with_slack(knapsack)
    qap = read_instance(inputs.published(inputs.PAQUETE[0]))
    yield "QAP as rows", models.shuffled(qap, as_penalty=False)


def _torus(side: int) -> Named:
    yield f"MaxCut on a {side} × {side} torus", inputs.torus_cuts(side)


_FAMILIES = "job-shop lot-sizing p-median parallel-machines set-covering tsp-mtz"
# Each group's time limit in seconds, and its problems.
GROUPS: dict[str, tuple[float, Callable[[], Named]]] = {
    "fronts": (2.0, partial(_files, inputs.PAQUETE[0])),
    "qaps": (3.0, partial(_files, "qaplib/tai100b.dat", "knowles-corne/Gar60-2fl-1rl.dat")),
    "torus": (2.0, partial(_torus, 20)),
    "cut": (2.0, partial(_files, "gset/G72.txt")),
    "cuts": (5.0, partial(_torus, 100)),
    "linear": (1.0, _linear),
    "quadratic": (0.5, _quadratic),
    "small": (0.5, _small),
    "disguised": (0.5, _disguised),
    "families": (2.5, partial(_families, _FAMILIES)),
    "long": (8.0, partial(_families, "p-median set-covering")),
    "mixed": (8.0, partial(_families, "parallel-machines tsp-mtz")),
}
