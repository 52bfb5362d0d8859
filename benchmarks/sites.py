"""A generated building with rules, written as a planner's tables."""

from pathlib import Path

import numpy as np
import pandas as pd

_TEAMS = "Accounts Design Legal Support Research Sales Records Imaging Training Transport".split()  # noqa: SIM905


def write_site(
    folder: Path, facilities: int, rooms: int, floors: int, rules: int, seed: int, trips: int = 0
) -> dict[str, object]:
    """Returns the keywords for `read_layout`. A hidden plan keeps the rules; today's does not."""
    rng, numbers = np.random.default_rng(seed), np.arange(rooms)
    columns = max(2, round(np.sqrt(3 * rooms / floors)))
    where = np.array(
        [numbers // floors % columns * 8, numbers // floors // columns * 6, numbers % floors]
    )
    names = np.array([f"{_TEAMS[i % 10]} {1 + i // 10}" for i in range(facilities)])
    places = np.array([f"{1 + n % floors}.{1 + n // floors:02}" for n in numbers])
    distances = np.tensordot([1, 1, 20], np.abs(where[:, :, None] - where[:, None]), 1)
    hidden, lines = rng.permutation(rooms)[:facilities], []
    for kind in rng.choice(["in", "not in", "within", "apart"], rules):
        i, j = rng.choice(facilities, 2, replace=False)
        if kind == "in":
            lines += [(names[i], kind, places[u], None) for u in (hidden[i], *rng.choice(rooms, 2))]
        elif kind == "not in":
            lines.append((names[i], kind, places[hidden[j]], None))
        else:
            i = (
                i
                if kind == "apart"
                else distances[hidden[j], hidden].argsort()[1 + i % 8 % (facilities - 1)]
            )
            lines.append((names[i], kind, names[j], distances[hidden[i], hidden[j]]))
    trips = trips or 4 * facilities
    first = np.arange(trips) % facilities
    second = (first + rng.integers(1, facilities, trips)) % facilities
    amounts = (rng.pareto(1.5, (2, trips)) * 10).astype(int)
    tables = {
        "locations": {"name": places, "x": where[0], "y": where[1], "floor": 1 + where[2]},
        "flows": {
            "from": names[first],
            "to": names[second],
            "people": amounts[0],
            "goods": amounts[1],
        },
        "rules": pd.DataFrame(lines, columns=["facility", "rule", "other", "distance"]),
        "current": {"facility": names, "location": places[rng.permutation(rooms)[:facilities]]},
    }
    for name, table in tables.items():
        pd.DataFrame(table).to_csv(folder / f"{name}.csv", index=False)
    return {name: folder / f"{name}.csv" for name in tables} | {"floor_distance": 20}
