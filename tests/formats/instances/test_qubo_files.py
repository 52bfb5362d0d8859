"""The formats that hold one QUBO, against the programs that write them and against arithmetic."""

import gzip
import io
import json
from functools import partial
from itertools import product

import dimod
import numpy as np
import pandas as pd
import pytest
from dimod.serialization import coo
from scipy import sparse
from scipy.io import mmwrite

from mdaqap import InputError, Qubo, read_instance, solve
from mdaqap.formats.instances import entry_lines
from tests.formats.resaving import RESAVED, RESAVED_PLAIN, survives_damage

BITS = np.array(list(product((0, 1), repeat=3)))
MATRIX = np.array([[-2, 1.5, 7], [0, 3, -1], [0, 0, -4]])
ENTRIES = "1 1 -2\n2 2 3\n3 3 -4\n1 2 1.5\n1 3 7\n2 3 -1\n"
FROM_ZERO = "0 0 -2\n1 1 3\n2 2 -4\n0 1 1.5\n0 2 7\n1 2 -1\n"
CUT = np.array([[8.5, -3, -14], [0, 0.5, 2], [0, 0, 6]])
# Each format's text, its matrix, whether that is maximised, and whether the format must be named.
SAMPLES = {
    "qbsolv": ("c mine\np qubo 0 3 3 3\n" + FROM_ZERO, MATRIX, False, False),
    "coo": ("# vartype=BINARY\n" + FROM_ZERO, MATRIX, False, False),
    "maxcut-edges": ("3 3\n1 2 1.5\n1 3 7\n2 3 -1\n", CUT, True, False),
    "triplets": ("3 6\n" + ENTRIES, MATRIX, False, True),
    "orlib": ("1\n3 6\n" + ENTRIES, MATRIX + np.triu(MATRIX, 1), True, False),
    "matrix": ("-2 1.5 7\n0 3 -1\n0 0 -4\n", MATRIX, False, False),
}


def reader_of(name):
    return partial(read_instance, format=name if SAMPLES[name][3] else None)


def assert_is(problem, matrix, maximise=False):
    assert problem.evaluate(BITS).ravel().tolist() == ((BITS @ matrix) * BITS).sum(axis=1).tolist()
    assert problem.maximise == (maximise,)


def saved(save):
    file = io.BytesIO()
    save(file)
    return file.getvalue()


@pytest.mark.parametrize("name", SAMPLES)
def test_a_file_reads_the_same_however_it_was_saved(read, name):
    text, matrix, maximise, _ = SAMPLES[name]
    ways = {**RESAVED, **RESAVED_PLAIN, "gzip": lambda text: gzip.compress(text.encode())}
    ways["decimal comma"] = lambda text: text.replace(" ", ";").replace(".", ",")
    if name == "matrix":
        del ways["comments"]  # A spreadsheet's cells may hold # and %.
    for resave in (str, *ways.values()):
        assert_is(read(resave(text), reader_of(name)), matrix, maximise)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::mdaqap.errors.Notice")
@pytest.mark.parametrize("name", [*SAMPLES, "mtx", "npy", "bqm", "qm", "json"])
def test_damage_gives_a_result_or_our_own_error(read, name):
    model = dimod.BQM(MATRIX, "BINARY")
    others = {
        "mtx": saved(lambda file: mmwrite(file, sparse.coo_array(MATRIX))),
        "npy": saved(lambda file: np.save(file, MATRIX)),
        "bqm": model.to_file().read(),
        "qm": dimod.QM.from_bqm(model).to_file().read(),
        "json": json.dumps(model.to_serializable()).encode(),
    }
    content = others.get(name) or SAMPLES[name][0].encode()
    assert survives_damage(read, content, read_instance if name in others else reader_of(name)) > 30


@pytest.mark.parametrize("seed", range(12))
def test_what_dimod_writes_has_the_same_energies(read, seed):
    rng, kind = np.random.default_rng(seed), ("BINARY", "SPIN")[seed % 2]
    model = dimod.generators.gnp_random_bqm(2 + seed, 0.6, kind, random_state=seed)
    model.scale(1000)
    named = model.relabel_variables({0: "a", 1: ("b", 2)}, inplace=False)
    text = coo.dumps(model, vartype_header=True)
    files = [
        (coo.loads(text), text),
        (named, named.to_file().read()),
        (named, dimod.QM.from_bqm(named).to_file().read()),
        (named, json.dumps(named.to_serializable())),
    ]
    for written, content in files:
        problem = read(content)
        for bits in rng.integers(2, size=(8, problem.size)):
            assert problem.evaluate(bits)[0] == pytest.approx(written.energy(problem.decode(bits)))


@pytest.mark.parametrize("seed", range(12))
def test_what_scipy_numpy_and_pandas_write_has_the_same_energies(read, seed):
    rng, size = np.random.default_rng(seed), 4 + seed
    matrix = rng.normal(size=(size, size)) * (rng.random((size, size)) < 0.6) * 100
    matrix = [matrix, matrix + matrix.T, matrix - matrix.T, matrix.astype(int)][seed % 4]
    labelled = pd.DataFrame(matrix, *[[f"v{i}" for i in range(size)]] * 2)
    ways = [
        lambda file: mmwrite(file, matrix),
        lambda file: mmwrite(file, sparse.coo_array(matrix)),
        lambda file: sparse.save_npz(file, sparse.csc_array(matrix)),
        lambda file: np.save(file, np.asfortranarray(matrix)),
        lambda file: np.savetxt(file, matrix),
        pd.DataFrame(matrix).to_csv,
        partial(labelled.to_csv, sep=";", decimal=","),
        labelled.iloc[:, ::-1].to_excel,
    ]
    bits = rng.integers(2, size=(8, size))
    for save in ways:
        costs = read(saved(save)).evaluate(bits).ravel()
        np.testing.assert_allclose(costs, ((bits @ matrix) * bits).sum(axis=1), atol=1e-9)


