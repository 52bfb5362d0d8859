"""Fronts as other optimisation tools write them."""

import lzma
import warnings

import pytest

from mdaqap import InputError, Qubo
from mdaqap.formats.fronts.reading import Expected, read_runs

FIRST, SECOND = [[2, 9], [6, 3]], [[4, 5]]
PROBLEM = Qubo([[2, 4, 6], [9, 5, 3]])
KNOWN = Expected(PROBLEM.maximise, PROBLEM)
MOEA_5 = (
    "# Version=5 / # NumberOfVariables=1 / # NumberOfObjectives=2 / # NumberOfConstraints=1 / "
    "# Objective.1.Definition=Minimize / # Objective.2.Definition={} / "
    "# Constraint.1.Definition=GreaterThanOrEqual(2.0) / "
)
BORG = "//NFE=5 / .1 8 8 / # / //NFE=9 / .1 2 9 / .2 6 3 / # / //NFE=5 / # / //NFE=9 / .3 4 5 / #"


@pytest.fixture
def runs(read):
    def runs_and_notes(text, expected=None, **options):
        with warnings.catch_warnings(record=True, action="always") as notes:
            wanted = (expected or Expected())._replace(**options)
            found = read(text.replace(" / ", "\n"), lambda path: read_runs(path, wanted))
        runs_and_notes.found = found
        return [run.costs.tolist() for run in found], " ".join(str(n.message) for n in notes)

    return runs_and_notes


@pytest.mark.parametrize("expected", [None, KNOWN])
@pytest.mark.parametrize(
    ("text", "saying"),
    [
        ("# Variables = 1 / # Objectives = 2 / 2,0,1 2 9 / 1,0,2 6 3 / # / 0,1,2 4 5 / #", ""),
        ("# Objectives = 2 / //NFE=1003 / 2 9 / 6 3 / # / //NFE=1010 / 4 5 / #", ""),
        (MOEA_5.format("Minimize") + "a 2 9 2 / b 6 3 7 / c 1 1 0 / # / d 4 5 2 / #", "rules out"),
        (
            "% instance = 3 / % function evaluation | 2 objectives | 1 variables / 1 2 9 .5 / "
            "8 6 3 .1 / % evaluations = 9 / % instance = 3 / "
            "% function evaluation | 2 objectives | 1 variables / 1 4 5 .5",
            "",
        ),
        ("evaluations raw_y F2 x0 / 1 2 9 0 / 5 6 3 1 / evaluations raw_y F2 x0 / 1 4 5 1", ""),
        ("# Objectives = 2 / 2,9 / 6,3 /  / 4,5", ""),
        ("2 9 1 / 6 3 1 / 4 5 2", "last column numbers the runs"),
        ("run,seed,f1,f2 / 1,7,2,9 / 1,7,6,3 / 2,7,4,5", ""),
        ("rep,seed,f1,f2 / 1,7,2,9 / 1,7,6,3 / 1,8,4,5", ""),
        ("seed,trial,f1,f2 / 1,0,2,9 / 1,1,6,3 / 2,0,4,5", "each 'trial' is a point"),
        (
            "run,gen,x1,cost,risk / 1,1,.5,2,9 / 1,2,.5,6,3 / 2,1,.5,4,5",
            "objectives are cost, risk",
        ),
        (
            "run,F1,F2,G1,H1 / 1,2,9,0,0 / 1,6,3,-2,0 / 1,1,1,3,0 / 2,4,5,0,0 / 2,1,1,0,-1",
            "left out 1 row",
        ),
        (
            "2 9 / 6 3 / 1e308 1e308 /  / 4 5 / 1 inf / 2147483647 0 / 1e10 1e10",
            "4 rows with a penalty",
        ),
    ],
)
def test_two_runs(runs, expected, text, saying):
    found, notes = runs(text, expected)
    assert found == [FIRST, SECOND]
    assert saying in notes if saying else notes == ""


def test_optuna_s_own_table(read):
    optuna = pytest.importorskip("optuna")
    study = optuna.create_study(directions=["minimize"] * 2)
    for costs, excess in (([2, 9], 0.0), ([1, 1], 2.0), ([6, 3], -1.0)):
        own = {"x": optuna.distributions.FloatDistribution(0, 1)}
        attributes = {"constraints": (excess, -1.0)}
        study.add_trial(
            optuna.trial.create_trial(
                values=costs, params={"x": 0.5}, distributions=own, system_attrs=attributes
            )
        )
    study.ask()
    with pytest.warns(UserWarning, match="left out 1 row"):
        (run,) = read(study.trials_dataframe().to_csv(), lambda path: read_runs(path, Expected()))
    assert run.costs.tolist() == FIRST


