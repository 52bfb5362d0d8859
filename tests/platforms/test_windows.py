"""What differs on Windows. `make test-windows` runs these under Wine."""

import os
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
import psutil
import pytest
import yaml

from mdaqap import run_experiment
from mdaqap._system import quoting, workers
from mdaqap.errors import MdaqapError
from tests.helpers import COMMAND, ROOT, finished_runs, mdaqap, refuse, start, succeed, wait_until

pytestmark = [
    pytest.mark.skipif(sys.platform != "win32", reason="needs Windows"),
    pytest.mark.usefixtures("project"),
    pytest.mark.filterwarnings("ignore::UserWarning"),
]
GUEST = "def search(problem, seed, time_limit):\n    return [range(6)]\n"
# It leaves an orphan: a process whose parent has already ended.
PROGRAM = """
import subprocess, sys, time
orphan = "import os, sys, time; open(sys.argv[1], 'w').write(str(os.getpid())); time.sleep(600)"
middle = "import subprocess, sys; subprocess.Popen([sys.executable, '-c', *sys.argv[1:]])"
subprocess.run([sys.executable, "-c", middle, orphan, sys.argv[1]])
print(*range(6), flush=True)
time.sleep(600)
"""


def configure(**config):
    Path("guest.py").write_text(GUEST)
    usual = {"instances": "instances/one", "seeds": 1, "algorithm": "guest.py:search"}
    Path("c.yaml").write_text(yaml.safe_dump(usual | config))


def configure_program(**config):
    Path("bin").mkdir()
    Path("bin/rival.py").write_text(PROGRAM)
    command = rf'"{sys.executable}" bin\rival.py "{Path("pid").absolute()}"'
    configure(algorithm="program", command=command, **config)


def orphan():
    wait_until(lambda: Path("pid").exists() and Path("pid").read_text())
    return int(Path("pid").read_text())


@contextmanager
def held_as_by_excel(path):
    import _winapi

    access, others_may_read = _winapi.GENERIC_READ | _winapi.GENERIC_WRITE, 1
    handle = _winapi.CreateFile(path, access, others_may_read, 0, _winapi.OPEN_EXISTING, 0, 0)
    try:
        yield
    finally:
        _winapi.CloseHandle(handle)


@pytest.mark.parametrize("name", ["runs.csv", "fronts.csv"])
def test_a_held_table_catches_up_once_it_is_free(name):
    configure()
    run_experiment("c.yaml", "r")
    with held_as_by_excel(f"r/{name}"):
        assert run_experiment("c.yaml", "r", overrides={"seeds": 4}).finished == 3
        assert not Path("r/finished").exists()
    assert run_experiment("c.yaml", "r", overrides={"seeds": 4}).finished == 0
    assert (finished_runs("r"), len(pd.read_csv("r/fronts.csv"))) == (4, 4)
    assert Path("r/finished").exists()


@pytest.mark.parametrize("name", ["manifest.json", "journal.jsonl", "README.md"])
def test_a_reader_does_not_end_the_batch(name):
    configure()
    run_experiment("c.yaml", "r")
    with Path("r", name).open("rb"):
        assert run_experiment("c.yaml", "r", overrides={"seeds": 3}).finished == 2
    succeed("status", "r")


def test_no_run_starts_while_a_stale_finished_cannot_be_removed():
    configure()
    run_experiment("c.yaml", "r")
    with Path("r/finished").open("rb"):
        assert "close it" in mdaqap("run", "c.yaml", "--out", "r", "--set", "seeds=3").err
    assert finished_runs("r") == 1


def test_an_analysis_names_a_held_table():
    configure(seeds=3)
    succeed("run", "c.yaml", "--out", "r")
    succeed("analyze", "r", "--no-plots")
    succeed("run", "c.yaml", "--out", "r", "--set", "seeds=4")
    with held_as_by_excel("r/analysis/summary.csv"):
        done = mdaqap("analyze", "r", "--no-plots")
    assert "summary.csv" in done.err
    assert "open in another program" in done.err


