"""Each family follows its law, and an instance never changes."""

import weakref
from hashlib import sha256

import numpy as np
import pytest
from scipy import stats

from mdaqap import InputError, Qap, read_instance
from mdaqap.formats.instances.reading import read_source
from mdaqap.formats.instances.source import Source
from mdaqap.problems.families.qaps import generate
from mdaqap.problems.families.qubos import mubqp_matrices
from mdaqap.problems.families.table import FAMILIES, Parameters
from tests.helpers import ROOT, succeed

# Stored studies rest on these. Never change one: add a family instead.
DIGESTS = {
    "structured": ("structured.n20.k3.r-0.2.s2", "2a80e026cde8"),
    "uniform": ("uniform.n20.k3.r-0.2.s2", "84583eebe5b1"),
    "paquete": ("paquete.n20.k3.r-0.2.s2", "933c9e83127c"),
    "mubqp": ("mubqp.n20.k3.r-0.2.d0.8.s2", "eab70aaf547d"),
    "maxcut": ("maxcut.n20.k3.r-0.2.d0.2.s2", "68433520d86c"),
    "knapsack": ("knapsack.n20.k3.r-0.2.s2", "a9dc0cb0c0aa"),
    "portfolio": ("portfolio.n20.k2.r0.s2", "3007cce2cdcc"),
}


def made(family, size, **others):
    return Parameters(family, size, **others).checked().generate()


def assert_correlated(rows, correlation):
    found = np.corrcoef(rows)[np.triu_indices(len(rows), 1)]
    assert found == pytest.approx(correlation, abs=4 / np.sqrt(len(rows[0])))


def assert_share(count, of, share):
    assert stats.binomtest(count, of, share).pvalue > 1e-3


def digest(problem):
    if isinstance(problem, Qap):
        arrays = [problem.flows, problem.distances]
    else:
        arrays = [form.upper.toarray() for form in problem.forms] + [problem.maximise]
        if rows := problem.rows:
            arrays += [rows.matrix.toarray(), rows.lower, rows.upper]
    return sha256(b"".join((np.asarray(own, "<f8") + 0).tobytes() for own in arrays)).hexdigest()[
        :12
    ]


@pytest.mark.parametrize("family", FAMILIES)
def test_an_instance_is_the_same_in_every_release(family):
    others = {} if family == "portfolio" else {"objectives": 3, "correlation": -0.2}
    problem = made(family, 20, seed=2, **others)
    assert (problem.name, digest(problem)) == DIGESTS[family]


@pytest.mark.parametrize("family", FAMILIES)
def test_the_command_writes_the_instance_that_a_config_makes(family, tmp_path):
    path = tmp_path / ("a.lp" if FAMILIES[family].file_format == "lp" else "a")
    succeed("generate", "--kind", family, "--size", 15, "--seed", 3, "--out", path)
    assert digest(read_instance(path)) == digest(made(family, 15, seed=3))


@pytest.mark.parametrize(("objectives", "correlation"), [(2, -0.9), (3, -0.4), (4, 0), (3, 0.7)])
def test_mubqp(objectives, correlation):
    matrices = mubqp_matrices(np.random.RandomState(1), 200, objectives, correlation, 0.3)
    entries = np.array([own.data for own in matrices])
    assert_share(entries.shape[1], 200**2, 0.3)
    assert_correlated(entries, correlation)
    counts = np.bincount(entries[-1].astype(int) + 100)
    halves_at_the_ends = np.r_[0.5, np.ones(199), 0.5] / 200
    assert stats.chisquare(counts, halves_at_the_ends * counts.sum()).pvalue > 1e-3


@pytest.mark.parametrize(("objectives", "correlation"), [(2, -0.8), (4, -0.3), (3, 0.5)])
def test_maxcut(objectives, correlation):
    problem = made("maxcut", 200, objectives=objectives, correlation=correlation, density=0.4)
    edges = np.array([np.triu(form.upper.toarray(), 1) / -2 for form in problem.forms])
    weights = edges[:, edges.any(axis=0)]
    assert_share(weights.shape[1], 200 * 199 // 2, 0.4)
    assert_correlated(weights, correlation)
    assert stats.kstest(weights[0], "norm").pvalue > 1e-3
    side = np.arange(200) % 3 == 0
    cuts = (edges * (side[:, None] != side)).sum(axis=(1, 2))
    assert problem.evaluate(side[None] + 0)[0] == pytest.approx(cuts)


@pytest.mark.parametrize("correlation", [-0.45, 0, 0.8])
def test_knapsack(correlation):
    problem = made("knapsack", 5000, objectives=3, correlation=correlation)
    weights = problem.rows.matrix.toarray()[0]
    profits = [form.upper.diagonal() for form in problem.forms]
    assert problem.rows.upper[0] == weights.sum() // 2
    assert_correlated(profits, correlation)
    for values in (weights, *profits):
        assert (values.min(), values.max()) == (1, 100)
        assert stats.chisquare(np.bincount(values.astype(int))[1:]).pvalue > 1e-3


def test_portfolio():
    problem = made("portfolio", 100)
    upper = problem.forms[1].upper.toarray()
    assert np.linalg.eigvalsh((upper + upper.T) / 2).min() > 0
    assert (list(problem.maximise), problem.rows.lower[0], problem.rows.upper[0]) == (
        [1, 0],
        20,
        20,
    )
    assert np.corrcoef(problem.forms[0].upper.diagonal(), upper.diagonal())[0, 1] > 0.3


@pytest.mark.parametrize(
    ("family", "given", "words"),
    [
        ("mubq", {}, "Did you mean 'mubqp'"),
        ("mubqp", {"objectives": 4, "correlation": -0.4}, "the least is -0.319"),
        ("mubqp", {"density": 0}, "above 0"),
        ("mubqp", {"size": 10**6}, "entries"),
        ("maxcut", {"correlation": 1}, "combination"),
        ("maxcut", {"size": 2}, "combination"),
        ("knapsack", {"density": 0.5}, "no density"),
        ("portfolio", {"objectives": 3}, "two objectives"),
        ("uniform", {"size": 0}, "facilities"),
    ],
)
def test_impossible_parameters_are_refused(family, given, words):
    with pytest.raises(InputError, match=words):
        made(family, **{"size": 20} | given)


@pytest.mark.parametrize("correlation", [-1, -0.75, 0, 0.75])
def test_generated_flows_have_the_correlation_asked_for(correlation):
    above = np.triu_indices(80, 1)
    first, *others = (flow[above] for flow in generate("uniform", 80, 3, correlation, 1).flows)
    for other in others:
        assert stats.pearsonr(first, other)[0] == pytest.approx(correlation, abs=0.05)
    structured = generate("structured", 80, 2, correlation, 1)
    assert np.mean(structured.flows[0][above] > 0) == pytest.approx(1 / 3, abs=0.03)


def test_a_shipped_instance_is_what_its_header_says():
    made = succeed("generate", "--size", 50, "--correlation=-0.75", "--seed", 11).out
    assert (
        read_source(Source(ROOT, made.encode())).problem.checksum()
        == read_instance(ROOT / "instances/gen.50.n75.2").checksum()
    )


def test_an_instance_is_freed_as_soon_as_it_is_dropped():
    problem = Parameters("mubqp", 10).checked().generate()
    problem.evaluate(np.ones(10, int))
    form = weakref.ref(problem.forms[0])
    del problem
    assert form() is None
