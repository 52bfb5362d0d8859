"""A tuning config, with every input read and checked before any run starts."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from mdaqap._system import workers
from mdaqap.errors import InputError, located, notify, suggest
from mdaqap.formats.yaml_tree import Node, tree_of
from mdaqap.solvers.algorithms import SETTINGS, algorithm_named, canonical_key
from mdaqap.solvers.annealer.rules.built_in import KINDS
from mdaqap.solvers.annealer.rules.users import Rule
from mdaqap.solvers.annealer.settings import AUTO, AnnealingSettings
from mdaqap.solvers.external.settings import ExternalSettings
from mdaqap.solvers.setting_info import SettingInfo
from mdaqap.study.config import (
    TUNING_KEYS,
    Source,
    Study,
    instances_of,
    name_of,
    place_of,
    read_tree,
    study_of,
)
from mdaqap.study.instances import Found, find, instance_files
from mdaqap.study.plan import Plan, make_plan
from mdaqap.study.solving.configuring import rules_in, untaken, with_own_options
from mdaqap.study.solving.signature_check import check_call
from mdaqap.study.solving.solver import Solver
from mdaqap.study.values import plain_value, setting
from mdaqap.tuning.built_in import built_in_ranges
from mdaqap.tuning.ranges import Choices, Range, read_range
from mdaqap.tuning.space import Space

_NOT_TUNABLE = [key for key, about in SETTINGS.items() if not about.is_tunable]
_SAMPLERS_BUDGETS = ("num_reads", "num_sweeps")
_OPTION = "options."  # In front of a rule's option that has the name of a setting.

Values = dict[str, Any]
"""A candidate's settings, and the options of the user's solver or rules."""


@dataclass(frozen=True)
class Task:
    config: Study
    plan: Plan
    """Of the default settings, on the instances that the search uses."""
    check_plan: Plan
    """The same on the instances on which the winner is checked."""
    check_files: list[Found]
    ranges: dict[str, Range]
    has_own_ranges: bool

    @property
    def default(self) -> Solver:
        return next(iter(self.plan.solvers.values()))

    @property
    def given(self) -> dict[str, Any]:
        """The settings at the config's top level."""
        entries = self.config.defaults.items()
        return {key: entry.values[0] for key, entry in entries if key != "algorithm"}

    @property
    def space(self) -> Space:
        settings = self.default.settings
        untuned = settings.model_dump()
        if isinstance(settings, AnnealingSettings):
            searched = (
                self.default.reformulate(own).problem for own in self.plan.problems.values()
            )
            untuned["iterations"] = min(map(settings.budget, searched))
        return Space(self.ranges, untuned, must_cool=not self.has_own_ranges)

    @property
    def first_candidates(self) -> dict[str, Values]:
        """The default settings and, for an annealer, `auto` for those that are not held."""
        auto = {
            key: own for key, own in AUTO.items() if key in self.ranges or key not in self.given
        }
        if auto and isinstance(self.default.settings, AnnealingSettings):
            return {"default": {}, "auto": auto}
        return {"default": {}}

    @property
    def tuned_rules(self) -> list[Rule]:
        """The user's rules that the search chooses among."""
        choices = [(k, v) for k, own in self.ranges.items() if k in KINDS for v in own.extremes]
        if self.default.is_external:
            return []
        return [
            rule for own in choices for rule in rules_in(dict([own]), self.config.sources).values()
        ]

    def is_option(self, key: str) -> bool:
        return self.default.is_external or key not in algorithm_named(self.default.algorithm).keys

    def settings_with(self, values: Values) -> dict[str, Any]:
        options = {k.removeprefix(_OPTION): v for k, v in values.items() if self.is_option(k)}
        settings = self.given | {k: v for k, v in values.items() if not self.is_option(k)}
        if self.default.is_external:
            return settings | {"options": settings.get("options", {}) | options}
        settings["options"] = settings.get("options", {}) | options
        own = with_own_options(self.default.algorithm, settings, self.config.sources)
        return {key: value for key, value in own.items() if key != "options" or value}

    def solver_with(self, values: Values) -> Solver:
        algorithm, sources = self.default.algorithm, self.config.sources
        return Solver.configure(algorithm, self.settings_with(values), sources)


def read_task(source: Source, overrides: Mapping[str, Any]) -> Task:
    root, path = read_tree(source), name_of(source)
    own: dict[str, Node] = {}
    if isinstance(root.value, dict):
        keys = {key: canonical_key(key) for key in root.value}
        own = {keys[key]: node for key, node in root.value.items() if keys[key] in TUNING_KEYS}
        root = root._replace(value={k: v for k, v in root.value.items() if keys[k] not in own})
    overrides = {canonical_key(key): value for key, value in overrides.items()}
    test_override = overrides.pop("test_instances", None)
    config = study_of(root, source, overrides)
    config = replace(config, rules_to_come="tune" in own)
    _check_one_variant(config)
    files = instance_files(config, (), overrides)
    plan = make_plan(config, files)

    test_files = []
    if test_override is not None:
        place = "`overrides['test_instances']`"
        with located(place):
            test_files = find(instances_of(tree_of(test_override), place, place), Path())
    elif node := own.get("test_instances"):
        test_files = find(instances_of(node, path, place_of(path, node)), config.folder)
    check_plan = make_plan(config, test_files) if test_files else plan
    if test_files:
        _check_apart(plan, check_plan, path)

    task = Task(config, plan, check_plan, test_files or files, {}, "tune" in own)
    if "tune" in own:
        ranges = _read_ranges(task, own["tune"])
    else:
        ranges = built_in_ranges(task.default, plan.problems.values())
        ranges = {key: own for key, own in ranges.items() if key not in task.given}
    task = replace(task, ranges=ranges)
    with located(path):
        _check_whole(task)
    return task


