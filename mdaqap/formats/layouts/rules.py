"""A layout's rules, from the table of rules and from areas and missing ways."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache

import numpy as np

from mdaqap import limits
from mdaqap.errors import InputError, counted, suggest
from mdaqap.formats.layouts.tables import Table, read_records
from mdaqap.formats.tables.names import Names
from mdaqap.formats.tables.records import heading_key
from mdaqap.problems.arrays import Array, Floats
from mdaqap.problems.rules import Ban, Tie

FACILITY = ("name", "department", "team", "unit")
_NEEDED = {"facility": FACILITY, "rule": ("type", "kind"), "other": ("location", "target")}
_RULES = {"in": "in", "notin": "not in", "within": "within", "apart": "apart"}
_ROUNDING = 1e-12  # A distance that comes from coordinates may miss a round number by this share.
_NAMES_SHOWN = 8


def read_rules(
    table: Table, facilities: Names, locations: Names, distances: Floats
) -> tuple[list[Ban], list[Tie]]:
    records = read_records(table, _NEEDED, {"distance": ("limit", "value")})
    bans, ties, homes = [], [], defaultdict(list)

    @cache
    def barred(rule: str, distance: float) -> Array:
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
                f"row {row}: there is no rule '{word}'. {suggest(word, _RULES.values())}"
            )
        if rule in ("in", "not in") and not np.isnan(length):
            table.warn(f"row {row}: '{rule}' takes no distance, so {length:g} was not used.")
        if rule == "in":
            homes[facility].append((row, locations.place(other, row)))
        elif rule == "not in":
            place = locations.place(other, row)
            words = f"{name} is not in {locations.names[place]} (row {row})"
            bans.append(Ban(words, facility, np.arange(len(locations)) == place))
        else:
            partner = facilities.place(other, row)
            if partner == facility or not length >= 0:
                raise InputError(f"row {row}: '{rule}' needs another facility and a distance.")
            relation = f"within {length:g} of" if rule == "within" else f"at least {length:g} from"
            words = f"{name} is {relation} {facilities.names[partner]} (row {row})"
            ties.append(Tie(words, np.array([[facility, partner]]), barred(rule, length)))
    for facility, choices in homes.items():
        rows, places = zip(*choices, strict=True)
        where = f"{_some(locations, sorted(set(places)))} (row {', '.join(map(str, rows))})"
        is_barred = ~np.isin(np.arange(len(locations)), places)
        bans.append(Ban(f"{facilities.names[facility]} is in {where}", facility, is_barred))
    table.say(f"{counted(len(records.rows), 'rule')}.")
    return bans, ties


def area_bans(needs: Floats, areas: Floats, facilities: Names, locations: Names) -> list[Ban]:
    for place in np.flatnonzero(np.isnan(areas) & (needs > 0).any()).tolist():
        raise InputError(
            f"gives areas, but the location '{locations.names[place]}' has none; give each an "
            "area, or a width and a height, under --locations."
        )
    bans = []
    for facility in np.flatnonzero(needs > 0).tolist():
        barred = areas < needs[facility] * (1 - _ROUNDING)
        where = _some(locations, np.flatnonzero(~barred).tolist()) or "no location"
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


def _some(locations: Names, places: Sequence[int]) -> str:
    names = [locations.names[place] for place in places[:_NAMES_SHOWN]]
    names += [f"{len(places) - len(names)} more"] * (len(places) > len(names))
    return " or ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
