"""A user's rule: finding its function, fitting options to it, and saying what is wrong with it."""

import inspect
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from copy import deepcopy
from dataclasses import dataclass, replace
from types import FunctionType
from typing import Any

import numpy as np

from mdaqap.errors import InputError, MdaqapError
from mdaqap.problems.arrays import Floats
from mdaqap.solvers.annealer.rules.built_in import KINDS
from mdaqap.solvers.user_code.loading import Code, Modules, failure_words, shared_modules
from mdaqap.solvers.user_code.references import is_jitted, plain, referred_to
from mdaqap.solvers.user_code.seeding import Generators, seed_numba

_TEMPERATURE = "temperature"


class RuleError(InputError):
    pass


@dataclass(frozen=True, eq=False)
class GivenFunction:
    """One that was passed from Python. It equals no other, since what it reads may have changed."""

    function: Callable[..., Any]


@dataclass(frozen=True)
class Rule:
    kind: str
    source: Code | GivenFunction
    modules: Modules | None = None
    """An import of its own, in place of the one that its file's rules share."""

    @property
    def is_compiled(self) -> bool:
        return bool(KINDS[self.kind].in_kernel) or self.kind == "search"

    @property
    def function(self) -> Any:
        """Without any decorator of numba's."""
        if isinstance(self.source, GivenFunction):
            found = self.source.function
        else:
            try:
                found = (self.modules or shared_modules(self.source)).get(self.source.name)
            except MdaqapError as error:
                raise RuleError(f"{self.kind}: {error}") from None
            except (Exception, SystemExit) as error:
                failure = f"importing {self.source.module} failed: {failure_words(error)}"
                raise RuleError(f"{self.kind}: {failure}") from None
        if not callable(found):
            raise RuleError(f"{self.kind}: {found!r:.60} is not a function; name one.")
        return plain(found)

    @property
    def is_probability(self) -> bool:
        """An acceptance rule gives a barrier, unless it takes the temperature too."""
        return self.kind == "acceptance" and list(self._signature.parameters)[1:2] == [_TEMPERATURE]

    @property
    def parameters(self) -> tuple[str, ...]:
        """Those that mdaqap fills."""
        given = KINDS[self.kind].parameters
        return (*given, _TEMPERATURE) if self.is_probability else given

    @property
    def option_names(self) -> list[str]:
        return [own.name for own in self._further() if own.kind is not own.VAR_KEYWORD]

    def takes(self, option: str) -> bool:
        further = self._further()
        return any(own.name == option or own.kind is own.VAR_KEYWORD for own in further)

    def options(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """A value for each further parameter, in their order."""
        chosen: dict[str, Any] = {}
        for own in self._further():
            if own.kind is own.VAR_KEYWORD:
                return chosen | dict(given)
            if own.name not in given and own.default is own.empty:
                hint = ""
                if self.kind == "acceptance" and not self.is_probability:
                    hint = f" If it is the temperature, call it '{_TEMPERATURE}'."
                raise self.error(
                    f"has no value for its parameter '{own.name}'. Give it a default, or add "
                    f"options: {{{own.name}: ...}}.{hint}"
                )
            chosen[own.name] = given.get(own.name, own.default)
        return chosen

    def error(self, what: str) -> RuleError:
        """`what` completes a sentence about the rule."""
        function = self.function
        name = getattr(function, "__name__", type(function).__name__)
        code = getattr(function, "__code__", None)
        place = f" ({code.co_filename}, line {code.co_firstlineno})" if code else ""
        noun = "search" if self.kind == "search" else f"{self.kind} rule"
        return RuleError(f"the {noun} {name}{place} {what}")

    def imported_afresh(self) -> "Rule":
        """With globals of its own, which no other run has touched."""
        if not isinstance(self.source, Code):
            return self
        return replace(self, modules=Modules(self.source, shared_modules(self.source).usage))

    def importing(self) -> AbstractContextManager[None]:
        """Within this, it finds its own modules, and the files that it opens are observed."""
        modules = self.modules or (isinstance(self.source, Code) and shared_modules(self.source))
        return modules.active() if modules else nullcontext()

    @contextmanager
    def running(self) -> Iterator[None]:
        """For calling it as plain Python."""
        try:
            with self.importing():
                yield
        except (Exception, SystemExit) as error:
            raise self.error(f"raised {failure_words(error)}; correct it.") from None

    def for_one_run(
        self, options: Mapping[str, Any], seed: int, size: int
    ) -> Callable[..., Floats]:
        """A rule in plain Python, with globals, options and random numbers of the run's own."""
        rule, generators = self.imported_afresh(), Generators(seed)
        function, own = rule.function, deepcopy(self.options(options))
        if isinstance(function, FunctionType) and any(map(is_jitted, referred_to(function))):
            seed_numba(seed)

        def call(*arguments: Any) -> Floats:
            with generators.in_use(), rule.running():
                returned = function(*arguments, **own)
            return self._numbers(returned, size)

        return call

    def _numbers(self, returned: Any, size: int) -> Floats:
        """It must be one for each objective."""
        try:
            values = np.array(returned, dtype=float).reshape(size)
        except (TypeError, ValueError):
            values = np.full(size, np.nan)
        may_be_zero = self.kind == "weighting" and values.any()
        if not (np.isfinite(values) & (values >= 0 if may_be_zero else values > 0)).all():
            wanted = "a positive factor"
            if self.kind == "weighting":
                wanted = "weights that are not all 0, with one of 0 or more"
            raise self.error(
                f"returned {returned!r:.80}. It must return {wanted} for each of the {size} "
                "objectives."
            )
        return values

    @property
    def _signature(self) -> inspect.Signature:
        try:
            return inspect.signature(self.function)
        except (TypeError, ValueError):
            raise self.error("does not show its parameters; write it with def.") from None

    def _further(self) -> list[inspect.Parameter]:
        every, count = list(self._signature.parameters.values()), len(self.parameters)
        are_positional = [own.kind <= own.POSITIONAL_OR_KEYWORD for own in every]
        if sum(are_positional) < count or any(own.kind is own.VAR_POSITIONAL for own in every):
            raise self.error(
                f"takes ({', '.join(map(str, every))}), but its first parameters must be "
                f"({', '.join(self.parameters)})."
            )
        return every[count:]


def read_only(values: Floats) -> Floats:
    copy = values.copy()
    copy.flags.writeable = False
    return copy
