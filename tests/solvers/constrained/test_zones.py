"""Search zones alone, against every point of a small grid."""

from itertools import product

import numpy as np
import pytest

from mdaqap.solvers.constrained.shared.zones import ENUMERATION, Zones


def highest_costs(zones):
    """Of every open zone. `choose` takes the least tried, so each comes up once."""
    rng, found = np.random.default_rng(1), []
    for _ in range(len(zones)):
        zone, max_costs = zones.choose(ENUMERATION, rng)
        zones.efforts[zone, ENUMERATION] = 1
        found.append(max_costs)
    return found


@pytest.mark.parametrize("objectives", [1, 2, 3])
@pytest.mark.parametrize("closes_first", [True, False])
def test_zones_cover_every_point_that_is_not_ruled_out(objectives, closes_first):
    rng = np.random.default_rng(objectives)
    grid = np.array(list(product(range(-3, 4), repeat=objectives)), float)
    for _ in range(60):
        zones, is_left = Zones(np.full(objectives, 3.0), np.ones(objectives), 10_000), True
        weights = rng.integers(1, 3, objectives).astype(float)
        level = np.nextafter(rng.integers(-1, 2), -np.inf)  # Points at that integer are not seen.
        if closes_first:
            zones.close_under(weights, level)
        for point in rng.choice(grid, 4):
            zones.split(point[np.newaxis])
            is_left &= (grid < point).any(axis=1)
        if not closes_first:
            zones.close_under(weights, level)
        is_open = np.any([(grid <= own).all(axis=1) for own in highest_costs(zones)], axis=0)
        assert not (is_left & (grid @ weights > level) & ~is_open).any()
        assert not (is_open & ~is_left).any()
