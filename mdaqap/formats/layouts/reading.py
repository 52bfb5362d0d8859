"""One `Qap` from all of a layout's tables."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from mdaqap._system.files import PathLike
from mdaqap.errors import InputError, counted, located, notify
from mdaqap.formats.layouts import placements
from mdaqap.formats.layouts.distances import read_distances
from mdaqap.formats.layouts.flows import LETTERS, USUAL_SCALE, Flows, read_flows
from mdaqap.formats.layouts.locations import Locations, distances_between, read_locations
from mdaqap.formats.layouts.places import Places
from mdaqap.formats.layouts.roster import aligned, roster
from mdaqap.formats.layouts.rules import area_bans, missing_ways, read_rules
from mdaqap.formats.layouts.sources import Sources, numbers
from mdaqap.formats.layouts.tables import Account, Table
from mdaqap.formats.tables.cells import split_source
from mdaqap.formats.tables.names import Names
from mdaqap.problems import Qap
from mdaqap.problems.arrays import Array, Floats
from mdaqap.problems.labels import named_objectives
from mdaqap.problems.rules import NOWHERE, Limit, Rules
from mdaqap.problems.site import Site

T = TypeVar("T")


def read_layout(
    distances: PathLike | None = None,
    flows: PathLike | Sequence[PathLike] = (),
    *,
    locations: PathLike | None = None,
    costs: PathLike | Sequence[PathLike] = (),
    facilities: PathLike | None = None,
    rules: PathLike | None = None,
    current: PathLike | None = None,
    metric: str | None = None,
    floor_distance: float | None = None,
    scale: Sequence[float] | None = None,
    max_moves: int | None = None,
) -> Qap:
    """Read a `Qap` from tables in CSV or xlsx, named as the flags of `mdaqap solve` are.

    A first argument with no `flows` or `costs` is a workbook whose sheets bear those names.
    Where a table could be read in more than one way, a warning says which way it was.
    """
    is_workbook = not (flows or costs) and str(distances).lower().endswith(".xlsx")
    sources = Sources(
        distances=None if is_workbook else _one(distances),
        flows=_several(flows),
        locations=_one(locations),
        costs=_several(costs),
        facilities=_one(facilities),
        rules=_one(rules),
        current=_one(current),
        metric=metric,
        floor_distance=floor_distance,
        scale=None if scale is None else list(scale),
        max_moves=max_moves,
    )
    return layout_from(sources.beside(Path(str(distances))) if is_workbook else sources)


def layout_from(sources: Sources) -> Qap:
    if not (sources.flows or sources.costs):
        raise InputError("a layout needs at least one file of flows, or of costs.")
    if not (sources.distances or sources.locations):
        raise InputError("a layout needs `locations` or `distances`.")
    if sources.max_moves is not None and not sources.current:
        raise InputError("`max_moves` needs today's layout; give `current`.")
    return _Reader(sources).problem()


def _one(file: PathLike | None) -> str | None:
    return None if file is None else os.fspath(file)


def _several(files: PathLike | Sequence[PathLike]) -> tuple[str, ...]:
    return tuple(os.fspath(f) for f in ([files] if isinstance(files, str | os.PathLike) else files))


class _Reader:
    def __init__(self, sources: Sources) -> None:
        self._sources, self._account = sources, Account([], [])
        self._rooms = self._read(sources.locations, read_locations) if sources.locations else None
        self._distances, labels = self._read_distances(self._rooms)
        self._locations = Names("location", labels or map(str, range(1, len(self._distances) + 1)))
        self._are_locations_named = labels is not None

        self._flows = [self._read(source, read_flows, self._scale()) for source in sources.flows]
        if sources.scale is not None and not any(own.table.has_letters for own in self._flows):
            notify("no table of flows has closeness letters, so `scale` was not used.")
        self._costs = [
            self._read(source, placements.read_costs, self._locations) for source in sources.costs
        ]
        self._areas = (
            self._read(sources.facilities, placements.read_areas) if sources.facilities else None
        )
        self._today = (
            self._read(sources.current, placements.read_homes, self._locations)
            if sources.current
            else None
        )
        others = [own.mention for own in (*self._costs, self._today) if own]
        self._facilities = roster(self._flows, self._areas.mention if self._areas else None, others)

    def problem(self) -> Qap:
        facilities, locations, sources = self._facilities, self._locations, self._sources
        homes = self._homes()
        titles, flows, linear = self._objectives(homes)
        are_named = (
            any(own.names for own in self._flows) or len(sources.files) > len(self._flows) + 1
        )
        with located(source := sources.distances or sources.locations or ""):
            problem = Qap(
                flows,
                np.nan_to_num(self._distances, posinf=0),
                placements=linear,
                name=_name(Path(split_source(source)[0])),
                facilities=facilities.names if are_named else None,
                locations=locations.names if self._are_locations_named else None,
            )
        problem.objective_names = named_objectives(titles)
        problem.rules = self._rules(flows, homes)
        if self._today and homes is not None:
            for words, breaks in problem.rules.broken(homes[np.newaxis]):
                if breaks[0]:
                    self._today.mention.table.warn(f"today's layout breaks a rule: {words}.")
        problem.site = Site(
            homes=homes, account=tuple(self._account.readings), notes=tuple(self._account.notes)
        )
        if rooms := self._rooms:
            problem.site = problem.site._replace(
                centres=rooms.centres, sizes=rooms.sizes, floors=rooms.floors, levels=rooms.levels
            )
        return problem

    def _read(self, source: str, reader: Callable[..., T], *arguments: Any) -> T:
        with located(source):
            return reader(Table(source, self._account), *arguments)

    def _read_distances(self, rooms: Locations | None) -> tuple[Floats, list[str] | None]:
        sources = self._sources
        if sources.distances:
            if sources.metric or sources.floor_distance is not None:
                notify("the distances are given, so `metric` and `floor_distance` were not used.")
            return self._read(sources.distances, read_distances, rooms.names if rooms else None)
        assert rooms
        metric, climb = (sources.metric or "rectilinear").lower(), self._setting("floor_distance")
        with located(sources.locations):
            distances = distances_between(rooms, metric, climb)
        if climb is not None and len(rooms.floors) == 1:
            notify(
                f"{sources.locations} has one floor, so `floor_distance` was not used. Floors go "
                "in a column 'floor'."
            )
        stairs = f", and {climb:g} for each floor crossed" if len(rooms.floors) > 1 else ""
        self._account.readings.append(f"{sources.locations}: distances are {metric}{stairs}.")
        return distances, rooms.names.names

    def _setting(self, key: str) -> float | None:
        if (given := getattr(self._sources, key)) is None:
            return None
        flag = f"--{key.replace('_', '-')}"
        values = numbers(given, flag)
        if len(values) != 1 or values[0] < 0 or (key == "max_moves" and values[0] % 1):
            kind = "whole number" if key == "max_moves" else "number"
            raise InputError(f"{flag} cannot be '{given}'; make it one {kind}, 0 or more.")
        return values[0]

    def _scale(self) -> Sequence[float]:
        given = self._sources.scale
        scale = USUAL_SCALE if given is None else numbers(given, "`scale`")
        if len(scale) != len(LETTERS):
            raise InputError("`scale` needs six numbers, for A, E, I, O, U and X: 4,3,2,1,0,-1.")
        return scale

    def _homes(self) -> Array | None:
        if not self._today:
            return None
        homes = self._today.by_facility(self._facilities, NOWHERE)
        if new := [self._facilities.names[place] for place in np.flatnonzero(homes == NOWHERE)]:
            self._today.mention.table.warn(
                f"lacks {counted(len(new), 'facility')}, such as '{new[0]}'. Placing those is no "
                "move, and today's costs are not known."
            )
        return homes

    def _objectives(self, homes: Array | None) -> tuple[list[str], Floats, Floats]:
        """Their names, their flows and their placement costs."""
        count, size = len(self._facilities), len(self._locations)
        model, flows = next((own for own in self._flows if own.names), None), []
        for own in self._flows:
            with located(own.table.source):
                flows += list(aligned(own, self._facilities, model))
        titles = _titles(self._flows) + [own.mention.table.name for own in self._costs]
        linear = [own.of_all(self._facilities) for own in self._costs]
        if homes is not None and self._sources.max_moves is None:
            titles.append("moves")
            linear.append(
                (np.arange(size) != homes[:, np.newaxis]) * (homes != NOWHERE)[:, np.newaxis]
            )
        return (
            titles,
            np.array(flows + [np.zeros((count, count))] * len(linear)),
            np.array([np.zeros((count, size))] * len(flows) + linear),
        )

    def _rules(self, flows: Floats, homes: Array | None) -> Rules:
        known, source = (self._facilities, self._locations), self._sources.rules
        given = self._facilities, Places(self._locations, self._distances, self._rooms)
        bans, ties = self._read(source, read_rules, *given, self._distances) if source else ([], [])
        if self._areas:
            areas = self._rooms.areas if self._rooms else np.full(len(self._locations), np.nan)
            with located(self._sources.facilities):
                bans += area_bans(self._areas.by_facility(self._facilities, np.nan), areas, *known)
        ties.append(missing_ways(flows, self._distances, self._locations))
        most, limit = self._setting("max_moves"), None
        if most is not None and homes is not None:
            limit = Limit(f"there are at most {counted(int(most), 'move')}", homes, int(most))
        return Rules(tuple(bans), tuple(ties), limit).binding()


def _titles(flows: list[Flows]) -> list[str]:
    """Those of the columns, with their tables' where two are the same."""
    titles = [title for own in flows for title in own.titles]
    return [
        title if titles.count(title) == 1 else own.table.name + f" {title}" * (len(own.titles) > 1)
        for own in flows
        for title in own.titles
    ]


def _name(path: Path) -> str:
    return path.absolute().parent.name if path.stem.lower() == "locations" else path.stem
