"""One problem from several files, and the senses that the user states."""

import unicodedata
from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from typing import Literal

import numpy as np

from mdaqap.errors import InputError, notify
from mdaqap.formats.instances.numbering import check_numbering
from mdaqap.problems import Problem, Qap, Qubo
from mdaqap.problems.entries import moved
from mdaqap.problems.objectives import Objective
from mdaqap.problems.steps import Steps, with_steps
from mdaqap.problems.variables import Variables, match

_SENSES = dict.fromkeys(("min", "minimise", "minimize", "minimum"), False)
_SENSES |= dict.fromkeys(("max", "maximise", "maximize", "maximum"), True)


def combine(problems: Sequence[Problem], names: Sequence[str]) -> Problem:
    """Each brings its objectives, and any one's constraint holds for all."""
    qaps = [problem for problem in problems if isinstance(problem, Qap)]
    qubos = [problem for problem in problems if isinstance(problem, Qubo)]
    if len(problems) == 1:
        return problems[0]
    if qaps and qubos:
        qap, qubo = (names[problems.index(kind[0])] for kind in (qaps, qubos))
        raise InputError(f"{qap} is a QAP and {qubo} is not; give files of one kind.")
    return _combine_qaps(qaps, names) if qaps else _combine_qubos(qubos, names)


def parse_senses(sense: str | Sequence[str] | None) -> list[bool]:
    """Whether each is `max`."""
    given = [sense] if isinstance(sense, str) else sense or []
    words = [word.strip().lower() for item in given for word in str(item).split(",")]
    for word in words:
        if word not in _SENSES:
            raise InputError(f"the sense cannot be '{word}'; make it min or max.")
    return [_SENSES[word] for word in words]


def with_senses(problem: Problem, maximise: list[bool]) -> Problem:
    if not maximise:
        return problem
    changed = copy(problem)
    changed.maximise = one_for_each_objective(maximise, problem.objectives)
    return changed


def with_grid(problem: Problem, step: Steps) -> Problem:
    if isinstance(problem, Qap):
        with_steps(Variables.bits(range(1)), step)  # It says that the step has no effect.
        return problem
    changed = copy(problem)
    changed.domain = with_steps(problem.domain, step)
    return changed


def one_for_each_objective(maximise: list[bool], objectives: int) -> tuple[bool, ...]:
    if len(maximise) not in (1, objectives):
        raise InputError(
            f"there are {len(maximise)} senses for {objectives} objective(s); give one for all, "
            "or one for each."
        )
    return tuple(maximise * (objectives // len(maximise)))


def _combine_qaps(qaps: list[Qap], names: Sequence[str]) -> Qap:
    first, used = qaps[0], max(len(qap.facilities) for qap in qaps)
    for qap, name in zip(qaps, names, strict=True):
        if not np.array_equal(qap.distances, first.distances):
            raise InputError(
                f"{name}: its distances differ from those of {names[0]}; a QAP has one set."
            )
        if not qap.is_plain or qap.is_labelled:
            raise InputError(f"{name}: is a whole layout; give its further tables by their flags.")
    flows = np.concatenate([qap.flows for qap in qaps])[:, :used, :used]
    return Qap(flows, first.distances, maximise=[flag for qap in qaps for flag in qap.maximise])


def _combine_qubos(qubos: list[Qubo], names: Sequence[str]) -> Qubo:
    domains = [_spelt_as(qubo.domain, qubos[0].domain) for qubo in qubos]
    for qubo, spelt, name in zip(qubos[1:], domains[1:], names[1:], strict=True):
        if spelt is not qubo.domain:
            pairs = zip(qubo.variables, spelt.labels, strict=True)
            given, taken = next(pair for pair in pairs if pair[0] != pair[1])
            notify(
                f"{name}: '{given}' was taken for '{taken}' of {names[0]}, and any others likewise."
            )
        check_numbering(qubos[0], qubo, f"{names[0]} and {name}")
    domain, places = match(domains, names)
    size, objectives = len(domain.labels), []
    for qubo, own, name in zip(qubos, places, names, strict=True):
        if len(own) < size and domain.are_named:
            missing = domain.labels[int(np.setdiff1d(np.arange(size), own)[0])]
            notify(
                f"{name}: lacks {size - len(own):,} of the {size:,} variables, such as "
                f"'{missing}'; they cost nothing there."
            )
        origin: Literal["model", "matrix"] = "model" if qubo.domain.are_typed else "matrix"
        first, *rest = (
            Objective(moved(form, own, size), domain, name=title, origin=origin)
            for form, title in zip(qubo.forms, qubo.objective_names, strict=True)
        )
        rows = qubo.rows and qubo.rows.moved(own, size)
        equalities = tuple(moved(form, own, size) for form in qubo.equalities)
        nonlinear = qubo.nonlinear and qubo.nonlinear.moved(own, size)
        objectives += [first._replace(rows=rows, equalities=equalities, nonlinear=nonlinear), *rest]
    return Qubo(objectives, maximise=[flag for qubo in qubos for flag in qubo.maximise])


def _spelt_as(own: Variables, model: Variables) -> Variables:
    """Labels that are all the model's but for letter case or Unicode form are the model's."""
    if not (own.are_named and model.are_named) or set(own.labels) == set(model.labels):
        return own

    def key(label: object) -> str:
        return unicodedata.normalize("NFC", str(label)).casefold()

    spellings = {key(label): label for label in model.labels}
    if sorted(map(key, own.labels)) != sorted(spellings) or len(spellings) < len(model.labels):
        return own
    return replace(own, labels=tuple(spellings[key(label)] for label in own.labels))
