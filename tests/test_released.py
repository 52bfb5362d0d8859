"""What has been released keeps working. Add to these tables; never take from them."""

import dataclasses
import inspect

import pytest
from typer.main import get_command

import mdaqap
from mdaqap.cli import app
from mdaqap.experiment.config import SETTING_KEYS

# The arguments that may be given by position, then the keywords with their defaults.
CALLS = {
    "Qap": ("flows distances", {"name": "qap", "facilities": None, "locations": None}),
    "Qubo": (
        "objectives",
        {
            "constants": 0,
            "maximise": False,
            "step": None,
            "constraint": None,
            "constraint_constant": 0,
            "name": "qubo",
        },
    ),
    "Result": (
        "costs solutions seconds iterations moves front_size_with_repeats trace interrupted",
        {"interrupted": False},
    ),
    "analyze": (
        "folders out",
        {"out": None, "references": (), "externals": None, "variants": (), "pairs": ()}
        | {"plots": True, "jobs": 1, "on_progress": None}
        | {"exclude": (), "instances": (), "labels": None, "indicator": None}
        | {"test": "mann-whitney", "correction": "bonferroni", "baseline": None, "centre": "mean"}
        | {"figure_width": None, "font_size": None, "formats": ("png", "pdf")}
        | {"on_findings": None, "alpha": 0.05, "bounds": None, "reference_point": None}
        | {"columns": (), "sense": (), "rename": ()},
    ),
    "read_instance": ("path", {"format": None, "sense": None, "step": None}),
    "read_layout": ("distances flows", {}),
    "run_experiment": (
        "config out",
        {"out": None, "jobs": None, "instances": (), "overrides": None, "shard": (1, 1)}
        | {"scheduler": None, "dry_run": False, "redo": (), "on_progress": None},
    ),
    "tune": (
        "config out",
        {"out": None, "runs": 1000, "seed": 1, "jobs": None, "overrides": None}
        | {"scheduler": None, "on_progress": None},
    ),
    "solve": (
        "problem",
        {"time_limit": None, "iterations": None, "seed": 1, "jobs": None, "algorithm": "pls"}
        | {"settings": None, "on_progress": None},
    ),
}
FIELDS = {
    "Analysis": "folder indicators summary tests findings notes ranks",
    "Tuning": "folder settings scores trials findings notes failures",
    "BatchReport": "folder instances variants planned reused finished empty failures interrupted",
}
FLAGS = {
    "solve": "distances flows time-limit iterations seed jobs out plot algorithm set quiet "
    "verbose step",
    "status": "machines",
    "rerun": "out trust variant instance seeds jobs scheduler",
    "tune": "runs out seed jobs set scheduler quiet",
    "run": "out jobs instances set shard scheduler dry-run quiet redo",
    "analyze": "out reference external variant pair no-plots exclude instance label indicator test "
    "correction baseline centre figure-width font-size formats alpha bounds reference-point "
    "columns sense rename",
    "verify": "",
    "claims": "",
    "generate": "size objectives correlation kind seed out",
    "fetch": "out from",
    "convert": "to",
}
KEYS = (
    "normalisation initial_temperature final_temperature decay penalty iterations offset_rate "
    "weights weighting acceptance archive archive_size trace time_limit population cooling "
    "options depends command"
)
SHARED = "name objectives size maximise round_off checksum decode evaluate is_feasible"


@pytest.mark.parametrize("name", CALLS)
def test_calls(name):
    positional, defaults = CALLS[name]
    signature = inspect.signature(getattr(mdaqap, name))
    bound = signature.bind(*positional.split())
    assert all(key == value for key, value in bound.arguments.items())
    assert {key: signature.parameters[key].default for key in defaults} == defaults


def test_attributes():
    for name, fields in FIELDS.items():
        now = [field.name for field in dataclasses.fields(getattr(mdaqap, name))]
        assert now[: len(fields.split())] == fields.split()
    qap, qubo = dir(mdaqap.Qap([[1]], [[1]])), dir(mdaqap.Qubo([[[1]]]))
    assert set(f"{SHARED} flows distances facilities locations is_labelled".split()) <= set(qap)
    assert set(f"{SHARED} variables constraint forms".split()) <= set(qubo)
    assert {mdaqap.MdaqapError, ValueError} <= set(mdaqap.InputError.__mro__)


def test_flags_and_config_keys():
    for name, flags in FLAGS.items():
        now = {flag for option in get_command(app).commands[name].params for flag in option.opts}
        assert {f"--{flag}" for flag in flags.split()} <= now
    assert set(KEYS.split()) <= set(SETTING_KEYS)
