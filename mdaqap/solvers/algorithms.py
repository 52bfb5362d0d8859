"""The table of algorithms: each one's settings, its search, and the form it needs a problem in."""

from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import Any, NamedTuple

from mdaqap.errors import InputError, suggest
from mdaqap.problems import Problem
from mdaqap.reformulation.base import Reformulation, unchanged
from mdaqap.reformulation.penalties import as_penalised_bits
from mdaqap.solvers import evolutionary
from mdaqap.solvers.annealer import settings as annealer
from mdaqap.solvers.annealer.restarts import Solve, restarting
from mdaqap.solvers.annealer.rules.built_in import KINDS
from mdaqap.solvers.base import Result, Settings
from mdaqap.solvers.control import Control
from mdaqap.solvers.exact import settings as exact
from mdaqap.solvers.external import settings as external
from mdaqap.solvers.pls import settings as pls
from mdaqap.solvers.search import settings as search
from mdaqap.solvers.setting_info import SettingInfo, about


class Algorithm(NamedTuple):
    settings: type[Settings]
    solve: Solve
    reformulate: Callable[[Problem], Reformulation]
    holds_gil: bool = False

    @property
    def keys(self) -> list[str]:
        """The settings that a user may give."""
        return [key for key, field in self.settings.model_fields.items() if not field.exclude]

    def about(self, key: str) -> SettingInfo:
        return about(self.settings.model_fields[key])

    def default(self, key: str) -> Any:
        return self.settings.model_fields[key].get_default(call_default_factory=True)


def _on_first_use(module: str, *, restarts: bool = False) -> Solve:
    """A module's `solve`. Its kernels need numba, which is too slow to import for a mere plan."""

    def solve(problem: Problem, settings: Any, seed: int, control: Control) -> Result:
        once: Solve = import_module(f"mdaqap.solvers.{module}").solve
        return (partial(restarting, once) if restarts else once)(problem, settings, seed, control)

    return solve


def _annealer(settings: type[annealer.AnnealingSettings]) -> Algorithm:
    solve = _on_first_use(f"annealer.{settings.module}", restarts=True)
    return Algorithm(settings, solve, annealer.reformulate)


_solve_external = _on_first_use("external.solver")
ALGORITHMS = {
    "da": _annealer(annealer.DaSettings),
    "sbda": _annealer(annealer.SbdaSettings),
    "mda": _annealer(annealer.MdaSettings),
    "pls": Algorithm(pls.PlsSettings, _on_first_use("pls.solver"), pls.reformulate),
    "exact": Algorithm(exact.ExactSettings, _on_first_use("exact.solver"), exact.reformulate),
    **{
        name: Algorithm(settings, evolutionary.solve, evolutionary.reformulate, holds_gil=True)
        for name, settings in evolutionary.SETTINGS.items()
    },
    **{
        name: Algorithm(settings, _on_first_use("search.solver"), search.reformulate)
        for name, settings in search.SETTINGS.items()
    },
    "sampler": Algorithm(external.SamplerSettings, _solve_external, as_penalised_bits),
    "program": Algorithm(external.ProgramSettings, _solve_external, unchanged),
}
_FUNCTION = Algorithm(external.ExternalSettings, _solve_external, unchanged)

SETTINGS = {key: entry.about(key) for entry in ALGORITHMS.values() for key in entry.keys}
"""Every key that any algorithm takes."""


class SettingError(InputError):
    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


def algorithm_named(name: object) -> Algorithm:
    if isinstance(name, str) and ":" in name:
        return _FUNCTION
    if not isinstance(name, str) or name not in ALGORITHMS:
        raise SettingError(
            "algorithm", f"unknown algorithm '{name or ''}'. {suggest(name, ALGORITHMS)}"
        )
    return ALGORITHMS[name]


def canonical_key(key: str) -> str:
    return key.strip().lower().replace("normalization", "normalisation")


def names_rule(key: str, value: Any) -> bool:
    """Whether a setting's value is a user's function, or says where to find one."""
    return key in KINDS and (callable(value) or (isinstance(value, str) and ":" in value))


def takes_function(key: str) -> bool:
    return key in (*KINDS, "algorithm", "sampler")
