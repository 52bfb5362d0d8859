"""Whatever a user's code uses is watched, and only the study's own files are copied."""

import getpass
import json
import os
import shutil
import sys
from pathlib import Path

import pandas as pd
import pytest
import yaml

from tests.helpers import mdaqap, random_qap, refuse, succeed, write_qap

pytestmark = pytest.mark.slow
ANSWER = "def search(problem, seed, time_limit):\n    return range(6)\n"
PYTHON = f'"{sys.executable}"'


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    home = tmp_path / "home/carol"
    write_qap(home / "study/q.dat", random_qap(1, 6))
    monkeypatch.chdir(home / "study")
    monkeypatch.setenv("HOME", str(home))
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
    monkeypatch.setattr(getpass, "getuser", lambda: "carol")
    mask = os.umask(0o022)
    yield home
    os.umask(mask)


def study(files, **config):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)
        Path(name).chmod(0o755 if text.startswith("#!") else 0o644)
    usual = {"instances": "q.dat", "seeds": 1, "name": "v"}
    usual |= {"algorithm": "program"} if "command" in config else {}
    Path("c.yaml").write_text(yaml.safe_dump(usual | config))


def run(*flags):
    return mdaqap("run", "c.yaml", "--out", "r", "--jobs", 1, *flags)


def rerun(*flags):
    return mdaqap("rerun", "r", "--out", "again", "--trust", *flags)


def holding(text, folder="r"):
    files = (path for path in Path(folder).rglob("*") if path.is_file())
    return [path.name for path in files if text.encode() in path.read_bytes()]


USES = {
    "a module by name": (
        "moves/swap.py",
        {"s.py": f"import importlib\nimportlib.import_module('moves.' + 'swap')\n{ANSWER}"},
        {"algorithm": "s.py:search"},
    ),
    "a table in the working folder": (
        "table",
        {"s.py": "def search(p, s, t):\n    open('table').read()\n    return range(6)\n"},
        {"algorithm": "s.py:search"},
    ),
    "a script that a function starts": (
        "child.sh",
        {"s.py": f"import subprocess\nsubprocess.run(['sh', 'child.sh'])\n{ANSWER}"},
        {"algorithm": "s.py:search"},
    ),
    "a rule's table": (
        "table",
        {"r.py": "SIZE = len(open('table').read())\ndef f(changes):\n    return float(SIZE)\n"},
        {"acceptance": "r.py:f", "iterations": 20_000},
    ),
    "a program's helper": (
        "lib/helper.py",
        {"s.py": "import lib.helper\nprint(*range(6))\n"},
        {"command": f"{PYTHON} s.py"},
    ),
    "a flag's file": (
        "params",
        {"s.sh": "#!/bin/sh\ncat ${1#*=} && echo 0 1 2 3 4 5\n"},
        {"command": "./s.sh --params=params"},
    ),
}


@pytest.mark.parametrize("kind", USES)
def test_an_edit_is_refused_and_the_folder_repeats_without_it(kind):
    name, files, config = USES[kind]
    study(files | {name: "# one\n"}, **config)
    os.utime(name, (0, 0))
    assert run().status == 0
    Path(name).write_text("# other\n")
    refuse("run", "c.yaml", "--out", "r", saying=[f"{name} has changed", "--accept-edit v"])
    for path in (name, *files):
        Path(path).unlink()
    assert "1 of 1 run gave exactly" in rerun().out


def test_a_harmless_edit_is_recorded_and_repeated():
    study({"s.py": ANSWER}, algorithm="s.py:search")
    run()
    study({"s.py": f"import extra\n{ANSWER}", "extra.py": ""}, algorithm="s.py:search")
    assert "Did 0 runs" in run("--accept-edit", "v").out
    assert "Did 1 run" in run("--set", "seeds=2").out
    [edit] = json.loads(Path("r/manifest.json").read_text())["code"]["v"]["accepted_edits"]
    assert "s.py has changed" in edit
    assert [path.read_text() for path in Path("r/code").rglob("s.py")] == [
        f"import extra\n{ANSWER}"
    ]
    Path("extra.py").unlink()
    assert rerun().status == 0
    assert "options" in run("--accept-edit", "v", "--set", "options={a: 1}").err


def test_a_file_that_joins_or_leaves_depends_is_a_change_but_output_is_not():
    code = "def search(p, s, t):\n    open('log', 'a').write('.')\n    return range(6)\n"
    study({"s.py": code, "data/a": "1"}, algorithm="s.py:search", depends=".")
    for seeds in (1, 2, 3):
        study({}, algorithm="s.py:search", depends=".", seeds=seeds)
        assert "Did 1 run" in run().out
    Path("data/a").rename("data/b")
    assert "data/b has joined depends" in run().err