@pytest.mark.parametrize(("separator", "digits"), [(" ", 0), (" ", 17), ("\t", 2), (",", 17)])
def test_long_lists_read_as_short_ones_do(read, monkeypatch, separator, digits):
    rng = np.random.default_rng(1)
    lines = [f"{i} {i + j} {rng.normal():.{digits}f}\n" for i, j in rng.integers(1, 50, (300, 2))]
    text = "".join(["100 300\n", *lines]).replace(" ", separator)
    line_by_line = read(text).checksum()
    monkeypatch.setattr(entry_lines, "_WORTH_A_LIBRARY", 0)
    assert read(text).checksum() == line_by_line
    for line in ("1 2 x", "1 2 3-4", "1 2 3.4.5", "1 2 3 4", "1.5 2 3", "1 2.5 3", "1  2", "1 2 "):
        with pytest.raises(InputError, match="line 302"):
            read(text.replace("300", "301", 1) + line.replace(" ", separator) + "\n")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("3 6\n" + ENTRIES, "format='triplets'.*format='orlib'"),
        ("3 4\n1 2 1\n1 3 1\n", "has 2 entries, but the header on line 1 calls for 4"),
        ("3 2\n1 2 1\n1 9 1\n", "line 3: names variable 9"),
        ("2000000 2\n1 2 1\n1 3 1\n", "limit of 1,000,000"),
        ("p qubo 0 5 1 900000000\n0 0 1\n", "limit of 100,000,000"),
        ("%%MatrixMarket matrix array real general\n90000 90000\n1\n", "limit of 10,000"),
        ("%%MatrixMarket matrix coordinate real general\n2 2 1\n1 2 1,5\n", "line 3"),
        ("# vartype=INTEGER\n0 0 1\n", "SPIN or BINARY"),
        ("hello", "qbsolv, maxcut-edges"),
    ],
)
def test_wrong_or_ambiguous_files_are_refused_with_the_cause(read, text, words):
    with pytest.raises(InputError, match=words):
        read(text)


def test_one_of_several_problems_in_a_file(tmp_path):
    (tmp_path / "two.txt").write_text("2\n1 1\n1 1 5\n3 6\n" + ENTRIES)
    with pytest.warns(UserWarning, match="holds 2 problems"):
        assert read_instance(tmp_path / "two.txt").size == 1
    assert_is(read_instance(tmp_path / "two.txt:2"), *SAMPLES["orlib"][1:3])


def test_several_files_are_matched_by_label(tmp_path):
    frame = pd.DataFrame(MATRIX, list("abc"), list("abc"))
    frame.to_csv(tmp_path / "one.csv")
    frame.iloc[::-1, [1, 0, 2]].to_csv(tmp_path / "two.csv")
    problem = read_instance([tmp_path / "one.csv", tmp_path / "two.csv"], sense=["min", "max"])
    assert problem.checksum() == Qubo([MATRIX, MATRIX], maximise=[False, True]).checksum()
    with pytest.raises(InputError, match="3 senses for 1 objective"):
        read_instance(tmp_path / "one.csv", sense="min,max,min")


@pytest.mark.slow
def test_published_graphs_and_qubos_need_no_flag(data):
    for path in (data / "gset").iterdir():
        problem, edges = read_instance(path), np.loadtxt(path, skiprows=1)
        bits = np.random.default_rng(0).integers(2, size=problem.size)
        ends = bits[edges[:, :2].astype(int) - 1]
        assert problem.evaluate(bits) == edges[ends[:, 0] != ends[:, 1], 2].sum()
    names = ("bqp1000_1.qubo", "bqp50_1.qubo", "smallestTest.qubo", "sampleMaxCut.txt")
    assert [read_instance(data / "qubo-files" / name).size for name in names[:2]] == [1000, 50]
    assert [read_instance(data / "qubo-files" / name).maximise for name in names[2:]] == [
        (False,),
        (True,),
    ]


@pytest.mark.slow
def test_beasleys_problem_has_its_published_optimum_when_maximised(data):
    problem = read_instance(data / "qubo-files/bqp1000_1.qubo", sense="max")
    assert solve(problem, iterations=100_000, seed=1).costs.item() == 371_438


@pytest.mark.parametrize("cell", ["#DIV/0!", "#N/A", "about 1"])
def test_a_bad_first_cell_does_not_turn_a_matrix_into_a_list_of_entries(read, cell):
    with pytest.raises(InputError, match=r"not a (finite )?number"):
        read(f"a,b,c\n{cell},2,0\n0,13,4\n0,0,-1\n")


@pytest.mark.parametrize("shortest_long_list", [0, 10**6])
def test_an_entry_with_a_spreadsheets_error_is_no_comment(read, monkeypatch, shortest_long_list):
    monkeypatch.setattr(entry_lines, "_WORTH_A_LIBRARY", shortest_long_list)
    with pytest.raises(InputError, match="line 8: '#REF!'"):
        read(f"# vartype=BINARY\n{FROM_ZERO}#REF! 2 5\n")
