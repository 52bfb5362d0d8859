"""What a worker keeps between a function's runs, so that each need not import or compile it again.

Each run imports the user's own modules afresh, in a copy of the worker. Installed modules, and
the machine code of `@njit` functions, hold none of a run's state, so the worker has them ready.
"""

import pickle
import sys
from collections.abc import Hashable, Iterator
from contextlib import suppress
from importlib import import_module
from typing import Any, NamedTuple

from mdaqap.solvers.user_code.loading import Code, Modules
from mdaqap.solvers.user_code.references import constant_key, fingerprint, is_jitted
from mdaqap.solvers.user_code.seeding import Generators, seed_numba

Place = tuple[str, str]
"""A module's name, and a name in it."""

_compiled: dict[Hashable, Any] = {}  # Numba's dispatchers, by all that they were compiled from.


class Needs(NamedTuple):
    """What a run had to import and compile."""

    modules: list[str]
    signatures: dict[Place, bytes]
    """Pickled, since they may name classes that only the user's modules have."""


class Jitted:
    """The `@njit` functions of a fresh import. They are lent what the worker has compiled."""

    def __init__(self, modules: Modules) -> None:
        self._functions = dict(_jitted_in(modules))
        self._keys = {place: _key(function) for place, function in self._functions.items()}
        self._lent = [place for place, key in self._keys.items() if key in _compiled]
        for place in self._lent:
            for signature, machine_code in _compiled[self._keys[place]].overloads.items():
                if signature not in self._functions[place].overloads:
                    self._functions[place].add_overload(machine_code)
        self._ready = {place: len(own.signatures) for place, own in self._functions.items()}

    def is_stale(self) -> bool:
        """Whether the run changed a global that was compiled into a function which it was lent."""
        return any(_key(self._functions[place]) != self._keys[place] for place in self._lent)

    def newly_compiled(self) -> dict[Place, bytes]:
        # The threads of `parallel=True` start when it is compiled, and a copy would lack them.
        if any(own.targetoptions.get("parallel") for own in self._functions.values()):
            return {}
        found = {}
        for place, function in self._functions.items():
            if (
                len(function.signatures) > self._ready[place]
                and _key(function) == self._keys[place]
            ):
                with suppress(Exception):
                    found[place] = pickle.dumps(function.signatures)
        return found


def warm_up(code: Code, needs: Needs, seed: int) -> None:
    """Whatever fails here is left for the runs to do, or to report."""
    for name in needs.modules:
        with suppress(Exception, SystemExit):
            import_module(name)
    seed_numba(0)  # This compiles the seeding.
    if not needs.signatures:
        return
    modules = Modules(code)
    with suppress(Exception, SystemExit), modules.active():
        modules.get(code.name, Generators(seed))
        for place, function in _jitted_in(modules):
            if place in needs.signatures:
                for signature in pickle.loads(needs.signatures[place]):
                    function.compile(signature)
                _compiled[_key(function)] = function


def forget_compiled() -> None:
    _compiled.clear()


def _jitted_in(modules: Modules) -> Iterator[tuple[Place, Any]]:
    for module in modules.imported() if "numba" in sys.modules else ():
        for name, value in list(vars(module).items()):
            if is_jitted(value):
                yield (module.__name__, name), value


def _key(function: Any) -> Hashable:
    return constant_key(function), fingerprint(function.py_func)