def test_a_run_that_read_an_edited_file_is_not_kept():
    code = (
        "import subprocess\ndef search(p, seed, t):\n    open('table').read()\n"
        "    if seed == 2: subprocess.run('echo more >> table', shell=True)\n    return range(6)\n"
    )
    study({"s.py": code, "table": ""}, algorithm="s.py:search", seeds=3)
    assert "table has changed" in run().err
    assert pd.read_csv("r/runs.csv").seed.tolist() == [1]


def test_a_program_in_the_path_is_watched(home, monkeypatch):
    study({"../bin/tabu": "#!/bin/sh\necho 0 1 2 3 4 5\n"}, command="tabu")
    monkeypatch.setenv("PATH", f"{home / 'bin'}:{os.environ['PATH']}")
    assert (run().status, rerun().status) == (0, 0)
    study({"../bin/tabu": "#!/bin/sh\necho 0 1 2 3 4 5 # rebuilt\n"}, command="tabu")
    assert "tabu has changed" in run().err
    assert (rerun().status, rerun("--accept-edit", "v").status) == (2, 0)


def test_a_package_goes_by_its_version(home, monkeypatch):
    site = home / "lib/site-packages"
    files = {f"{site}/tool.py": "", f"{site}/tool-1.0.dist-info/RECORD": "tool.py,,\n"}
    study(files | {"s.py": "import tool\nprint(*range(6))\n"}, command=f"{PYTHON} s.py")
    monkeypatch.setenv("PYTHONPATH", str(site))
    run()
    record = json.loads(Path("r/manifest.json").read_text())["code"]["v"]
    assert (list(record["files"]), record["packages"]["tool"]) == (["s.py"], "1.0")
    (site / "tool-1.0.dist-info").rename(site / "tool-2.0.dist-info")
    assert "tool is 1.0 there and 2.0 here" in run("--set", "seeds=2").err


def test_only_the_study_s_own_files_are_copied(home):
    secrets = [".env", ".keys/a", "private", "closed/b", "../outside", "link"]
    texts = {name: f"secret {name}" for name in secrets[:-1]} | {"own": f"see {home}/x"}
    code = f"import os\nos.chdir(os.path.dirname(__file__))\n[*map(open, {[*secrets, 'own']})]\n"
    study(texts | {"s.py": f"{code}print(*range(6))"}, command=f"{PYTHON} s.py")
    Path("private").chmod(0o600)
    Path("closed").chmod(0o700)
    Path("link").symlink_to(".env")
    assert ".env (hidden)" in run().err
    assert holding("secret ") == holding("carol") == []

    kept = shutil.copytree(home, home.parent / "kept", symlinks=True)
    Path("private").write_text("another")
    assert "private is not the file" in rerun().err
    Path("private").unlink()
    assert "needs private" in rerun().err
    assert rerun("--files", kept).status == 0
    assert holding("secret ", "again") == []


def test_depends_vouches_for_a_file_and_redo_removes_it():
    study({".table": "secret", "s.py": ANSWER}, algorithm="s.py:search", depends=".table")
    run()
    assert holding("secret") == [".table"]
    study({}, algorithm="s.py:search")
    assert "left depends" in run().err
    run("--redo", "v")
    assert holding("secret") == []


def test_no_file_names_the_user_or_the_home_folder(home):
    code = (
        "def search(p, seed, t, table):\n"
        "    assert seed < 9, 'CAROL'.lower() + f' lacks {table}'\n    return range(6)\n"
    )
    options = {"table": f"{home}/t and /scratch/carol/t"}
    config = {"algorithm": f"{home}/study/s.py:search", "instances": f"{home}/study/q.dat"}
    study({"s.py": code}, seeds=9, options=options, **config)
    Path("c.yaml").write_text(Path("c.yaml").read_text().replace("name: v\n", ""))
    assert mdaqap("run", home / "study/c.yaml", "--out", home / "study/r").status == 1
    succeed("analyze", home / "study/r", "--no-plots")
    assert holding("carol") == []
    assert [path for path in Path("r").rglob("*") if "carol" in path.name] == []
    assert "8 of 8 runs" in rerun().out

    study({"s.py": code.replace("seed < 9", "table > 'a'")}, **config, tune={"table": [*"abc"]})
    Path("c.yaml").write_text(Path("c.yaml").read_text().replace("name: v\n", ""))
    mdaqap("tune", home / "study/c.yaml", "--out", home / "study/t", "--runs", 20)
    assert holding("carol", "t") == []
    succeed("run", "t/best.yaml", "--out", "tuned")


def test_a_tuning_notices_an_edited_table():
    code = "def search(p, s, t, k=1):\n    open('table').read()\n    return range(6)\n"
    study({"s.py": code, "table": "1"}, algorithm="s.py:search", tune={"k": [1, 2]})
    Path("c.yaml").write_text(Path("c.yaml").read_text().replace("name: v\n", ""))
    succeed("tune", "c.yaml", "--out", "t", "--runs", 20)
    Path("table").write_text("2")
    refuse("tune", "c.yaml", "--out", "t", "--runs", 20, saying="table has changed")