def _check_one_variant(config: Study) -> None:
    if config.blocks != [{}]:
        raise InputError(
            f"{config.source}: tune takes one algorithm; move its settings out of 'variants'."
        )
    for key, entry in config.defaults.items():
        if key in ("name", "label", "grid"):
            raise InputError(f"{entry.place}: '{key}' has no use in tuning; remove it.")
        if len(entry.values) > 1:
            cure = "give one" if key in ("algorithm", *_NOT_TUNABLE) else "move it under 'tune'"
            raise InputError(f"{entry.place}: {key} has several values; {cure}.")


def _check_apart(training: Plan, test: Plan, path: str) -> None:
    seen = {record.checksum: name for name, record in training.records.items()}
    for name, record in test.records.items():
        if twin := seen.get(record.checksum):
            also = "" if twin == name else f", as '{twin}'"
            raise InputError(
                f"{path}: the test instance '{name}' is in 'instances' too{also}, so it would "
                "flatter the winner. Keep it in only one of the two sets."
            )


def _read_ranges(task: Task, node: Node) -> dict[str, Range]:
    path = task.config.source
    if not isinstance(node.value, dict) or not node.value:
        raise InputError(
            f"{place_of(path, node)}: tune must list settings with their ranges, as in "
            "'archive_size: {from: 10, to: 1000}'."
        )
    nodes, ranges, places = dict(node.value), dict[str, Range](), {}
    is_external = task.default.is_external
    if "options" in nodes and isinstance(options := nodes["options"].value, dict):
        del nodes["options"]
        for key, child in options.items():
            nodes[key if task.is_option(key) else f"{_OPTION}{key}"] = child
    for given, child in nodes.items():
        key = given if is_external or task.is_option(canonical_key(given)) else canonical_key(given)
        places[key] = f"{place_of(path, child)}: tune: {given}"
        with located(places[key]):
            if key in ranges:
                raise InputError("is repeated; keep one.")
            ranges[key] = _read_one(task, key, child)
    if not is_external:
        _check_options(replace(task, ranges=ranges), places)
    return ranges


def _read_one(task: Task, key: str, node: Node) -> Range:
    if key == "time_limit" or (key in _NOT_TUNABLE and not task.default.is_external):
        raise InputError("must be the same for every candidate; move it out of 'tune'.")
    is_budget = key in _SAMPLERS_BUDGETS or SETTINGS.get(key, SettingInfo()).is_budget
    if is_budget and not task.default.settings.seconds:
        raise InputError("a candidate could win just by doing more work; add a time_limit.")
    if task.is_option(key):
        return read_range(plain_value(node, has_text=isinstance(node.value, list)), None)
    if isinstance(node.value, list):
        given = [setting(key, item, task.config.sources) for item in node.value]
    else:
        given = plain_value(node, has_text=False)
    found = read_range(given, SETTINGS[key].is_whole)
    # With `auto` for the other temperature, each is checked on its own.
    others = AUTO if isinstance(task.default.settings, AnnealingSettings) else {}
    for value in found.extremes:
        solver = task.solver_with(others | {key: value})
        for problem in task.plan.problems.values():
            solver.check(problem)
    return found


def _check_whole(task: Task) -> None:
    default, space = task.default, task.space
    if all(isinstance(own, Choices) and len(own.values) == 1 for own in space.ranges.values()):
        if default.is_external or task.has_own_ranges:
            raise InputError("has nothing to tune; under 'tune', give a range for each setting.")
        if "population" in algorithm_named(default.algorithm).keys and not default.settings.seconds:
            raise InputError("a larger population could win just by doing more; add a time_limit.")
        raise InputError(f"{default.algorithm} has no settings left to tune.")
    if default.settings.target and not default.settings.seconds:
        raise InputError("with a target, the time to reach it is scored; add a time_limit.")
    if default.is_external:
        settings = task.solver_with(space.values_at(dict.fromkeys(space.ranges, 0))).settings
        assert isinstance(settings, ExternalSettings)
        try:
            check_call(settings)
        finally:
            workers.dismiss()
        if not settings.time_limit:
            notify("with no time_limit, a candidate may win just by running for longer.")


def _check_options(task: Task, places: Mapping[str, str]) -> None:
    """Each must be for the rules of some candidate."""
    algorithm = task.default.algorithm
    rules = [*getattr(task.default.settings, "rules", {}).values(), *task.tuned_rules]
    for key in filter(task.is_option, task.ranges):
        if not any(rule.takes(key.removeprefix(_OPTION)) for rule in rules):
            known = [own for own in algorithm_named(algorithm).keys if own not in _NOT_TUNABLE]
            known += [name for rule in rules for name in rule.option_names]
            raise InputError(
                f"{places[key]}: {algorithm} has no such setting. {suggest(key, known)}"
            )
    for key in task.given.get("options", ()):
        if not any(rule.takes(key) for rule in rules):
            raise InputError(f"{task.config.source}: {untaken(key, rules)}")
