from pathlib import Path

import pytest

from mdaqap.study.batch import plan_for
from tests.formats.resaving import RESAVED, survives_damage
from tests.helpers import ROOT, random_qap, refuse, succeed, write_qap

pytestmark = pytest.mark.usefixtures("project")


def plan(text, **overrides):
    Path("c.yaml").write_text(f"instances: instances\n{text}")
    return plan_for(Path("c.yaml"), [], overrides, (1, 1))


def test_a_grid_applies_each_key_only_where_it_belongs():
    made = plan("algorithm: [mda, sbda]\nacceptance: [strict, lenient]\nnormalization: [true, no]")
    assert list(made.solvers) == [
        "mda-explore-strict",
        "mda-explore-lenient",
        "mda-explore-strict-raw",
        "mda-explore-lenient-raw",
        "sbda",
        "sbda-raw",
    ]
    assert made.batch.seeds == list(range(1, 21))


def test_named_blocks_take_the_top_level_as_defaults():
    made = plan(
        "decay: 1e-2\nseeds: [5, 0]\nvariants:\n"
        "- &first {name: no, initial_temperature: 1e8, iterations: 2e4}\n"
        "- {<<: *first, name: 007, algorithm: SBDA, weights: [3, 5]}\n",
        final_temperature=50,
    )
    assert list(made.solvers) == ["no", "007-weights=3", "007-weights=5"]
    settings = made.solvers["007-weights=5"].settings
    assert (settings.decay, settings.initial_temperature, settings.final_temperature) == (
        0.01,
        1e8,
        50,
    )
    assert (settings.iterations, made.batch.seeds) == (20_000, [5, 0])


ALIASES = "a0: &a0 [x, x, x, x, x, x, x, x, x, x]\n" + "".join(
    f"a{n + 1}: &a{n + 1} [{', '.join([f'*a{n}'] * 10)}]\n" for n in range(12)
)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("acceptence: strict", "line 2: unknown key 'acceptence'. Did you mean 'acceptance'?"),
        (
            "acceptance: strikt",
            "line 2: acceptance cannot be 'strikt'; make it 'strict' or 'lenient', or a function",
        ),
        ("algorithm: sbd", "line 2: unknown algorithm 'sbd'. Did you mean 'sbda'?"),
        ("decay: 0.1\ndecay: 0.2", "line 3: the key 'decay' is repeated"),
        ("normalisation: true\nnormalization: true", "line 3: the key 'normalization' is repeated"),
        ("weights: 5", "line 2: weights is a setting of sbda, not of mda"),
        ("variants:\n- {algorithm: sbda, archive: explore}", "line 3: archive is a setting of mda"),
        ("variants:\n- {name: a}\n- {name: A, decay: 0.1}", "line 4: two variants are named"),
        ("variants:\n- {seeds: 3}", "move it to the top level"),
        ("variants: []", "must be a list"),
        ("decay: 1.5", "line 2: decay cannot be 1.5; make it less than 1"),
        ("iterations: true", "make it a number"),
        ("iterations: 0", "greater than or equal to 1"),
        ("penalty: .nan", "penalty cannot be"),
        ("initial_temperature: 10", "line 2: final_temperature (10000) must not be above"),
        ("algorithm: da", "da solves one objective"),
        ("archive_size: 1e12", "GB of memory"),
        ("seeds: 0", "at least 1"),
        ("seeds: [1, 1]", "twice"),
        ("seeds: 600000", "1,200,000 runs is past the limit"),
        ("decay: [1", "not valid YAML"),
        ("decay: &a [*a]", "no earlier anchor"),
        ("decay: " + "[" * 5000, "nested past the limit"),
        (ALIASES, "aliases expanded"),
        ("#" * 1_000_001, "limit of 1 MB"),
        *((f"name: '{name}'", "rename it") for name in ("<b>a&b</b>", "../up", "=1+1")),
    ],
    ids=lambda value: ascii(value[:25]),
)
def test_bad_configs_are_refused_before_any_run(text, words):
    Path("c.yaml").write_text(f"instances: instances\n{text}")
    refuse("run", "c.yaml", saying=["c.yaml", words])
    assert not Path("results").exists()


def test_bad_arguments_are_refused():
    refuse("run", "absent.yaml", saying="absent.yaml: no such file")
    refuse("run", "c.yaml", "--instances", "nothing*", saying="no instance is at nothing*")
    refuse("run", "c.yaml", "--set", "seed=3", saying="Did you mean 'seeds'")
    refuse("run", "c.yaml", "--set", "decay=-1", saying="--set decay: decay cannot be -1")
    refuse("run", "c.yaml", "--shard", "0/3", saying="from 1 to N")
    refuse("run", "c.yaml", "--jobs", "0", saying="at least 1")
    refuse("run", "c.yaml", "--out", "c.yaml", saying="not a folder")
    refuse("run", "c.yaml", "--out", ".", saying="no results folder")
    write_qap(Path("instances/one.dat"), random_qap(5, 3))
    refuse("run", "c.yaml", saying="both named 'one'")


def test_folders_pass_over_what_is_no_instance():
    for name in ("one.front", "README.md", ".DS_Store", "two.~1~"):
        Path("instances", name).write_text("1 2\n")
    made = plan("")
    assert (list(made.problems), list(made.references)) == (["one", "two"], ["one"])


def test_a_dry_run_writes_nothing():
    assert "12 runs, of which 12" in succeed("run", "c.yaml", "--dry-run").out
    assert not Path("results").exists()


@pytest.mark.parametrize("way", RESAVED)
def test_resaved_configs_read_the_same(read, way):
    text = "instances: instances\nVariants:\n  - name: a\n    Archive: Exploit\n"
    made = read(RESAVED[way](text), lambda path: plan_for(path, [], {}, (1, 1)))
    assert made.solvers["a"].settings.archive == "exploit"


def test_a_guessed_code_page_is_said_to_be():
    Path("c.yaml").write_bytes("instances: instances\nname: café".encode("cp1252"))
    done = succeed("run", "c.yaml", "--dry-run")
    assert "café" in done.out
    assert "Windows-1252" in done.err


@pytest.mark.filterwarnings("ignore::mdaqap.errors.Notice")
def test_damage_gives_a_result_or_our_own_error(read):
    text = (
        b"instances: instances/one\nseeds: [1, 2]\nvariants:\n"
        b"- &a {name: a, decay: 0.1}\n- {<<: *a, name: b}\n"
    )
    assert survives_damage(read, text, lambda path: plan_for(path, [], {}, (1, 1))) > 30


@pytest.mark.slow
def test_the_experiments_are_parts_of_the_whole_paper():
    whole = plan_for(ROOT / "configs/paper.yaml", [], {}, (1, 1))
    assert len(whole.batch.own_runs()) == 2520
    parts = {}
    for name in ("normalisation", "design", "convergence", "comparison"):
        solvers = plan_for(ROOT / f"configs/{name}.yaml", [], {}, (1, 1)).solvers
        assert solvers.items() <= whole.solvers.items()
        parts |= solvers
    assert parts == whole.solvers