def test_borg_s_snapshots_and_unlabelled_columns(runs):
    found, notes = runs(BORG, KNOWN)
    assert found == [FIRST, SECOND]
    assert "snapshots of 2 runs" in notes
    assert "last 2 columns" in notes
    assert runs(BORG, columns=["2", "3"])[0] == [FIRST, SECOND]
    with pytest.raises(InputError, match="columns='2,3'"):
        runs(BORG)


def test_columns_by_name_or_number(runs):
    text = "run,risk,extra,Cost (EUR) / 1,9,0.5,2 / 1,3,0.1,6 / 2,5,0.7,4"
    with pytest.raises(InputError, match=r"may or may not be an objective.*`columns`"):
        runs(text)
    for columns in (["cost", "risk"], ["4", "2"]):
        assert runs(text, columns=columns) == ([FIRST, SECOND], "")
    assert runs("7.5 2 9 / 7.5 6 3 /  / 0.5 4 5", KNOWN, columns=["2", "3"]) == (
        [FIRST, SECOND],
        "",
    )
    with pytest.raises(InputError, match="Did you mean 'risk'"):
        runs(text, columns=["rsk", "extra"])


def test_runs_with_nothing_feasible_are_empty(runs):
    assert runs("# Objectives = 2 / // / # / 4 5 / # / //ElapsedTime=1 / #")[0] == [[], SECOND, []]
    assert runs("# Objectives = 2 / // / # / // / #", KNOWN)[0] == [[], []]
    assert runs("f1,f2,cv / 2,9,1", KNOWN)[0] == [[]]
    found, notes = runs("4 5 /  / 5000 5000", KNOWN)
    assert found == [SECOND, []]
    assert "no solution of qubo can have" in notes


@pytest.mark.parametrize(
    ("text", "maximise"),
    [
        (MOEA_5.format("Maximize") + "a 2 9 2 / #", [False, True]),
        ("evaluations raw_y / 1 3 / 4 8 / 9 11 / 50 7", [True]),
        (
            '"function evaluation" "current f(x)" "best-so-far f(x)" / 1 9 9 / 4 8 8 / 9 8 8',
            [False],
        ),
    ],
)
def test_a_file_may_show_its_sense(runs, text, maximise):
    assert ("`sense`" in runs(text)[1]) == any(maximise)
    assert list(runs.found[0].maximise) == maximise


@pytest.mark.parametrize(
    ("text", "saying"),
    [
        ("# Variables = 2 / # Objectives = 2 / 0 0 2 9 / 0 6 3 / #", "line 4: has 3 values"),
        ("% function evaluation | indicator value | target hit / 1 0.5 1", "no objective values"),
        (
            "% instance = 1 / % function evaluation | 2 objectives / 1 2 9 / % instance = 2",
            "more than one instance",
        ),
    ],
)
def test_what_cannot_be_read_rightly_is_refused(runs, text, saying):
    with pytest.raises(InputError, match=saying):
        runs(text)


def test_xz(read):
    packed = lzma.compress(b"2 9\n6 3\n")
    assert read(packed, lambda path: read_runs(path, KNOWN))[0].costs.tolist() == FIRST
    with pytest.raises(InputError, match="compressed, and is not whole"):
        read(packed[:-9], lambda path: read_runs(path, KNOWN))


@pytest.mark.parametrize(
    "text",
    [
        "run,cost,risk,budget / 1,2,9,7 / 1,6,3,7 / 2,4,5,8",
        "run,cost,risk,cpu time / 1,2,9,0.1 / 1,6,3,0.4 / 2,4,5,0.2",
        "2 9 7 / 6 3 7 /  / 4 5 8",
        "run,cost,risk / 1,$2,9 / 1,$6,3 / 2,$4,5",
    ],
)
def test_a_column_that_may_be_no_objective_is_refused(runs, text):
    with pytest.raises(InputError, match="`columns`"):
        runs(text)


def test_a_time_for_each_run_is_no_objective(runs):
    text = "run,cost,risk,runtime / 1,2,9,7.5 / 1,6,3,7.5 / 2,4,5,0.5"
    assert runs(text)[0] == [FIRST, SECOND]


def test_timed_runs_of_the_moea_framework_are_not_snapshots(runs):
    entries = "//NFE={} / 2 9 / 6 3 / # / //NFE={} / 4 5 / #"
    header = "# Objectives = 2 / "
    assert runs(header + entries.format(9800, 10100))[0] == [FIRST, SECOND]
    assert runs(header + entries.format(100, 10000))[0] == [SECOND]
