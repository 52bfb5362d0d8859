"""The paper's own instances and experiments, from the package alone."""

import hashlib
from pathlib import Path

import numpy as np
import pytest
import yaml

from mdaqap import read_instance
from mdaqap.problems.families.knowles_corne import papers_instances
from mdaqap.problems.families.qaps import generate
from tests.helpers import ROOT, succeed

# Of the published files' distances and flows, in the order of their names.
PUBLISHED = "59123bde8eccd72bbb22edefb17acd7fce1415cb5732c40479fc9a8cc496a997"


def digest(problems):
    matrices = (matrix for own in problems for matrix in (own.distances, own.flows))
    return hashlib.sha256(
        b"".join(np.asarray(own, "<i8").tobytes() for own in matrices)
    ).hexdigest()


def test_the_digest_is_that_of_the_published_files(data):
    assert (
        digest(read_instance(data / "paquete" / name) for name in papers_instances()) == PUBLISHED
    )


@pytest.mark.slow
def test_init_paper_leads_to_the_claims(project):
    succeed("init", "paper")
    assert digest(map(read_instance, sorted(Path("paper/instances").iterdir()))) == PUBLISHED
    config, ours = (
        yaml.safe_load(own.read_bytes())
        for own in (Path("paper/paper.yaml"), ROOT / "configs/paper.yaml")
    )
    assert config | {"instances": ""} == ours | {"instances": ""}

    succeed(
        "run", "paper/paper.yaml", "--instances", "paper/*/*.0.1", "--set", "seeds=8", "--out", "r"
    )
    assert "| MDA against SB-DA | better on 1 of 1, worse on 0 |" in succeed("claims", "r").out
    assert Path("r/analysis/claims.md").exists()

    only_one = "--instances", "paper/*/*.0.1", "--set", "seeds=8"
    succeed("run", "paper/departures.yaml", *only_one, "--out", "d")
    lines = succeed("claims", "r", "d").out.splitlines()
    printed, departed = next(own for own in lines if "SB-DA" in own and "ormalis" in own).split(
        "|"
    )[2:4]
    assert ("better on 0 of 1" in printed, "better on 1 of 1" in departed) == (True, True)


@pytest.mark.parametrize("correlation", [-1, -0.75, 0.75, 1])
def test_the_flows_follow_the_correlation(correlation):
    flows = generate("paquete", 40, 3, correlation, 123459876).flows.reshape(3, -1) > 0
    assert all(np.corrcoef(flows)[0, 1:] * np.sign(correlation) > 0.3)
