"""Break a copy of the code on purpose, and see that the tests notice: `make mutations`."""

import subprocess
import sys
from typing import NamedTuple

from benchmarks.altering import altered_copy
from benchmarks.common import print_table


class Mutation(NamedTuple):
    fault: str
    file: str
    old: str
    new: str
    tests: list[str]
    """What pytest is given."""


def _in_kernel(fault: str, file: str, old: str, new: str, variant: str) -> Mutation:
    tests = ["tests/solvers/annealer/test_distributions.py", "-k", variant]
    return Mutation(fault, f"solvers/annealer/{file}", old, new, tests)


def _on_qubos(fault: str, file: str, old: str, new: str, kind: str) -> Mutation:
    tests = ["tests/solvers/annealer/test_on_qubos.py", "-k", kind]
    return Mutation(
        f"QUBOs: {fault}", file if "/" in file else f"solvers/annealer/{file}", old, new, tests
    )


_RANDOM_MODELS = ["tests/solvers/constrained/test_prover.py", "-k", "random_models"]
_MIXED_MODELS = ["tests/reformulation/test_mixed_models.py", "-k", "random"]
MUTATIONS = [
    _in_kernel(
        "strict takes the worse rise, not both",
        "acceptance",
        "else barrier + rise",
        "else max(barrier, rise)",
        "explore-strict",
    ),
    _in_kernel(
        "lenient takes the worse rise",
        "acceptance",
        "min(barrier, rise)",
        "max(barrier, rise)",
        "explore-lenient",
    ),
    _in_kernel(
        "acceptance is 25% too cold",
        "nomination",
        "nomination.likely, 1 / temperature",
        "nomination.likely, 1.25 / temperature",
        "sbda",
    ),
    _in_kernel(
        "DA skips too far",
        "escapes",
        "shortfall / escape.rate",
        "2 * now.lowest / escape.rate",
        "sbda",
    ),
    _in_kernel(
        "skipped iterations are not counted",
        "loop",
        "iteration + skipped",
        "iteration",
        "sbda",
    ),
    _in_kernel(
        "MDA gives up on unlikely flips",
        "nomination",
        "IMPOSSIBLE = 53",
        "IMPOSSIBLE = 3",
        "exploit-strict",
    ),
    _in_kernel(
        "explore only ever appends",
        "mda_archive",
        "while blocks:",
        "while blocks < 0:",
        "explore-strict",
    ),
    _in_kernel(
        "a member's listed flips are tried 2% too cold",
        "flip_lists",
        "passes(memory.barriers[index] * coldness,",
        "passes(1.02 * memory.barriers[index] * coldness,",
        "frequent_returns",
    ),
    _in_kernel(
        "own rules: the penalty's bound is too high",
        "users_acceptance",
        "arguments[k] = penalty_bound.heights[k] - penalty_bound.slacks[k] * root",
        "arguments[k] = 1000 * penalty_bound.heights[k]",
        "users_acceptance",
    ),
    _in_kernel(
        "own rules: a probability's tail is cut off",
        "users_acceptance",
        "_NEGLIGIBLE = 2.0**-53",
        "_NEGLIGIBLE = 2.0**-8",
        "leaps or heavy_tail",
    ),
    _in_kernel(
        "own rules: the threshold goes by the greatest change",
        "users_acceptance",
        "change, min(least, change)",
        "change, max(least, change) if k else change",
        "users_acceptance or as_written",
    ),
    _in_kernel(
        "own rules: a probability is remembered while it cools",
        "users_acceptance",
        "(is_moving or not steady):",
        "is_moving:",
        "heavy_tail or logistic or leaps",
    ),
    _in_kernel(
        "own rules: reheating is not foreseen",
        "schedule",
        "return schedule.blocks[iteration >> schedule.shift, _HIGHEST_TO_COME]",
        "return temperature",
        "users_cooling",
    ),
    _in_kernel(
        "own rules: every block of iterations has one temperature",
        "schedule",
        "if schedule.blocks[block, _LOWEST] == schedule.blocks[block, _HIGHEST]:",
        "if schedule.blocks[block, _LOWEST] > 0:",
        "users_cooling",
    ),
    _in_kernel(
        "own rules: a scan of probabilities forgets the penalty",
        "users_acceptance",
        "load(harms, at, WIDTH) * penalty",
        "load(harms, at, WIDTH) * (penalty / 2)",
        "heavy_tail or logistic or leaps",
    ),
    Mutation(
        "QUBOs: thinning keeps a flip by its probability alone",
        "solvers/annealer/thinning",
        "(1 - chance * (1 - left) / cap) < chance * left",
        "left < chance * left",
        ["tests/solvers/annealer/test_acceptance.py", "-k", "thinning"],
    ),
    _on_qubos(
        "thinning gives up early",
        "thinning",
        "max(1 - cap, _NEGLIGIBLE)",
        "max(1 - cap, 0.3)",
        "dense",
    ),
    _on_qubos(
        "a dense pass makes its bounds too low",
        "flip_bounds",
        "own = exp_bound(exponents)",
        "own = exp_bound(exponents * 1.3)",
        "dense",
    ),
    _on_qubos(
        "a jump adds rows with the wrong sign",
        "flip_bounds",
        "its_sign = 2 * bit(state.bits, other) - 1",
        "its_sign = sign",
        "dense",
    ),
    Mutation(
        "QUBOs: a neighbour's bound is left as it was",
        "solvers/annealer/flip_bounds",
        "range(bounds.starts[position], bounds.starts[position + 1])",
        "range(bounds.starts[position] + 1, bounds.starts[position + 1])",
        ["tests/solvers/annealer/test_acceptance.py", "-k", "many_flips"],
    ),
    _on_qubos(
        "a member's bits are written from an earlier step",
        "mda_archive",
        "archive.is_postponed[slot] = False",
        "archive.is_postponed[slot] = True",
        "sparse or trace",
    ),
    Mutation(
        "QUBOs: a flip that is drawn twice gets two tries",
        "solvers/annealer/nomination",
        "variates[place - 1]) and rounds[position] != this_round",
        "variates[place - 1])",
        ["tests/solvers/annealer/test_acceptance.py"],
    ),
    _on_qubos(
        "a row just within its limit changes no field",
        "compiled/excess",
        "max(before, after) <= -reach",
        "max(before, after) <= 0",
        "inequalities",
    ),
    Mutation(
        "HiGHS gets an integer in a square as one column",
        "solvers/constrained/shared/mip_model",
        "~np.isin(first_bits, first_bits[~is_multiple])",
        "np.ones(len(first_bits), dtype=bool); errors = 0 * errors",
        _RANDOM_MODELS,
    ),
    Mutation(
        "a real row is judged on a copy that is shifted to start at 0",
        "reformulation/binary_encoding",
        "        rows = Rows.of(matrix @ decoding, least, most, problem.rows.names)\n",
        "        own, moved = problem.rows, problem.rows.matrix @ lower\n"
        "        sides = own.lower - moved, own.upper - moved\n"
        "        rows = Rows.of(own.matrix @ decoding, *sides, own.names)\n"
        "        copy = Rows.of(own.matrix, *sides, own.names)\n"
        "        encoding = BinaryEncoding(first_bits, place_values, 0 * place_values, copy)\n"
        "        domain = replace(domain, encoding=encoding)\n",
        _RANDOM_MODELS,
    ),
    Mutation(
        "a level just below 0 is rounded up to it",
        "solvers/constrained/shared/zones",
        "= *weights, level",
        "= *weights, level + 1 - 1",
        ["tests/solvers/constrained/test_prover.py", "-k", "bound_of_zero"],
    ),
    Mutation(
        "a cost with fractional values is summed in floats",
        "problems/quadratic",
        "if has_fraction or (",
        "if False or (",
        _MIXED_MODELS,
    ),
    Mutation(
        "exact costs tie within a share of their size",
        "problems/front",
        "    if round_off.any():\n        ties = tie_widths(problem, costs)\n",
        "    if (round_off := round_off + 1).any():\n        ties = ROUNDING * np.abs(costs)\n",
        _MIXED_MODELS,
    ),
    Mutation(
        "a proof is kept though costs are blurred",
        "reformulation/precision",
        "self.differences <= _MARGIN * errors",
        "self.differences <= 0 * errors",
        _MIXED_MODELS,
    ),
]


def is_caught(mutation: Mutation) -> bool:
    with altered_copy(mutation.file, mutation.old, mutation.new) as folder:
        command = [sys.executable, "-m", "pytest", "-x", *mutation.tests]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    return "AssertionError" in done.stdout  # A kernel that fails to compile does not count.


if __name__ == "__main__":
    words = " ".join(sys.argv[1:])  # Of the faults to try; none stands for all.
    chosen = [mutation for mutation in MUTATIONS if words in mutation.fault]
    caught = {mutation.fault: is_caught(mutation) for mutation in chosen}
    rows = ((fault, "yes" if seen else "NO") for fault, seen in caught.items())
    print_table("Faults put in on purpose", ["fault", "caught"], rows)
    sys.exit(not all(caught.values()))
