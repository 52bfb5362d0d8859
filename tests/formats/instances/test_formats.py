import io
import json
import zipfile

import numpy as np
import pytest
from scipy import sparse

from mdaqap import InputError, Qap, Qubo, read_instance
from mdaqap.formats.fronts.reading import read_front
from mdaqap.formats.instances.paths import is_instance, reference_beside
from mdaqap.formats.instances.table import FORMATS
from tests.formats.resaving import RESAVED, RESAVED_PLAIN, survives_damage
from tests.helpers import (
    choose_exactly,
    random_matrices,
    random_qap,
    random_qubo,
    refuse,
    runs_in,
    succeed,
)

QAP = random_qap(1, 4, wild=True)
SAMPLES = {
    "paquete": QAP,
    "mubqp": random_qubo(1, 4, maximise=True),
    "qubo-json": random_qubo(
        1, 4, constants=[1, 2.5], maximise=[True, False], **choose_exactly(2, 4)
    ),
    "npz": random_qubo(2, 4, constants=[1, 2.5], maximise=[False, True], **choose_exactly(2, 4)),
}
GRAPH = {
    "nodes": [{"id": 2}, {"id": 0}, {"id": 1}],
    "links": [{"source": 0, "target": 2, "weight": 1.5}, {"source": 1, "target": 2}],
}


def written(problem, name):
    file = io.BytesIO()
    FORMATS[name].module.write(problem, file)
    return file.getvalue()


def rows(matrices, separator=" "):
    return "\n".join(separator.join(f"{v:g}" for v in row) for matrix in matrices for row in matrix)


@pytest.mark.parametrize("seed", range(10))
def test_what_is_written_reads_back(read, seed):
    scale = (1, 0.1, np.e)[seed % 3]
    qap = random_qap(seed, 1 + seed, 1 + seed % 4, wild=True)
    qap = Qap(qap.flows * scale, qap.distances)
    qubo = Qubo(random_matrices(seed, 1 + seed, 1 + seed % 3, 0.6) * scale, maximise=True)
    cases = [(qap, "paquete"), (qap, "npz"), (qubo, "mubqp"), (qubo, "npz"), (qubo, "qubo-json")]
    for problem, name in [*cases, *((problem, name) for name, problem in SAMPLES.items())]:
        assert read(written(problem, name)).checksum() == problem.checksum()


@pytest.mark.parametrize("way", [*RESAVED, *RESAVED_PLAIN])
def test_resaved_files_read_the_same(read, way):
    resave = (RESAVED | RESAVED_PLAIN)[way]
    for name in ("paquete", "mubqp", *["qubo-json"] * (way != "upper case" and way != "comments")):
        assert (
            read(resave(written(SAMPLES[name], name).decode())).checksum()
            == SAMPLES[name].checksum()
        )
    assert read(resave("1 2\n3 0.5\n"), lambda path: read_front(path, QAP)).tolist() == [
        [1, 2],
        [3, 0.5],
    ]


def test_json_may_have_lines_of_comment(read):
    text = "// mine\n" + json.dumps(GRAPH, indent=1).replace("\n", "\n # more\n", 1)
    assert read(text).checksum() == read(json.dumps(GRAPH)).checksum()


BODY = rows([QAP.distances, *QAP.flows])


@pytest.mark.parametrize(
    "text",
    [
        f"4\n{BODY}",
        f"4 2\n{BODY}",
        f"Facilities: 4 Objectives: 2 max flows = 9\n{BODY}",
        f"facilities = 4\nobjectives = 2\n{BODY}",
        "4 " + " ".join(BODY.split()),
        "4\n" + "\n".join(BODY.split()),
        "4\n" + " ".join(f"{float(word):.1e}" for word in BODY.split()),
        "4\n" + BODY.replace(" ", ","),
        "4;;;\n" + BODY.replace(" ", ",0;"),
        "4\n" + BODY.replace("-", "\u2212"),
    ],
)
def test_layouts_of_one_qap(read, text):
    assert read(text).checksum() == QAP.checksum()


def test_qaplib_has_flows_first(read):
    for header in ("4", "4 1167256"):
        problem = read(f"{header}\n{rows([QAP.flows[0], QAP.distances])}")
        assert problem.checksum() == Qap(QAP.flows[0], QAP.distances).checksum()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (f"facilities = 4 objectives = 2\n{BODY} 7", "49 numbers"),
        (f"facilities = 4 objectives = 3\n{BODY}", "calls for 4 matrices"),
        (f"4 3\n{BODY}", "calls for 4 matrices"),
        (f"4\n{BODY.rpartition(' ')[0]}", "line 13: the file ends after 47"),
        (f"4\n{BODY} x7", "line 13: 'x7'"),
        (f"4\n{BODY} nan", "'nan' is not a finite"),
        ("4\n" + BODY.replace(" ", ",5 "), "line 2: a comma"),
        ("facilities = 900000 objectives = 2\n1 2", "limit of 1,000"),
        ("facilities = 4 objectives = 17\n1 2", "limit of 16"),
        ("900000\n1 2", "limit of 1,000"),
        ("2.5\n1 2", "whole number"),
        ("p MUBQP 0 2 10001 1\n", "limit of 10,000"),
        ("p MUBQP 0 2 2 1\np matrices\n1 2\n", "calls for 8"),
        ("", "is empty"),
        ("hello", "not an instance"),
        ("\x89PNG\0\0\1", "not an instance"),
        ('{"a": {"coeffs_obj_1": [[1, 2]', "not valid JSON"),
        ('{"a": {"coeffs_obj_1": [[NaN]]}}', "finite"),
        ('{"coeffs_obj_1": [[1]], "coeffs_obj_3": [[1]]}', "unknown key"),
        ("[" * 100_000, "nested too deeply"),
    ],
    ids=lambda value: ascii(value[-20:]),
)
def test_wrong_files_are_refused_with_their_place(read, text, words):
    with pytest.raises(InputError, match=f"sample: .*{words}"):
        read(text)


