"""What is known of a layout beyond its costs and rules, for drawing and explaining a plan."""

from typing import NamedTuple

from mdaqap.problems.arrays import Array, Floats


class Site(NamedTuple):
    centres: Floats | None = None
    """(locations, 2)."""
    sizes: Floats | None = None
    """Like `centres`: width and height, or NaN."""
    floors: tuple[str, ...] = ()
    """Their names, from the lowest."""
    levels: Array | None = None
    """Each location's place among `floors`."""
    homes: Array | None = None
    """Each facility's location today."""
    account: tuple[str, ...] = ()
    """How each table was read."""
    notes: tuple[str, ...] = ()
    """What the user was warned of."""
