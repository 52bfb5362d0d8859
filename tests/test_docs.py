"""The examples in the docs and docstrings work, and the docs name what there is."""

import doctest
import glob
import importlib
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import mdaqap
from mdaqap.study.config import SETTING_KEYS
from mdaqap.tuning.task import read_task
from tests.helpers import ROOT, succeed

PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("*/*.md")])
PAGES = [page for page in PAGES if not page.parent.name.startswith(".")]
TUTORIAL = ROOT / "docs/tutorial.md"
PATH = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
BLOCK = re.compile(r"^```(sh|bash|python|yaml)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def name(page):
    return str(page.relative_to(ROOT))


def run_commands(text):
    """`console` blocks, which are never run, are for commands that reach other machines."""
    for line in text.replace("\\\n", " ").splitlines():
        program, *words = shlex.split(line, comments=True)
        if program == "make":
            subprocess.run(["make", "--dry-run", *words], cwd=ROOT, check=True, capture_output=True)
            continue
        assert program.endswith("mdaqap")
        assert {"fetch", "--scheduler"}.isdisjoint(words)
        succeed(*(path for word in words for path in sorted(glob.glob(word)) or [word]))  # noqa: PTH207


def run_job_array(text):
    for task in range(1, 1 + int(re.search(r"--array=1-(\d+)", text)[1])):
        environment = os.environ | {"PATH": PATH, "SLURM_ARRAY_TASK_ID": str(task)}
        subprocess.run(["bash", "-c", text], env=environment, check=True, capture_output=True)


def check_config(text):
    Path("configs/example.yaml").write_text(text)
    if "test_instances" in text:
        read_task(Path("configs/example.yaml"), {})
        return
    assert "still to do" in succeed("run", "configs/example.yaml", "--dry-run").out


@pytest.mark.slow
@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if BLOCK.search(page.read_text()) and page != TUTORIAL],
    ids=name,
)
def test_examples_work(page, tmp_path, monkeypatch):
    for folder in ("configs", "instances"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    ways = {"sh": run_commands, "bash": run_job_array, "yaml": check_config}
    for language, text in BLOCK.findall(page.read_text()):
        ways.get(language, lambda code: exec(code, {}))(text)


@pytest.mark.thorough
def test_the_tutorial_leads_from_an_empty_folder_to_a_paper(tmp_path):
    if not shutil.which("pdflatex"):
        pytest.skip("needs pdflatex")
    blocks = re.findall(r"^```\w+(?: title=(.*?))?\n(.*?)^```", TUTORIAL.read_text(), re.M | re.S)
    for file, text in blocks:
        if file:
            (tmp_path / file).write_text(text)
            continue
        options = {"cwd": tmp_path, "env": os.environ | {"PATH": PATH}, "text": True}
        done = subprocess.run(["bash", "-ec", text], capture_output=True, **options)
        assert done.returncode == 0, done.stderr
    assert (tmp_path / "results/journal.jsonl").read_text().count("\n") == 200
    assert (tmp_path / "paper.pdf").exists()
    assert "Overfull" not in (tmp_path / "paper.log").read_text()


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]


@pytest.mark.parametrize("module", ["problems.qap", "problems.qubo", "study.solving.solve"])
def test_docstring_examples_work(module):
    failed, tried = doctest.testmod(importlib.import_module(f"mdaqap.{module}"))
    assert tried > 0
    assert failed == 0


def test_every_setting_and_public_name_is_documented():
    for page, names in (("configs", SETTING_KEYS), ("usage", mdaqap.__all__)):
        text = (ROOT / f"docs/{page}.md").read_text()
        assert [word for word in names if f"`{word}`" not in text] == []
