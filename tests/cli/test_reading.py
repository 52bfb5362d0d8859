"""Naming files, formats and senses on the command line and in configs."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.helpers import refuse, succeed


@pytest.fixture(autouse=True)
def _files(project):
    np.savetxt("cost.csv", [[1, 0], [0, 2]], delimiter=",")
    np.save("gain.npy", [[2, 0], [0, 1]])
    Path("list.txt").write_text("2 2\n1 1 2\n2 2 1\n")


def test_solve_says_first_what_it_read():
    senses = "--sense", "min", "--sense", "max"
    done = succeed("solve", "cost.csv", "gain.npy", *senses, "--iterations", 99, "--out", "f.csv")
    assert done.out.startswith(
        "Linear model, 2 variables, 2 objectives (min, max), from a matrix\n"
    )
    assert pd.read_csv("f.csv")[["f1", "f2"]].to_numpy().tolist() == [[0, 0], [1, 2], [3, 3]]


def test_inspect_describes_without_solving():
    said = succeed("inspect", "instances/one").out
    assert said.startswith("QAP, 6 facilities, 2 objectives (min, min), from Paquete's format\n")
    assert "swaps" in said
    refuse("inspect", "list.txt", saying=["--format triplets", "--format orlib"])
    assert "(max)" in succeed("inspect", "list.txt", "--format", "orlib").out
    refuse("inspect", "list.txt", "--format", "orlip", saying="Did you mean 'orlib'")


def test_a_config_names_files_formats_and_senses():
    Path("c.yaml").write_text(
        "instances:\n  - {name: both, files: [cost.csv, list.txt],\n"
        "     format: [matrix, triplets], sense: [min, max]}\n"
        "algorithm: pls\niterations: 99\nseeds: 1\n"
    )
    succeed("run", "c.yaml", "--out", "out")
    succeed("verify", "out")
    assert pd.read_csv("out/fronts.csv")[["instance", "f2"]].to_numpy().tolist() == [
        ["both", gain] for gain in (0, 2, 3)
    ]
