"""A scale that can be reused, joined folders, captions, and the user's own files."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from mdaqap import InputError, analyze, run_experiment
from mdaqap.analysis.settings import series_words
from mdaqap.report.views.canvas import factored
from tests.helpers import refuse, succeed

pytestmark = pytest.mark.filterwarnings("ignore::mdaqap.errors.Notice")
QUICK = {"instances": "instances", "seeds": 4, "iterations": 300, "decay": 0.05}


@pytest.fixture(autouse=True)
def _in_project(project):
    pass


def run(out="out", shard=(1, 1), **config):
    run_experiment(QUICK | config, out, jobs=1, shard=shard)
    return out


def looked_at(*folders, **options):
    return analyze(folders, "a", plots=False, **options)


def theirs(**texts):
    for name, text in texts.items():
        Path(name).write_text(text.replace(" / ", "\n"))
    return {name: name for name in texts}


def caption(name):
    return Path(f"a/tables/{name}-float.tex").read_text()


@pytest.mark.slow
def test_bounds_keep_a_hypervolume_whatever_else_is_analysed():
    whole = looked_at(run(algorithm=["mda", "sbda"], iterations=[3, 300]))
    shutil.copy("a/bounds.csv", "kept.csv")
    part = {"variants": "sbda*=300*", "instances": "two"}
    for bounds in ("a/bounds.csv", "kept.csv"):
        again = looked_at("out", bounds=bounds, **part).indicators
        same = whole.indicators.merge(again, on=["instance", "variant", "seed"])
        assert same.hypervolume_x.tolist() == same.hypervolume_y.tolist()
        assert len(pd.read_csv(bounds)) == 4
    assert looked_at("out", **part).indicators.hypervolume.tolist() != again.hypervolume.tolist()


def test_a_scale_in_the_instance_s_own_units_and_senses():
    files = theirs(x="10 7 / 30 9", y="20 5")
    found = looked_at(externals=files, sense="min,max")
    assert found.bounds.to_numpy().tolist() == [
        ["external", "f1", 10, 30],
        ["external", "f2", 5, 9],
    ]
    assert found.indicators.hypervolume.tolist() == pytest.approx([0.71, 0.06])
    Path("b.csv").write_text("Instance;Objective;Low;High\nexternal;1;20;30\nexternal;f2;5;7,5\n")
    found = looked_at(
        externals={"y": "y"}, sense=["min", "max"], bounds="b.csv", reference_point="3,4"
    )
    assert found.indicators.hypervolume.tolist() == pytest.approx([2 * 2])
    assert "by given bounds, and the reference point is (3, 4)" in caption("hypervolume")
    beyond = looked_at(externals=theirs(z="0 7.5"), sense="min,max", bounds="b.csv")
    assert beyond.indicators.hypervolume.tolist() == pytest.approx([3.1 * 1.1])


def test_one_point_gives_bounds_that_can_be_reused():
    first = looked_at(externals=theirs(x="4 -3"), sense="max")
    assert first.indicators.equals(
        looked_at(externals={"x": "x"}, sense="max", bounds="a/bounds.csv").indicators
    )


@pytest.mark.parametrize(
    ("flags", "rows", "saying"),
    [
        ("--alpha 0", "", "--alpha cannot be 0"),
        ("--alpha nan", "", "--alpha cannot be nan"),
        ("--reference-point 1", "", "make it above 1"),
        ("--reference-point 2,2,2", "", "has 2 objectives"),
        ("--bounds b", "other,f1,0,1", "no bounds for 'external'"),
        ("--bounds b", "external,f1,0,1", "one row for each objective"),
        ("--bounds b", "external,f1,2,1", "with the low no higher"),
        ("--bounds b", "external,f1,0,1 / external,1,0,1", "twice"),
        ("--columns 1,5", "", "no column 5"),
        ("--sense min,max,min", "", "where 3 costs belong"),
    ],
)
def test_a_bad_option_is_refused(flags, rows, saying):
    theirs(x="1 2 / 2 1", b=f"instance,objective,low,high / {rows}")
    refuse("analyze", "--external", "x=x", "--out", "a", *flags.split(), saying=saying)


def test_the_level_is_used_and_stated_and_a_variant_may_be_called_tie():
    files = theirs(tie="1 1 /  / 2 2 /  / 3 3", other="4 4 /  / 5 5 /  / 6 6")
    looked_at(externals=files, alpha=0.1)
    assert r"$\leq$ 0.1 in a two-sided Mann" in caption("hypervolume")
    assert "p-values are exact" in caption("tests")
    assert "p ≤ 0.1 " in Path("a/report.html").read_text()
    equal = {f"{name}@{instance}": "other" for name in files for instance in "pq"}
    found = looked_at(externals=equal, alpha=0.1)
    assert found.ranks.significant_wins.tolist() == [0, 0]
    assert "do not differ significantly" in found.findings[1]


def test_ratios_to_a_stand_in_are_never_pooled_with_real_ones():
    succeed("solve", "instances/one", "--iterations", 2000, "--out", "instances/one.front")
    run(archive=["explore", "exploit"], trace=3)
    found = looked_at("out", indicator="hypervolume_ratio")
    alone = analyze("out", "b", indicator="hypervolume_ratio", instances="one", plots=False)
    pd.testing.assert_frame_equal(found.effects, alone.effects)
    lines = [own.figure("anytime").axes[0].lines[0].get_ydata() for own in (found, alone)]
    assert np.array_equal(*lines)
    assert "no reference front for two" in caption("igd_plus")
    assert "no reference front" not in caption("front_size")


def test_captions_say_what_is_missing_and_where_it_was_run():
    run("p", (1, 3))
    manifest = json.loads(Path(run("q", (2, 3)), "manifest.json").read_text())
    Path("q/manifest.json").write_text(json.dumps(manifest | {"cpu": "Abacus"}))
    looked_at("p", "q")
    assert "of 8 runs are missing" in caption("hypervolume")
    assert "Abacus" in caption("seconds")
    assert "Abacus" not in caption("hypervolume")  # A budget of iterations is the same anywhere.


def test_folders_must_agree_on_a_reference_front():
    for folder, front in {"p": "900 900", "q": "800 800"}.items():
        Path("instances/one.front").write_text(front)
        run(folder, seeds=[ord(folder)])
    with pytest.raises(InputError, match="different reference fronts for 'one'"):
        looked_at("p", "q")
    assert len(looked_at("p", "q", references=["instances/one.front"]).summary) == 2
    assert len(looked_at("p", "q", instances="two").summary) == 1


def test_renaming_parts_or_pools_and_selection_comes_before_clashes():
    run("p", variants=[{"name": "v=1"}, {"name": "same"}])
    run("q", variants=[{"name": "v=1", "decay": 0.1}, {"name": "alike", "trace": 2}], seeds=[8, 9])
    refuse("analyze", "p", "q", saying="--rename q:v=1=NEW")
    assert set(looked_at("p", "q", exclude="v=1").summary.variant) == {"same", "alike"}
    found = looked_at("p", "q", rename=["q:v=1=w", "./q/:alike=same"], instances="one")
    assert dict(found.summary[["label", "runs"]].to_numpy()) == {"v=1": 4, "same": 6, "w": 2}
    assert not any("missing" in note for note in found.notes)
    for text, saying in {
        "q:v=1=same": "different variants named 'same'",
        "r:v=w": "not being analysed",
        "q:alik=x": "Did you mean 'alike'",
        "alike=x": "FOLDER:OLD=NEW",
    }.items():
        refuse("analyze", "p", "q", "--rename", text, saying=saying)


@pytest.mark.slow
def test_one_path_for_every_instance():
    succeed("convert", run(variants=[{"name": "v"}]), "sets")
    path = "sets/{instance}/v.txt"
    found = looked_at("out", externals={"pub": path}, references=[path])
    assert found.summary.variant.tolist() == ["v", "pub"] * 2
    assert not any("no reference" in note for note in found.notes)
    assert looked_at(externals={"pub": path}).summary.instance.tolist() == ["one", "two"]
    shutil.rmtree("sets/two")
    assert "no such file for two" in looked_at("out", externals={"pub": path}).notes[0]
    for options in ({"variants": "v"}, {"instances": "two"}):
        assert (
            "pub is left out" in looked_at("out", externals={"pub@one": path}, **options).notes[0]
        )
    assert len(looked_at("out", externals={"pub": "sets/one/v.txt"}, instances="one").summary) == 2


@pytest.mark.parametrize("name", ["summary.csv", "tables/tests.tex", "written.json", "report.html"])
def test_a_user_s_file_is_never_replaced(name):
    Path("a/tables").mkdir(parents=True)
    Path("a", name).write_text("mine")
    refuse("analyze", run(archive=["explore", "exploit"]), "--out", "a", saying="Move it")
    assert [path.read_text() for path in Path("a").rglob("*.*")] == ["mine"]


@pytest.mark.slow
def test_a_copy_loses_its_stale_files_and_keeps_the_user_s():
    analyze(run(archive=["explore", "exploit"]), plots=False)
    shutil.copytree("out/analysis", "a", ignore=shutil.ignore_patterns(".*"))
    Path("a/tables/mine.tex").write_text(r"\toprule")
    options = {"instances": "one", "variants": "*explore*", "plots": False}
    for folder in "ab":
        analyze("out", folder, **options)
    names = [{path.relative_to(own) for path in Path(own).rglob("*")} for own in "ab"]
    assert names[0] - names[1] == {Path("tables/mine.tex")}


def test_an_edited_table_is_put_aside():
    looked_at(run())
    for text in ("first", "second"):
        Path("a/tables/seconds.tex").write_text(text)
        assert "had been edited" in succeed("analyze", "out", "--out", "a", "--no-plots").err
    assert sorted(path.read_text() for path in Path("a/edited/tables").iterdir()) == [
        "first",
        "second",
    ]


def test_only_like_units_share_an_axis_and_bands_stay_possible():
    variants = [{"algorithm": name} for name in ("mda", "sbda", "pls", "nsga2")]
    config = {"instances": "instances/one", "seeds": 2, "iterations": 6, "trace": 4}
    run_experiment(config | {"variants": variants}, "out", jobs=1)
    panels = looked_at("out").figure("convergence").axes
    assert {axes.get_xlabel(): len(axes.lines) for axes in panels} == {
        "iterations of annealing": 2,
        "iterations of pls": 1,
        "generations of NSGA-II": 1,
    }
    bands = [own.get_paths()[0].vertices[:, 1] for axes in panels for own in axes.collections]
    assert 0 <= np.concatenate(bands).min() < np.concatenate(bands).max() <= 1.1**2 + 1e-12


def test_a_legend_says_once_what_labels_share_and_ticks_are_written_one_way():
    labels = [f"MDA, final temperature {own}" for own in ("100", "1e4", "1e6")]
    assert factored(labels) == ("MDA, final temperature", ["100", "1e4", "1e6"])
    assert factored([*labels, "pls"]) == (
        "MDA, final temperature …",
        ["… 100", "… 1e4", "… 1e6", "pls"],
    )
    assert factored(labels[:2]) == ("", labels[:2])
    assert series_words([100, 10000, 2.5e6, "auto"]) == ["1e2", "1e4", "2.5e6", "auto"]
    assert series_words([0.5, 100]) == ["0.5", "100"]
