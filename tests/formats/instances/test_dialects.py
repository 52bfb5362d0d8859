"""LP and MPS files as other tools write them, and as other solvers must read ours."""

from itertools import product

import dimod
import highspy
import numpy as np
import pytest

from mdaqap import InputError, Qubo, read_instance
from mdaqap.formats.instances import lp_writing

pytestmark = pytest.mark.filterwarnings("ignore::mdaqap.errors.Notice")
EVERY = np.array(list(product((0, 1), repeat=2)))
LP = "Maximize\n gain: 3 a + 5 b\nSubject To\n one: a + b <= 1\nBinaries\n a b\nEnd\n"
MPS = """NAME two
OBJSENSE
    MAX
ROWS
 N gain
 L one
COLUMNS
    a gain 3 one 1
    b gain 5 one 1
RHS
    R one 1
BOUNDS
 BV B a
 BV B b
ENDATA
"""
SENSE = "OBJSENSE\n    MAX\n"


def table(problem):
    return problem.maximise, problem.evaluate(EVERY).tolist(), problem.is_feasible(EVERY).tolist()


@pytest.mark.parametrize(
    "text",
    [
        "Maximize gain: 3 a + 5 b\nSubject To one: a + b <= 1\nBinaries a b\nEnd\n",
        "Maximize gain: 3 a + 5 b Subject To one: a + b <= 1\nBinaries a b\nEnd\n",
        LP.replace("Subject To", "\\* a comment with no end\nSubject To") + "\\* another *\\\n",
        LP.replace("Subject To", "\\* over\n two lines *\\\nSubject To"),
        LP.replace("Subject To", "Subject To\nLazy Constraints 3"),
        LP.replace(" a ", " north-east ").replace("one:", "at-most-one:"),
        LP.replace(" a ", " bin ").replace(" b", " max").replace("maxin", "bin"),
        "*SENSE:Maximize\n" + MPS.replace(SENSE, ""),
        MPS.replace(SENSE, "OBJSENSE MAXIMIZE\n"),
        MPS.replace(SENSE, "").replace("BOUNDS", SENSE + "BOUNDS"),
        MPS.replace("ROWS\n", "OBJNAME\n    gain\nROWS\n N spare\n"),
    ],
)
def test_one_model_in_many_dialects(read, text):
    assert table(read(text)) == ((True,), [[0], [5], [3], [8]], [True, True, True, False])


@pytest.mark.parametrize("heading", ["QUADOBJ", "QSECTION gain"])
def test_quadratic_sections_as_highs_reads_them(tmp_path, heading):
    path = tmp_path / "q.mps"
    # HiGHS 1.13 misreads a diagonal entry that is not the first of its column.
    path.write_text(MPS.replace("ENDATA", f"{heading}\n    a a 2\n    a b 4\nENDATA"))
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(path))
    hessian = highs.getModel().hessian_
    lower = np.zeros((2, 2))
    lower[hessian.index_, np.arange(2).repeat(np.diff(hessian.start_))] = hessian.value_
    full = lower + np.tril(lower, -1).T
    expected = EVERY @ [3, 5] + ((EVERY @ full) * EVERY).sum(axis=1) / 2
    assert read_instance(path).evaluate(EVERY).ravel().tolist() == expected.tolist()
    path.write_text(MPS.replace("ENDATA", f"{heading}\n    a b 4\n    a a 2\nENDATA"))
    assert read_instance(path).evaluate(EVERY).ravel().tolist() == expected.tolist()


@pytest.mark.parametrize("name", ["x[0]", "a-b", "a b", "é", "1st", "end", "free", "inflow", "e1"])
def test_highs_reads_what_we_write_whatever_the_names(tmp_path, name):
    a, b, model = dimod.Binary(name), dimod.Binary("b"), dimod.CQM()
    model.set_objective(3 * a + 5 * b + 2)
    model.add_constraint(2 * a + b >= 1, label=name)
    path = tmp_path / "ours.lp"
    path.write_text("\n".join(lp_writing.lines(Qubo(model))))
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(path))
    highs.run()
    assert highs.getObjectiveValue() == 5
    assert table(read_instance(path)) == table(Qubo(model))


def test_files_that_pyomo_numbered_differently_are_refused(tmp_path):
    for name, row in {"first": "+4 x2 +3 x3", "second": "+3 x2 +4 x3"}.items():
        text = f"min\nx1: +2 x2 +7 x3\ns.t.\nc_l_x4_: {row} >= 4\nbinary\n x2 x3\nend\n"
        (tmp_path / f"{name}.lp").write_text(text)
    with pytest.raises(InputError, match="symbolic_solver_labels"):
        read_instance([tmp_path / "first.lp", tmp_path / "second.lp"])
