"""A study with problems and functions as values, and its results and analysis as values."""

import math
import textwrap
from pathlib import Path

import nbformat
import numpy as np
import pandas as pd
import pytest
from nbclient import NotebookClient

from mdaqap import InputError, analyze, load, run_experiment
from mdaqap.solvers.user_code.capturing import module_for
from tests.helpers import ROOT, random_qap, refuse, succeed, write_qap

pytestmark = [pytest.mark.usefixtures("project"), pytest.mark.filterwarnings("ignore::UserWarning")]
TABLE = np.array([[1.5, math.inf]])


@pytest.mark.slow
def test_the_notebook_runs_in_a_kernel_and_its_folder_repeats_without_it():
    notebook = nbformat.read(ROOT / "mdaqap/examples/notebook/study.ipynb", 4)
    more = """
        class Draws:
            def some(self, size):
                return np.random.permutation(size)
        solvers = [lambda problem, *_, n=n: [Draws().some(10) for _ in range(n)] for n in (1, 9)]
        report = mdaqap.run_experiment({**study, "acceptance": "strict", "seeds": 2,
            "variants": [{"algorithm": solver} for solver in solvers] + [{}]}, "results/idea")
        assert set(report.results.runs.iterations) == {1, 9, 25_000}
    """
    more = textwrap.dedent(more)
    notebook.cells.append(nbformat.v4.new_code_cell(more))
    NotebookClient(notebook, timeout=300).execute()
    shown = [out.get("data", {}) for cell in notebook.cells for out in cell.get("outputs", ())]
    assert sum("<table" in data.get("text/html", "") for data in shown) == 2
    assert any("image/png" in data for data in shown)
    assert Path("paper/analysis/report.html").exists()
    assert not Path("results/idea/analysis").exists()
    assert "FLOOR = 0.0" in next(Path("results/idea/code").rglob("worst*")).read_text()
    assert "24 of 24 runs" in succeed("rerun", "results/idea", "--out", "again", "--trust").out


def helper(x, *, power=2):
    return x**power


def test_a_function_is_written_with_all_that_it_refers_to():
    def made(offset):
        steps = {"square": helper, "root": math.sqrt}
        return lambda x, k=offset: (
            (lambda: steps["root"](steps["square"](x)))() + TABLE * k + offset
        )

    name, text = module_for(function := made(3), Path())
    exec(text, namespace := {})
    assert namespace[name](4).tolist() == function(4).tolist() == [[11.5, math.inf]]
    with pytest.raises(InputError, match="cannot be found"):
        module_for(eval("lambda changes: 0"), Path())


def test_a_changed_constant_of_a_function_is_a_change():
    def study(factor):
        config = {"instances": "instances/one", "seeds": 1, "algorithm": "sbda", "weights": 2}
        return run_experiment(config | {"normalisation": lambda problem: [factor, 1]}, "r")

    assert (study(2).finished, study(2).finished) == (1, 0)
    with pytest.raises(InputError, match=r"has changed.*`redo="):
        study(3)


def test_results_have_the_columns_of_the_files_and_an_analysis_writes_nothing():
    write_qap(Path("instances/007"), random_qap(1, 5, 3))
    config = {"instances": "instances", "seeds": 2, "trace": 2, "algorithm": ["mda", "sbda"]}
    report = run_experiment(config, "whole", jobs=1)
    for shard in (1, 2):
        run_experiment(config, f"part{shard}", shard=(shard, 2))
    for name in ("runs", "fronts", "traces"):
        table = pd.read_csv(f"whole/{name}.csv", dtype={"instance": str})
        pd.testing.assert_frame_equal(getattr(report.results, name), table)
    joined = load("part1", "part2", "whole")
    assert len(joined.runs) == 12
    assert joined.problem("007").checksum() == random_qap(1, 5, 3).checksum()

    before = sorted(Path().rglob("*"))
    analysis = analyze(joined)
    assert analysis.tests.equals(analyze(report).tests)
    assert (analysis.folder, sorted(Path().rglob("*"))) == (None, before)
    assert (analysis.save("saved", plots=False) / "tests.csv").exists()


def test_python_is_told_of_keywords_and_the_shell_of_flags():
    report = run_experiment("c.yaml", "r")
    with pytest.raises(InputError, match=r"^`variants`: there is no variant"):
        analyze(report, variants="nothing")
    refuse("analyze", "r", "--variant", "nothing", saying="--variant: there is no variant")
    with pytest.raises(InputError, match="Did you mean 'baseline'"):
        analyze(report, basline="mda")


@pytest.mark.parametrize(
    "folder", sorted(ROOT.glob("tests/fixtures/*/results")), ids=lambda p: p.parent.name
)
def test_every_release_s_folder_loads_whole(folder):
    for name in ("runs", "fronts"):
        stored = pd.read_csv(folder / f"{name}.csv")
        loaded = getattr(load(folder), name)
        columns = [column for column in stored if column != "trace"]  # A 0 there is now blank.
        keys = [
            column for column in ("instance", "variant", "seed", "solution") if column in stored
        ]
        first, second = (t[columns].sort_values(keys, ignore_index=True) for t in (loaded, stored))
        pd.testing.assert_frame_equal(first, second)