@pytest.mark.slow
@pytest.mark.parametrize("name", [*SAMPLES, "graph", "front", "runs"])
def test_damage_gives_a_result_or_our_own_error(read, name):
    others = {
        "graph": (json.dumps(GRAPH).encode(), read_instance),
        "front": (
            b"f1,f2,solution\n1,2,1 2 3 4\n3,0,2 1 3 4\n",
            lambda path: read_front(path, QAP),
        ),
        "runs": (b"# a\n1 2\n3 0\n\n4 5\n", runs_in),
    }
    content, reader = others.get(name) or (written(SAMPLES[name], name), read_instance)
    assert survives_damage(read, content, reader) > 30


def test_maxcut_costs_are_cut_weights(tmp_path):
    (tmp_path / "problem_graph_0.json").write_text(json.dumps(GRAPH))
    (tmp_path / "problem_graph_1.json").write_text(
        json.dumps({"nodes": GRAPH["nodes"], "edges": GRAPH["links"][:1]})
    )
    problem = read_instance(tmp_path)
    assert problem.maximise == (True, True)
    assert problem.evaluate([[0, 0, 1], [0, 1, 0], [1, 1, 1]]).tolist() == [
        [2.5, 1.5],
        [1, 0],
        [0, 0],
    ]
    (tmp_path / "problem_graph_3.json").write_text(json.dumps(GRAPH))
    with pytest.raises(InputError, match=r"problem_graph_2\.json is missing"):
        read_instance(tmp_path)


def test_npz_as_people_save_it(tmp_path):
    path, matrices = tmp_path / "q.npz", random_matrices(1, 5, 2)
    for save in (
        lambda: np.savez(path, *matrices),
        lambda: np.savez(path, objectives=matrices),
        lambda: np.savez(path, Q2=matrices[1], Q1=matrices[0]),
    ):
        save()
        assert read_instance(path).checksum() == Qubo(matrices).checksum()
    sparse.save_npz(path, sparse.csr_array(matrices[0]))
    assert read_instance(path).checksum() == Qubo(matrices[0]).checksum()


def test_unsafe_npz_files_are_refused_unread(tmp_path):
    path = tmp_path / "q.npz"
    np.savez(path, objectives=np.array([{"a": 1}]))
    refuse("solve", path, saying="pickled")
    np.savez(path, objective=np.eye(2), constriant=np.eye(2))
    refuse("solve", path, saying="Did you mean 'constraint'")
    with zipfile.ZipFile(path, "w") as archive, archive.open("objectives.npy", "w") as member:
        np.lib.format.write_array_header_1_0(
            member, {"descr": "<f8", "fortran_order": False, "shape": (10**9, 9000, 9000)}
        )
    refuse("solve", path, saying="GB of memory")


@pytest.mark.slow
def test_every_published_file_reads(data):
    sizes = {}
    for folder in ("paquete", "knowles-corne", "qaplib", "mubqp", "maxcut", "other-layouts"):
        for path in filter(is_instance, (data / folder).iterdir()):
            problem, front = read_instance(path), reference_beside(path)
            costs = read_front(front, problem) if front else []
            sizes[problem.name] = (problem.size, problem.objectives, len(costs))
            if front and front.suffix == ".PO":
                table = np.loadtxt(front, ndmin=2)
                assert np.array_equal(problem.evaluate(table[:, :10] - 1), costs)
            if front and front.suffix == ".sln":
                places = np.array(front.read_text().replace(",", " ").split()[2:], dtype=int) - 1
                places -= places.min()
                assert costs[0, 0] in problem.evaluate([places, np.argsort(places)])
    assert len(sizes) >= 39
    assert sizes["qapStr.25.p75.1"] == (25, 2, 714)
    assert sizes["qapUni.75.p75.1.qap"] == (75, 2, 0)
    assert sizes["Gar60-4fl-1uni"] == (60, 4, 0)
    assert sizes["tai25a"] == (25, 1, 0)
    assert sizes["maxcut-42-3obj"] == (42, 3, 2067)
    assert sizes["mubqp_0_2_25_0.8_0"] == (25, 2, 30)
    assert [len(runs_in(path)) for path in (data / "other-solvers").iterdir()] == [100, 100]


def test_convert_goes_both_ways_and_loses_nothing(project):
    succeed("convert", "instances/one", "one.json")
    succeed("convert", "one.json", "back")
    assert (project / "back").read_text() == (project / "instances/one").read_text()
    assert "back.~1~" in succeed("convert", "instances/two", "back").err
    assert (project / "back.~1~").read_text() == (project / "instances/one").read_text()
    refuse("convert", "instances/one", "x", "--to", "mubqp", saying="only maximised")
    refuse("convert", "back", "back", saying="itself")
    assert not list(project.glob("*x*"))
