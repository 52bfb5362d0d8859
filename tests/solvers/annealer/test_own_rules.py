"""A user's rules: where they may be given, and what is said when they are wrong."""

import math
import signal
import textwrap
import types
from pathlib import Path

import numba
import numpy as np
import pandas as pd
import pytest
import yaml
from scipy import stats

from mdaqap import InputError, solve
from mdaqap.solvers.annealer import loop, mda
from mdaqap.solvers.annealer.rules import compiled_rule
from mdaqap.solvers.annealer.rules.built_in import KINDS
from mdaqap.solvers.annealer.rules.compiled_rule import CompiledRule
from mdaqap.solvers.annealer.rules.users import GivenFunction, Rule
from mdaqap.solvers.annealer.settings import MdaSettings
from tests.helpers import (
    assert_valid,
    finished_runs,
    mdaqap,
    points,
    random_qap,
    random_qubo,
    refuse,
    run,
    start,
    succeed,
    wait_until,
)

RULES = """
    def _rise(change):
        return max(change, 0.0)

    def tilted(changes, tilt=1.0):
        return tilt * _rise(changes[0]) + _rise(changes[1])

    def tournament(members, candidate, is_full):
        return np.random.randint(len(members)) if len(members) > 20 else len(members)

    def reheat(iteration, iterations, initial, final, cycles):
        return initial * (final / initial) ** (iteration * cycles / iterations % 1)
"""


def write(code=RULES, **config):
    Path("rules.py").write_text(f"import math\nimport numpy as np\n{textwrap.dedent(code)}")
    config = {"instances": "instances/one", "seeds": 3, "algorithm": "mda", **config}
    Path("c.yaml").write_text(yaml.safe_dump(config))


def runs(folder="r"):
    return pd.read_csv(f"{folder}/runs.csv")


def worst(changes):
    return changes.max() if any(changes > 0) else 0.0


@pytest.mark.slow
@pytest.mark.parametrize("objectives", [1, 2, 4])
@pytest.mark.parametrize("make", [random_qap, random_qubo])
def test_from_python_for_any_problem(make, objectives):
    problem = make(1, 7, objectives)
    rules = {"acceptance": worst, "normalisation": lambda own: np.full(own.objectives, 1e3)}
    result = solve(problem, algorithm="mda", seed=1, settings=rules)
    assert len(result.costs)
    assert_valid(problem, result)
    assert points(result) == points(solve(problem, algorithm="mda", seed=1, settings=rules))


def test_a_built_in_rule_with_no_twin_warms_up_the_kernel_that_other_variants_need(monkeypatch):
    monkeypatch.setitem(KINDS["acceptance"].built_in, "worst", worst)
    warmed = MdaSettings(acceptance="worst").without_users_code()
    assert (warmed.acceptance, list(warmed.rules_to_compile())) == ("strict", [])


def test_a_rule_does_not_compile_the_kernel_again():
    solve(random_qap(1, 6), algorithm="mda", seed=1)
    before = len(loop.anneal.signatures)
    solve(random_qap(1, 6), algorithm="mda", seed=1, settings={"acceptance": worst})
    assert len(loop.anneal.signatures) == before


def test_a_function_is_compiled_again_when_what_it_reads_changes():
    def moves(height):
        rules = {"acceptance": lambda changes: height}
        return solve(random_qap(1, 5), algorithm="mda", iterations=500, settings=rules).moves

    assert [moves(0.0), moves(math.inf), moves(0.0)] == [500, 0, 500]


