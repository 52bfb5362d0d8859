"""The arithmetic of costs: what is exact, and how far the rest can be trusted."""

import numpy as np

from mdaqap.problems.arrays import Floats, all_whole, largest

_MOST_DECIMALS = 15
# A decimal that has been through a sum or a product is this far from the nearest float, at most.
_STRAY = 2.0**-51
# Past this many steps, any real number would pass for a decimal that has strayed.
_MOST_STRAYED_STEPS = 2.0**44
_MOST_DECIMAL_STEPS = 2.0**50
"""Up to here, two different decimals never round to one float."""


def decimal_scale(values: Floats) -> float | None:
    """The least power of ten that makes all these numbers whole, if there is one."""
    if all_whole(values):
        return 1.0
    flat, top = values.ravel(), largest(values)
    sample = flat[:: 1 + len(flat) // 64]  # It rules most powers out cheaply.
    for scale in (10.0 ** np.arange(1, _MOST_DECIMALS + 1)).tolist():
        if top * scale > _MOST_DECIMAL_STEPS:
            break
        if _are_decimals(sample, scale) and _are_decimals(flat, scale):
            return float(scale)
    return None


def in_steps(values: Floats) -> tuple[Floats, float]:
    """Decimals as whole numbers, whose sums are exact, and their scale. Others as they are."""
    scale = decimal_scale(values) or 1.0
    return (values, 1.0) if scale == 1 else (np.rint(values * scale), scale)


def _are_decimals(values: Floats, scale: float) -> bool:
    steps = np.rint(values * scale)
    allowed = _STRAY * np.abs(values) * (np.abs(steps) < _MOST_STRAYED_STEPS)
    return bool((np.abs(steps / scale - values) <= allowed).all())
