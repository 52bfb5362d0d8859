import json
import os
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

from mdaqap import read_instance
from tests.helpers import random_qap, wait_until, write_qap


@pytest.fixture(scope="session")
def data():
    folder = os.environ.get("MDAQAP_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs the published benchmark data; set MDAQAP_DATA to its folder")
    return Path(folder).resolve()


@pytest.fixture
def project(tmp_path, monkeypatch):
    """A working folder with two small instances and a config of 2 × 2 × 3 runs."""
    monkeypatch.chdir(tmp_path)
    for seed, name in enumerate(("one", "two")):
        write_qap(tmp_path / "instances" / name, random_qap(seed, 6))
    Path("c.yaml").write_text("instances: instances\nseeds: 3\nalgorithm: [mda, sbda]\n")
    return tmp_path


@pytest.fixture
def read(tmp_path):
    def read_content(content, reader=read_instance, name="sample"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return reader(tmp_path / name)

    return read_content


@pytest.fixture
def cluster(tmp_path_factory):
    """A scheduler and two workers on loopback, in a folder with none of the batch's files."""
    folder = tmp_path_factory.mktemp("cluster")
    with ExitStack() as stack:

        def dask(*arguments):
            local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
            command = [sys.executable, "-m", "dask", *arguments, *local]
            process = stack.enter_context(
                subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL)
            )
            stack.callback(process.kill)
            return process

        scheduler = dask("scheduler", "--port", "0", "--scheduler-file", "scheduler.json")
        written = folder / "scheduler.json"
        wait_until(lambda: written.exists() and written.read_text().endswith("}"))
        address = json.loads(written.read_text())["address"]
        yield (
            address,
            scheduler,
            [dask("worker", address, "--nthreads", "1", "--no-nanny") for _ in range(2)],
        )