def test_a_weighting_sees_what_each_of_its_weights_gave():
    problem, seen = random_qap(1, 6), []

    def corners(weights, costs):
        seen.append((weights.copy(), costs.copy()))
        return np.eye(2)[len(weights) % 2]

    rules = {"weighting": corners, "weights": 3, "normalisation": False}
    result = solve(problem, algorithm="sbda", seed=1, settings=rules)
    assert [weights.shape for weights, _ in seen[-3:]] == [(0, 2), (1, 2), (2, 2)]
    weights, costs = seen[-1]
    assert weights.tolist() == [[1, 0], [0, 1]]
    assert costs[1, 1] == result.costs[:, 1].min()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("whole", "real"),
    [
        (lambda n: 1e9 * 2 ** -(n // 99), lambda n: 1e9 * 2.0 ** -(n // 99)),
        (lambda n: 1e4 + 1e9 / pow(n, 9), lambda n: 1e4 + 1e9 / n**9),
        (lambda n: (1e9, 0.0, 1e6)[2 ** (n % 2) * (n % 2)], lambda n: 1e6 if n % 2 else 1e9),
    ],
)
def test_whole_numbers_mean_what_they_do_in_python(whole, real):
    helper = numba.njit(whole)  # It is compiled again, as the rule is.

    def cooling(iteration, iterations, initial, final):
        return helper(iteration)

    rule = CompiledRule(Rule("cooling", GivenFunction(cooling)), 2, {}, np.zeros(1, np.uint8))
    for iteration in (1, 100, 999, 25_000):
        assert rule.temperatures(iteration, 1)[0] == pytest.approx(real(iteration), rel=1e-12)


def test_constants_and_helpers_are_read_through_their_module(tmp_path):
    params = types.ModuleType("params")
    params.__file__ = str(tmp_path / "params.py")
    exec("def height():\n    return HEIGHT", vars(params))
    moves = []
    for params.HEIGHT, params.FACTOR in ((0.0, 1.0), (1e99, 1.0), (1e99, 0.0)):
        rules = {"acceptance": lambda changes: params.FACTOR * params.height()}
        moves.append(solve(random_qap(1, 5), algorithm="mda", iterations=500, settings=rules).moves)
    assert moves == [500, 0, 500]


def dipping(changes):
    worst = max(0.0, changes.max())
    return worst / 1000 if abs(changes[0] - changes[1]) < 0.02 * worst else worst


def dipping_probability(changes, temperature):
    return math.exp(-dipping(changes) / temperature)


@pytest.mark.slow
def test_a_barrier_that_dips_is_followed(monkeypatch):
    def moves(rule):
        return [run(problem, "mda", seed, acceptance=rule, trace=3).moves for seed in range(12)]

    problem = random_qap(1, 8)
    found = moves(dipping)
    assert stats.mannwhitneyu(found, moves(dipping_probability)).pvalue > 0.001
    monkeypatch.setattr(mda.Prepared, "_try_rules", lambda _: None)  # So the runs must see it.
    problem = random_qap(1, 8)
    assert sum(np.equal(moves(dipping), found)) >= 9


@pytest.mark.slow
def test_lists_and_grids_sweep_rules_and_name_their_variants(project):
    write(acceptance=["strict", "rules.py:tilted"], grid={"tilt": [1, 3]})
    succeed("run", "c.yaml", "--out", "r")
    names = ["mda-explore-strict", "mda-explore-tilted-tilt=1", "mda-explore-tilted-tilt=3"]
    assert sorted(set(runs().variant)) == names
    succeed("analyze", "r", "--no-plots")
    labels = ["MDA, strict", "MDA, tilted, tilt 1", "MDA, tilted, tilt 3"]
    assert pd.read_csv("r/analysis/summary.csv").label.tolist() == labels


@pytest.mark.slow
def test_threads_and_processes_give_the_same_runs(project, monkeypatch):
    rules = {"acceptance": "tilted", "archive": "tournament", "cooling": "reheat"}
    write(**{kind: f"rules.py:{name}" for kind, name in rules.items()}, options={"cycles": 2})
    succeed("run", "c.yaml", "--out", "r", "--jobs", 2)
    monkeypatch.setattr("mdaqap.study.local._SECONDS_WORTH_A_PROCESS", 0)
    succeed("run", "c.yaml", "--out", "other", "--jobs", 2, "--set", "seeds=40")
    assert runs().moves.tolist() == runs("other").moves.tolist()[:3]
    assert runs().moves.nunique() == 3


@pytest.mark.slow
def test_tune_chooses_among_rules_and_options(project):
    write()
    task = {
        "instances": "instances/one",
        "test_instances": "instances/two",
        "algorithm": "mda",
        "seeds": 2,
        "tune": {"acceptance": ["strict", "rules.py:tilted"], "tilt": [0.5, 2]},
    }
    Path("t.yaml").write_text(yaml.safe_dump(task))
    succeed("tune", "t.yaml", "--out", "t", "--runs", 40)
    assert set(pd.read_csv("t/trials.csv").acceptance) == {"strict", "rules.py:tilted"}
    succeed("run", "t/best.yaml", "--out", "r")


def test_an_edited_rule_is_noticed_on_resuming(project):
    write(acceptance="rules.py:tilted")
    succeed("run", "c.yaml", "--out", "r")
    write(RULES.replace("0.0", "1.0"), acceptance="rules.py:tilted", seeds=4)
    refuse("run", "c.yaml", "--out", "r", saying="code")
    assert finished_runs("r") == 3


FAULTS = {
    "not compiled": ("acceptance", "changes", "float(str(changes.tolist()))", "line 4"),
    "generator": ("acceptance", "changes", "sum(max(c, 0) for c in changes)", "put [ ] round"),
    "slip": ("acceptance", "changes", "chnages[0]", "NameError"),
    "past the end": ("acceptance", "changes", "changes[2]", "IndexError"),
    "draws": ("acceptance", "changes", "np.random.random()", "random numbers"),
    "overflows": (
        "cooling",
        "iteration, iterations, initial, final",
        "1 + (iteration * 10**9 * 1000000 * iteration) % 7",
        "64 bits",
    ),
    "differs": ("acceptance", "changes", "(changes[0] > 0) + (changes[1] > 0)", "once it is"),
    "nan": ("acceptance", "changes", "np.log(changes[0])", "(changes, temperature)"),
    "array": ("acceptance", "changes", "changes", "one number"),
    "not a probability": ("acceptance", "changes, temperature", "2.0", "from 0 to 1"),
    "no value": ("acceptance", "changes, t", "1.0", "call it 'temperature'"),
    "parameters": ("archive", "members", "0", "(members, candidate, is_full)"),
    "slot": ("archive", "members, candidate, is_full", "len(members) + 1", "returned 1 "),
    "half a slot": ("archive", "members, candidate, is_full", "-0.5", "returned -0.5"),
    "cold": (
        "cooling",
        "iteration, iterations, initial, final",
        "700 - iteration",
        "iteration 700",
    ),
    "factors": ("normalisation", "problem", "[1, -1]", "a positive factor"),
    "raises": ("normalisation", "problem", "1 / 0", "ZeroDivisionError"),
    "weights": ("weighting", "weights, costs", "[1, 2, 3]", "each of the 2"),
}


@pytest.mark.slow
@pytest.mark.parametrize("fault", FAULTS)
def test_a_dry_run_names_the_fault(project, fault):
    kind, parameters, returned, words = FAULTS[fault]
    algorithm = "sbda" if kind == "weighting" else "mda"
    code = f"def own({parameters}):\n    return {returned}\n"
    write(code, algorithm=algorithm, **{kind: "rules.py:own"})
    done = refuse("run", "c.yaml", "--dry-run", saying=["rules.py", "line ", words])
    assert len(done.err) < 600


def test_an_option_that_no_rule_takes_is_refused(project):
    write(acceptance="rules.py:tilted", options={"tlit": 2})
    refuse("run", "c.yaml", "--dry-run", saying=["'tlit'", "tilt"])


def test_a_slot_that_goes_wrong_late_fails_the_run(project):
    code = (
        "def own(members, candidate, is_full):\n    return len(members) + 99 * (len(members) == 50)"
    )
    write(code, archive="rules.py:own", archive_size=60)
    done = mdaqap("run", "c.yaml", "--out", "r")
    assert done.status != 0
    assert "returned 149 for an archive of 50" in done.err
    assert finished_runs("r") == 0


@pytest.mark.slow
def test_a_rule_that_does_not_return_is_given_up(monkeypatch):
    def slow(changes):
        total = 1.0
        for _ in range(10**8):
            total = math.sqrt(total + abs(changes[0]))
        return math.nan if total > 0.5 else 0.0  # So that its thread then ends.

    monkeypatch.setattr(compiled_rule, "_LONGEST_CALL", 0.05)
    monkeypatch.setattr(compiled_rule.CompiledRule, "_in_python", lambda *_: math.nan)
    with pytest.raises(InputError, match="loop that never ends"):
        solve(random_qap(1, 5), algorithm="mda", settings={"acceptance": slow})


@pytest.mark.slow
def test_ctrl_c_ends_a_rule_that_hangs_during_a_run(project):
    code = """
        def own(members, candidate, is_full):
            while len(members) == 50 and np.random.random() < 2:
                pass
            return len(members)
    """
    write(code, archive=["explore", "rules.py:own"], archive_size=60, seeds=1)
    process = start("run", "c.yaml", "--out", "r", "--jobs", 2)
    try:
        wait_until(lambda: Path("r/journal.jsonl").exists() and Path("r/journal.jsonl").read_text())
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 130
    finally:
        process.kill()
        process.communicate()
    assert finished_runs("r") == 1
