"""Checking, before any run, that an external solver can be called with its options."""

import inspect
from collections.abc import Callable
from typing import Any

from mdaqap._system import workers
from mdaqap.errors import InputError, MdaqapError, suggest
from mdaqap.solvers.external.settings import ExternalSettings, ProgramSettings, SamplerSettings
from mdaqap.solvers.user_code.loading import Modules
from mdaqap.study.solving.programs import check_program

_ARGUMENTS = ("problem", "seed", "time_limit")


def check_call(settings: ExternalSettings) -> None:
    """Its code is imported in a process of its own, as it is for a run, but is not called."""
    if isinstance(settings, ProgramSettings):
        check_program(settings.parsed)
        return
    try:
        with workers.borrowed() as worker:
            worker.call(_check_in_a_copy, settings, give_up=lambda: False)
    except MdaqapError as error:
        raise InputError(str(error)) from None


def _check_in_a_copy(settings: ExternalSettings) -> None:
    workers.forked(lambda: _check(settings))


def _check(settings: ExternalSettings) -> None:
    assert settings.code
    name = settings.code.name
    try:
        solver_object = Modules(settings.code).get(name)
    except (Exception, SystemExit) as error:
        raise MdaqapError(f"importing {name} failed: {workers.described(error)}") from None
    if isinstance(settings, SamplerSettings):
        sampler = solver_object() if callable(solver_object) else solver_object
        # A dimod sampler takes any keyword, and passes over those that it does not list.
        _check_names(name, settings.options, {*sampler.parameters, *_keywords(sampler.sample)})
    elif callable(solver_object):
        _check_function(name, solver_object, settings.options)
    else:
        raise MdaqapError(f"{name} is not a function; name one.")


def _check_function(name: str, function: Callable[..., Any], options: dict[str, Any]) -> None:
    try:
        signature = inspect.signature(function)
    except ValueError:  # Compiled code may not say what it takes.
        return
    if all(own.kind != own.VAR_KEYWORD for own in signature.parameters.values()):
        first = list(signature.parameters)[: len(_ARGUMENTS)]
        _check_names(name, options, _keywords(function) - set(first))
    try:
        signature.bind(*_ARGUMENTS, **options)
    except TypeError as error:
        wanted = ", ".join([*_ARGUMENTS, *(f"{option}=..." for option in options)])
        raise MdaqapError(f"cannot call {name}({wanted}): {error}.") from None


def _check_names(name: str, options: dict[str, Any], known: set[str]) -> None:
    for option in sorted(options.keys() - known):
        hint = suggest(option, known) if known else "It takes none."
        raise MdaqapError(f"{name} has no option '{option}'. {hint}")


def _keywords(function: Callable[..., Any]) -> set[str]:
    parameters = inspect.signature(function).parameters.values()
    return {
        own.name for own in parameters if own.kind in (own.POSITIONAL_OR_KEYWORD, own.KEYWORD_ONLY)
    }