def test_a_worker_that_died_while_idle_is_reported_plainly():
    worker = workers.Worker()
    worker._process.kill()
    worker._process.wait()
    with pytest.raises(MdaqapError, match="ended abruptly"):
        worker.call(len, [], give_up=lambda: False)


def test_a_program_and_its_orphans_end_at_the_limit():
    configure_program(time_limit=5)
    succeed("run", "c.yaml", "--out", "r")
    assert not psutil.pid_exists(orphan())
    assert len(pd.read_csv("r/fronts.csv")) == 1


def test_no_process_outlives_a_killed_command():
    configure_program()
    parent = start("run", "c.yaml", "--out", "r")
    pid = orphan()
    parent.kill()
    wait_until(lambda: not psutil.pid_exists(pid), 30)


def test_ctrl_c_blames_no_run():
    """A test has no keyboard, so a thread raises the signal once the program is under way."""
    configure_program()
    code = (
        "import pathlib, signal, threading, time; from mdaqap import cli\n"
        "def press():\n"
        "    while not pathlib.Path('pid').exists(): time.sleep(0.1)\n"
        f"    time.sleep(1); signal.raise_signal({signal.SIGINT.value})\n"
        "threading.Thread(target=press).start(); cli.main()"
    )
    done = subprocess.run([sys.executable, "-c", code, "run", "c.yaml"], capture_output=True)
    assert done.returncode == 130
    assert b"failed" not in done.stderr
    wait_until(lambda: not psutil.pid_exists(orphan()), 30)


@pytest.mark.parametrize("name", ["aux", "CON", "nul.25", "com1", "dot."])
def test_the_name_of_a_device_is_refused(name):
    configure(name=name)
    refuse("run", "c.yaml", saying="rename it")


@pytest.mark.parametrize("folder", ["my folder", "R&D (1)", "it's"])
def test_cmd_takes_the_printed_command(folder):
    command = succeed("init", "model", folder).out.splitlines()[-1]
    words = command.replace("mdaqap solve", "mdaqap inspect").partition(" --out")[0]
    done = subprocess.run(f"{quoting.for_shell(sys.executable)} -m {words}", shell=True)
    assert done.returncode == 0


def test_output_to_a_pipe_is_utf_8():
    configure(name="α×é")
    Path("guest.py").write_text(f"print('σ = 1')\n{GUEST}", "utf-8")
    environment = {key: own for key, own in os.environ.items() if key != "PYTHONIOENCODING"}
    options = {"capture_output": True, "check": True, "env": environment}
    assert "σ = 1".encode() in subprocess.run([*COMMAND, "run", "c.yaml"], **options).stderr
    assert "α×é".encode() in subprocess.run([*COMMAND, "status", "results/c"], **options).stdout


@pytest.mark.parametrize("is_split", [False, True])
def test_code_may_be_on_another_drive_than_the_config(project, is_split):
    if ROOT.drive.casefold() == project.drive.casefold():
        pytest.skip("needs the checkout and the temporary folder on two drives")
    with TemporaryDirectory(dir=ROOT) as elsewhere:
        Path(elsewhere, "guest.py").write_text(GUEST)
        config = {"instances": "instances/one", "seeds": 1}
        config["algorithm"] = f"{Path(elsewhere).as_posix()}/guest.py:search"
        config |= {"depends": "instances/two"} if is_split else {}
        Path("c.yaml").write_text(yaml.safe_dump(config))
        notes = succeed("run", "c.yaml", "--out", "r").err
    assert ("several drives" in notes) == is_split
    if is_split:
        refuse("rerun", "r", "--out", "new", "--trust", saying="no copy of its code")
    else:
        assert "1 of 1 run" in succeed("rerun", "r", "--out", "new", "--trust").out
