"""Which facilities there are, from all the tables that name them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mdaqap._system import limits
from mdaqap.errors import InputError, located
from mdaqap.formats.layouts.flows import Flows
from mdaqap.formats.layouts.tables import Table
from mdaqap.formats.tables.names import Names
from mdaqap.formats.tables.square import order_of
from mdaqap.problems.arrays import Floats


class Mention(NamedTuple):
    table: Table
    names: dict[str, int]
    """Each with its row."""


def roster(flows: Sequence[Flows], listed: Mention | None, others: Sequence[Mention]) -> Names:
    """Lists name only the facilities that have trips, so other tables may add to those.

    A name is refused wherever it is more likely a slip.
    """
    matrices = [own for own in flows if own.is_complete]
    model = next((own for own in matrices if own.names), None)
    known = Names("facility", model.names or () if model else ())
    for own in matrices:
        if own.names and model:
            with located(own.table.source), located(f"compared with {model.table.source}"):
                order_of(known.names, list(own.names), "this file")
    if matrices and not any(own.names for own in flows):
        numbers = list(map(str, range(1, 1 + len(matrices[0].values[0]))))
        named = (name for mention in (listed, *others) if mention for name in mention.names)
        known = Names("facility", numbers if set(named) <= set(numbers) else ())
    lists = [Mention(own.table, own.names) for own in flows if own.names and not own.is_complete]
    if listed:
        _admit(known, listed, is_closed=False)
    travelling = Names("facility", (name for mention in lists for name in mention.names))
    has_idle = bool(listed and any(name not in travelling for name in listed.names))
    for mention in lists:
        _admit_list(known, mention, listed, is_closed=bool(model) or has_idle)
    for mention in others:
        _admit(known, mention, is_closed=bool(model or listed))
    limits.check_count(len(known), limits.FACILITIES, "facilities")
    return known


def aligned(flows: Flows, known: Names, model: Flows | None) -> Floats:
    """Its values in the order of the known facilities. `model` is the first labelled table."""
    count, full = len(flows.values[0]), np.zeros((len(flows.values), len(known), len(known)))
    if flows.names:
        places = np.array([known.place(name, row) for name, row in flows.names.items()])
    else:
        source = model.table.source if model else "the other tables"
        places = np.arange(len(model.values[0]) if model and model.is_complete else len(known))
        if count != len(places):
            raise InputError(
                f"has {count} facilities, but {source} has {len(places)}; list the same in each."
            )
        if known.names != list(map(str, range(1, count + 1))) or model:
            flows.table.warn(f"has no labels, so its rows were taken in the order of {source}.")
    full[:, places[:, np.newaxis], places] = flows.values
    return full


def _admit(known: Names, mention: Mention, *, is_closed: bool) -> None:
    """A table may add a name only if it lacks none, since one may be a slip for the other."""
    own = Names("facility", mention.names)
    is_closed |= any(name not in own for name in known.names)
    earlier = Names("facility", known.names)
    for name, row in mention.names.items():
        if name not in known and (is_closed or earlier.twin(name)):
            with located(mention.table.source):
                known.place(name, row)
        if name not in known and earlier:
            mention.table.say(
                f"row {row}: '{name}' has no flows, and takes a location all the same."
            )
        known.add(name)


def _admit_list(known: Names, mention: Mention, listed: Mention | None, *, is_closed: bool) -> None:
    stated = Names("facility", listed.names if listed else ())
    for name, row in mention.names.items():
        if name in known:
            continue
        if is_closed or stated.twin(name):
            with located(mention.table.source):
                known.place(name, row)
        if twin := known.twin(name):
            mention.table.warn(
                f"row {row}: '{name}' was taken to be another facility than '{twin}'."
            )
        elif listed:
            mention.table.warn(
                f"row {row}: '{name}' is not in {listed.table.source}; it fits anywhere."
            )
        known.add(name)
