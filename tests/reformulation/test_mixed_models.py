"""Models with integer and continuous variables: their proofs, and their refusals."""

from collections import Counter
from fractions import Fraction
from itertools import product

import dimod
import numpy as np
import pytest

from benchmarks import mixed_models
from benchmarks.fourier_motzkin import Inequality, is_solvable
from mdaqap import InputError, Qubo, solve
from mdaqap.problems.arithmetic import fraction_behind
from mdaqap.problems.checking import first_fault

pytestmark = pytest.mark.filterwarnings("ignore::mdaqap.errors.Notice")


@pytest.fixture
def solved(tmp_path):
    def solve_lp(objectives, rows, rest="", **options):
        goals = "".join(f" f{n}:\n  {own}\n" for n, own in enumerate(objectives.split(";")))
        named = "".join(f" r{n}: {own}\n" for n, own in enumerate(rows.split(";")))
        text = f"Minimize multi-objectives\n{goals}Subject To\n{named}{rest.replace(';', chr(10))}"
        (tmp_path / "m.lp").write_text(f"{text}\nEnd\n")
        return solve(tmp_path / "m.lp", algorithm="exact", **{"iterations": 10**6} | options)

    return solve_lp


def proved(result):
    assert result.exact
    return result.costs.tolist()


@pytest.mark.slow
@pytest.mark.parametrize("first", [0, 1])
def test_random_models(tmp_path, first):
    seeds = range(first, 100, 2)
    outcomes = {seed: mixed_models.mixed_model(seed).outcome(tmp_path) for seed in seeds}
    assert {seed: own for seed, own in outcomes.items() if own in mixed_models.FAULTS} == {}
    counts = Counter(outcomes.values())
    assert counts[mixed_models.PROVED] > 20
    assert counts[mixed_models.FALSE_REFUSAL] == 0


def test_the_oracle_against_a_fine_grid():
    """With weights of ±1 in two dimensions, a region that is not empty holds a multiple of 1/8."""
    rng, eighths = np.random.default_rng(0), np.array(list(product(range(-72, 73), repeat=2)))
    for _ in range(200):
        weights, limits = rng.integers(-1, 2, (4, 2)), rng.integers(-2, 3, 4)
        are_strict, is_whole = rng.random(4) < 0.4, rng.random() < 0.5
        holds = (eighths @ weights.T <= 8 * limits - are_strict).all(axis=1)
        rows = zip(weights.tolist(), limits.tolist(), are_strict.tolist(), strict=True)
        given = [Inequality(tuple(map(Fraction, own)), Fraction(top), s) for own, top, s in rows]
        expected = holds[eighths[:, 1] % 8 == 0].any() if is_whole else holds.any()
        assert is_solvable(given, last_is_whole=is_whole) == expected


def test_a_float_is_read_as_the_fraction_with_the_fewest_digits():
    for fraction in map(Fraction, ["1/3", "-100000000/7", "48148146.94", "0.000001", "5", "0"]):
        assert fraction_behind(float(fraction)) == fraction


@pytest.mark.parametrize(("large", "is_proved"), [(500, True), (20_000, False)])
def test_a_tiny_term_beside_a_large_one(solved, large, is_proved):
    result = solved(f"{large} c + 0.000001 n; - n", "c >= 250000", "Bounds; n <= 2; Generals; n")
    assert (result.costs[:, 1].tolist(), result.exact) == ([0, -1, -2], is_proved)
    assert first_fault(result.problem, result.costs, result.solutions) is None


def test_bits_whose_costs_cannot_differ_in_a_float_get_no_proof():
    problem = Qubo([[0, 0, 1e-9], [0, 0, -1]], constants=[1e10, 0])
    with pytest.warns(UserWarning, match="without a proof.*rounding could hide a point"):
        assert not solve(problem, algorithm="exact").exact


