"""From the values that a user gives to an algorithm's settings, with the user's code found."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from mdaqap._system.digests import ABSENT, digest_of
from mdaqap.errors import InputError, suggest
from mdaqap.solvers.algorithms import SettingError, algorithm_named, names_rule
from mdaqap.solvers.annealer.rules.built_in import KINDS
from mdaqap.solvers.annealer.rules.users import GivenFunction, Rule
from mdaqap.solvers.annealer.settings import RulesSettings
from mdaqap.solvers.base import Declared, Settings, UsersSettings
from mdaqap.solvers.external.commands import digest_at
from mdaqap.solvers.external.settings import ExternalSettings, ProgramSettings
from mdaqap.study.solving.programs import command_of
from mdaqap.study.solving.sources import Sources


def configured(algorithm: str, given: Mapping[str, Any], sources: Sources) -> Settings:
    entry, values, named = algorithm_named(algorithm), dict(given), list[str]()
    for key in values.keys() - entry.keys:
        raise SettingError(key, f"{algorithm} has no setting '{key}'. {suggest(key, entry.keys)}")
    for key in ("depends", "exit_codes"):
        if isinstance(values.get(key), str | int):
            values[key] = [values[key]]
    if issubclass(entry.settings, ProgramSettings):
        if not isinstance(values.get("command"), str):
            raise SettingError(
                "algorithm", "a program needs a command, such as './tabu {instance}'."
            )
        with _about("command"):
            values["parsed"], named = command_of(values["command"], values, sources)
    elif issubclass(entry.settings, ExternalSettings):
        key = "sampler" if algorithm == "sampler" else "algorithm"
        with _about(key):
            values["code"] = sources.code(str({"algorithm": algorithm, **values}.get(key, key)))
    elif issubclass(entry.settings, RulesSettings):
        values["rules"] = rules_in(values, sources)
        values |= {kind: _name_of(values[kind]) for kind in values["rules"]}
    try:
        settings = entry.settings(**values)
    except ValidationError as error:
        raise _explained(error, values) from None
    if isinstance(settings, RulesSettings):
        _check_options(settings)
    if isinstance(settings, UsersSettings):
        return settings.model_copy(update={"declared": _declared(settings, named, sources)})
    return settings


def rules_in(values: Mapping[str, Any], sources: Sources) -> dict[str, Rule]:
    rules = {}
    for kind in KINDS:
        if names_rule(kind, value := values.get(kind)):
            with _about(kind):
                source = GivenFunction(value) if callable(value) else sources.code(str(value))
            rules[kind] = Rule(kind, source)
    return rules


def with_own_options(algorithm: str, values: Mapping[str, Any], sources: Sources) -> dict[str, Any]:
    """For one of several variants that share options: without those that are for others' rules."""
    options = values.get("options")
    if not issubclass(algorithm_named(algorithm).settings, RulesSettings):
        return dict(values)
    rules = rules_in(values, sources).values()
    own = {key: value for key, value in values.items() if rules or key != "depends"}
    if isinstance(options, dict):
        with _about("options", is_named=False):
            own["options"] = {k: v for k, v in options.items() if any(r.takes(k) for r in rules)}
    return own


def untaken(option: str, rules: list[Rule]) -> str:
    """Why an option is refused."""
    known = {name for rule in rules for name in rule.option_names}
    hint = suggest(option, known) if known else "Remove it, or add it to a rule's parameters."
    return f"no rule takes the option '{option}'. {hint}"


@contextmanager
def _about(key: str, *, is_named: bool = True) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise SettingError(key, f"{key}: {error}" if is_named else str(error)) from None


def _name_of(rule: Any) -> str:
    if isinstance(rule, str):
        return rule
    return f"{getattr(rule, '__module__', '')}:{getattr(rule, '__name__', type(rule).__name__)}"


def _check_options(settings: RulesSettings) -> None:
    rules = list(settings.rules.values())
    for rule in rules:
        with _about(rule.kind, is_named=False):
            rule.options(settings.options)
    for option in settings.options:
        if not any(rule.takes(option) for rule in rules):
            raise SettingError("options", untaken(option, rules))


def _declared(settings: UsersSettings, named: list[str], sources: Sources) -> Declared:
    """`named` are the files and folders that the settings name, apart from `depends`."""
    with _about("depends"):
        depends = frozenset(path for own in settings.depends for path in sources.files(own))
    spellings = {spelling: sources.path(spelling) for spelling in named}
    digests = {path: digest_at(path) for path in (*spellings.values(), *sorted(depends))}
    if isinstance(settings, ProgramSettings) and (executable := settings.parsed.executable):
        digests[executable] = digest_at(executable)
    digests = {path: digest for path, digest in digests.items() if digest != ABSENT}
    for code in settings.codes:
        if code.module.endswith(".py"):
            spellings[code.spelling] = path = str(Path(code.folder, code.module))
            digests[path] = digest_of(code.text)
    vouched_for = depends & set(map(sources.path, settings.depends))
    return Declared(digests, depends, vouched_for, spellings)


def _explained(error: ValidationError, values: Mapping[str, Any]) -> SettingError:
    faults = error.errors()
    place = faults[0]["loc"][:1]
    reasons = [
        fault["msg"]
        .removeprefix("Value error, ")
        .replace("Input should be ", "")
        .removeprefix("must be ")
        for fault in faults
        if fault["loc"][:1] == place and (fault["type"] != "string_type" or len(faults) == 1)
    ]
    if not place:
        return SettingError("final_temperature", f"{reasons[0]}.")
    key = str(place[0])
    wanted = ", or ".join(
        reason.partition(", unable")[0].partition(", got")[0] for reason in reasons
    )
    return SettingError(key, f"{key} cannot be {values.get(key)!r}; make it {wanted}.")
