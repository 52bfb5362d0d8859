"""A layout's rules, from the table of rules and from areas and missing ways."""

from collections import defaultdict
from functools import cache
from itertools import compress

import numpy as np

from mdaqap._system import limits
from mdaqap.errors import InputError, counted, suggest
from mdaqap.formats.layouts.places import Places
from mdaqap.formats.layouts.tables import Table, read_records
from mdaqap.formats.tables.names import Names
from mdaqap.formats.tables.records import heading_key
from mdaqap.problems.arrays import Array, Floats
from mdaqap.problems.rules import Ban, Tie

FACILITY = ("name", "department", "team", "unit")
_NEEDED = {"facility": FACILITY, "rule": ("type", "kind"), "other": ("location", "target")}
_RULES = {"in": "in", "notin": "not in", "within": "within", "apart": "apart"}
_RULES |= dict.fromkeys(("nextto", "adjacent", "adjacentto"), "next to")
_RULES |= {"on": "in", "noton": "not in"}
_ROUNDING = 1e-12  # A distance that comes from coordinates may miss a round number by this share.
_NAMES_SHOWN = 8


def read_rules(
    table: Table, facilities: Names, places: Places, distances: Floats
) -> tuple[list[Ban], list[Tie]]:
    records = read_records(table, _NEEDED, {"distance": ("limit", "value")})
    bans, ties, homes = [], [], defaultdict(list)
    has_neighbours = False

    @cache
    def barred(rule: str, distance: float) -> Array:
        if rule == "next to":
            return np.asarray(~places.neighbours() & ~np.eye(len(distances), dtype=bool))
        slack = _ROUNDING * distance
        breaks = distances > distance + slack if rule == "within" else distances < distance - slack
        return np.asarray((breaks | breaks.T) & ~np.eye(len(distances), dtype=bool))

    limits.check_memory(3 * len(records.rows) * distances.size, "these rules", "use fewer")
    cells = records.places("facility", facilities).tolist(), *map(records.cells, ("rule", "other"))
    lengths = records.numbers("distance").ravel().tolist()
    for row, facility, word, other, length in zip(
        records.row_numbers, *cells, lengths, strict=True
    ):
        rule, name = _RULES.get(heading_key(word)), facilities.names[facility]
        if rule is None:
            raise InputError(
                f"row {row}: there is no rule '{word}'. {suggest(word, set(_RULES.values()))}"
            )
        if rule in ("in", "not in", "next to") and not np.isnan(length):
            table.warn(f"row {row}: '{rule}' takes no distance, so {length:g} was not used.")
        if rule in ("in", "not in") and places.has_other_meaning(other):
            table.warn(
                f"row {row}: '{other}' was taken for the location. For the floor or the zone of "
                f"that name, write 'floor {other}' or 'zone {other}'."
            )
        if rule == "in":
            homes[facility].append((row, *places.named(other, row)))
        elif rule == "not in":
            where, is_there = places.named(other, row)
            bans.append(Ban(f"{name} is not in {where} (row {row})", facility, is_there))
        elif rule == "next to":
            partner = facilities.place(other, row)
            if partner == facility:
                raise InputError(f"row {row}: 'next to' needs another facility.")
            words = f"{name} is next to {facilities.names[partner]} (row {row})"
            ties.append(Tie(words, np.array([[facility, partner]]), barred(rule, 0.0)))
            has_neighbours = True
        else:
            partner = facilities.place(other, row)
            if partner == facility or not length >= 0:
                raise InputError(f"row {row}: '{rule}' needs another facility and a distance.")
            relation = f"within {length:g} of" if rule == "within" else f"at least {length:g} from"
            words = f"{name} is {relation} {facilities.names[partner]} (row {row})"
            ties.append(Tie(words, np.array([[facility, partner]]), barred(rule, length)))
    for facility, choices in homes.items():
        rows, wheres, masks = zip(*choices, strict=True)
        where = f"{_some(list(dict.fromkeys(wheres)))} (row {', '.join(map(str, rows))})"
        is_barred = np.asarray(~np.any(masks, axis=0))
        bans.append(Ban(f"{facilities.names[facility]} is in {where}", facility, is_barred))
    meaning = "share a wall" if places.have_shapes else "are each other's nearest"
    next_to = f"; rooms are next to each other if they {meaning}" if has_neighbours else ""
    table.say(f"{counted(len(records.rows), 'rule')}{next_to}.")
    return bans, ties


def area_bans(needs: Floats, areas: Floats, facilities: Names, locations: Names) -> list[Ban]:
    for place in np.flatnonzero(np.isnan(areas) & (needs > 0).any()).tolist():
        raise InputError(
            f"gives areas, but the location '{locations.names[place]}' has none; give each an "
            "area, or a width and a height, under `locations`."
        )
    bans = []
    for facility in np.flatnonzero(needs > 0).tolist():
        barred = areas < needs[facility] * (1 - _ROUNDING)
        where = _some(list(compress(locations.names, ~barred))) or "no location"
        words = f"{facilities.names[facility]} needs an area of {needs[facility]:g}, as in {where}"
        bans.append(Ban(words, facility, barred))
    return bans


def missing_ways(flows: Floats, distances: Floats, locations: Names) -> Tie:
    barred, has_flow = np.isinf(distances), flows.any(axis=0) & ~np.eye(flows.shape[1], dtype=bool)
    ways = [
        f"from {locations.names[u]} to {locations.names[v]}" for u, v in np.argwhere(barred)[:1]
    ]
    words = f"no flow goes where the distance is inf, such as {''.join(ways)}"
    return Tie(words, np.argwhere(has_flow), barred)


def _some(given: list[str]) -> str:
    names = given[:_NAMES_SHOWN]
    names += [f"{len(given) - len(names)} more"] if len(given) > len(names) else []
    return " or ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
