"""Studies that several tests analyse. Each is run once."""

import warnings

import pytest

from mdaqap import run_experiment
from tests.helpers import random_qap, write_qap

QUICK = {"iterations": 3000, "decay": 0.004}
ODD_NAME, ODD_LABEL = "50%_$x$ a&b, {#1}~^", "[é] &lt; ξ₁ ≤ Δ \\ <b>"
STUDIES = {
    "two": {"variants": [{"name": ODD_NAME}, {"label": ODD_LABEL, "algorithm": "sbda"}], **QUICK},
    "ten": {"algorithm": ["mda", "sbda"], "iterations": [1500, 3000], "decay": 0.01}
    | {"acceptance": ["strict", "lenient"], "archive_size": [1, 77]},
    "forty": {"iterations": 1500, "decay": [0.01, 0.02, 0.03, 0.05, 0.1]}
    | {"final_temperature": [1e3, 1e4, 1e5, 1e6], "archive": ["explore", "exploit"]},
}


@pytest.fixture(scope="session")
def study(tmp_path_factory):
    home = tmp_path_factory.mktemp("studies")
    write_qap(home / "instances/NA", random_qap(1, 8))
    write_qap(home / "instances" / ODD_NAME, random_qap(2, 7, 3))

    def folder(name):
        if not (home / name).exists():
            config = {"instances": home / "instances", "seeds": 9, "trace": 4} | STUDIES[name]
            with warnings.catch_warnings(action="ignore"):
                run_experiment(config, home / name, jobs=1)
        return home / name

    return folder