def test_equal_sevenths_leave_no_dominated_point(solved):
    rest = "Bounds; 900 <= m <= 960; 900 <= n <= 960; Generals; m n"
    assert proved(solved("a - b; n", "7 a - m = 0; 7 b - n = 0; m - n >= 2", rest)) == [
        [2 / 7, 900]
    ]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("objectives", "rows", "rest", "front"),
    [
        ("u + v", "3 u + v >= 8; u + 3 v >= 8", "Bounds; u free; v free; Generals; u v", [[4]]),
        ("u + v", "u - v = 0; u + v >= 70000000", "Generals; u v", [[70000000]]),
        ("- u", "z = 1 -> u <= 5; z = 0 -> u <= 8", "Binaries; z", [[-8]]),
        (
            "- u",
            "a + b + c = 1; a = 1 -> u <= 5; b = 1 -> u <= 9; c = 1 -> u <= 2",
            "Binaries; a b c",
            [[-9]],
        ),
        (
            "span; s + t",
            "span - s >= 4; span - t >= 1; z = 1 -> t - s >= 4; z = 0 -> s - t >= 1",
            "Binaries; z",
            [[5, 1]],
        ),
        ("s + t", "t - s >= 1; s - t >= 1", "", []),
        ("- u", "2 u - 2 v = 1", "Generals; u v", []),
        ("- u", "u - a >= 0; a + b = 1; a + c = 1; b + c = 1", "Binaries; a b c", []),
        ("- u", "z = 1 -> u - v >= 1; z = 0 -> u - v >= 2; u - v <= 0", "Binaries; z", []),
        ("c", "c - 3 n = 0", "Bounds; 0.5 <= c <= 2.5; Generals; n", []),
        (
            "- paid",
            "paid - 11111111.11 m - 22222222.23 n = 0; paid + m <= 60000000",
            "Bounds; m <= 3; n <= 2; Generals; m n",
            [[-55555555.57]],
        ),
    ],
)
def test_no_bounds_need_be_given(solved, objectives, rows, rest, front):
    assert proved(solved(objectives, rows, rest)) == front


@pytest.mark.parametrize(
    "helpers",
    [
        "total - 4 a - b - 9 y = 0",
        "total - 4 a - b - 9 y >= 0",
        "total - moving - 9 y = 0; 2 moving - 8 a - 2 b = 0",
    ],
)
def test_helpers_hide_no_network(solved, helpers):
    rows = f"{helpers}; a + b >= 7; a - 20 y <= 0"
    assert proved(solved("total", rows, "Bounds; b <= 2; Binaries; y")) == [[31]]


def test_a_helper_with_a_bound_of_its_own_is_a_constraint(solved):
    """The best `a` is 7/4, so whole values would lose it."""
    with pytest.raises(InputError, match="try `step="):
        solved("- a", "total - 4 a - 3 b = 0; a + b >= 1", "Bounds; total <= 7")


@pytest.mark.parametrize(
    ("objectives", "rows", "rest", "saying"),
    [
        ("n; - u", "3 u - n <= 3", "Generals; u n", "'u' is unbounded: f1 improves for ever"),
        ("u", "z = 0 -> u >= 0", "Bounds; u free; Binaries; z", "'u' is unbounded.*as it falls"),
        (
            "4 u - 4 v + 7 z",
            "2 u - 2 v + 3 z >= 1",
            "Binaries; z; Generals; u v",
            "could not find an upper bound",
        ),
        ("- u", "u + z <= 3000000000", "Binaries; z; Generals; u", "may reach 3,000,000,000"),
        ("- u", "1000 u + z <= 5000000001", "Binaries; z", "step of 0.001. That step is too fine"),
    ],
)
def test_a_refusal_names_its_cause(solved, objectives, rows, rest, saying):
    with pytest.raises(InputError, match=saying):
        solved(objectives, rows, rest)


def test_a_bound_from_highs_is_checked(solved):
    """HiGHS calls u = 1,000 the most that the relaxation allows. It is about 10¹¹."""
    rows = "10 c - 1000000 n - 3 m - 1000000 z = -1999979; 1000000 c - u + 2 z >= 3000001"
    rest = "Bounds; c <= 100003; n <= 3; 2 <= m <= 6; Generals; n m; Binaries; z"
    with pytest.raises(InputError, match="'u' may reach"):
        solved("- 0.000002 c - u + n + z", f"{rows}; z = 0 -> u = 1", rest)


def test_a_tiny_model_takes_no_longer_under_a_long_budget(solved):
    rows = (
        "a1 + b1 + c1 = 35; a2 + b2 + c2 = 20; a3 + b3 + c3 = 45; a1 + a2 + a3 - 60 a <= 0;"
        "b1 + b2 + b3 - 70 b <= 0; c1 + c2 + c3 - 50 c <= 0"
    )
    costs = "30 a + 45 b + 20 c; 4 a1 + 7 a2 + 9 a3 + 6 b1 + 2 b2 + 5 b3 + 8 c1 + 7 c2 + 3 c3"
    result = solved(costs, rows, "Binaries; a b c", iterations=10**8)
    assert result.exact
    assert result.iterations < 10**5


def test_a_list_of_pairs_from_to_qubo():
    models = [dimod.generators.gnp_random_bqm(5, 0.7, "SPIN", random_state=n) for n in (1, 2)]
    problem, bits = Qubo([model.to_qubo() for model in models]), np.array([1, 0, 0, 1, 1])
    expected = [model.energy(dict(enumerate(2 * bits - 1))) for model in models]
    assert problem.evaluate(bits) == pytest.approx(expected)
    with pytest.raises(InputError, match="from_ising"):
        Qubo([model.to_ising() for model in models])
