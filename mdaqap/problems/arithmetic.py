"""The arithmetic of costs: what is exact, and how far the rest can be trusted.

Whole numbers add up exactly in float64 while the sums stay within 2^53. Decimals are counted in
steps of their last place, which makes them whole. Any other number is split into limbs, each a
whole multiple of a power of two, so that each limb adds up exactly too. A sum is then rounded
once, at the end, and the only error left is the rounding that the data came with.
"""

import math
from fractions import Fraction
from functools import lru_cache

import numpy as np

from mdaqap._system import limits
from mdaqap.problems.arrays import Array, Floats, all_whole, in_cache, largest

ROUNDING = 2.0**-50
"""The share of a real coefficient that may be round-off, from the few operations that made it."""
MOST_DECIMAL_STEPS = 2.0**50
"""Up to here, two different decimals never round to one float."""
MOST_SURE_STEPS = 2.0**44
"""Past here, a real number can pass for a decimal, or for a whole number, by chance."""
POWERS_OF_TEN: list[float] = (10.0 ** np.arange(1, 16)).tolist()

# A decimal that has been through a sum or a product is this far from the nearest float, at most.
_STRAY = 2.0**-51
# A cost near 0 is what is left of terms that cancel. They are taken to be up to this many times
# the smallest term: enough for ordinary data, and too few to hide that term.
CANCELLING = 2.0**20


def decimal_scale(values: Floats) -> float | None:
    """The least power of ten that makes all these numbers whole, if there is one."""
    if all_whole(values):
        return 1.0
    flat, top = values.ravel(), largest(values)
    sample = flat[:: 1 + len(flat) // 64]  # It rules most powers out cheaply.
    for scale in POWERS_OF_TEN:
        if top * scale > MOST_DECIMAL_STEPS:
            break
        if all(are_decimals(part, scale).all() for part in (sample, *in_cache(flat))):
            return scale
    return None


def are_decimals(values: Floats, scale: float) -> Array:
    steps = np.rint(values * scale)
    errors = steps / scale - values
    if not errors.any():
        return np.ones(values.shape, dtype=bool)
    return np.asarray(np.abs(errors) <= _STRAY * np.abs(values) * (np.abs(steps) < MOST_SURE_STEPS))


def in_steps(values: Floats) -> tuple[Floats, float]:
    """Decimals as whole numbers, and how many make 1. Other numbers stay as they are."""
    scale = decimal_scale(values) or 1.0
    return (values, 1.0) if scale == 1 else (np.rint(values * scale), scale)


@lru_cache(maxsize=2**16)
def fraction_behind(number: float) -> Fraction:
    """What a float stands for: its decimal, or a fraction with fewer digits that rounds to it."""
    decimal = Fraction(repr(number))
    size = abs(decimal.numerator)
    rest, divisor = number.as_integer_ratio()
    earlier, latest = (0, 1), (1, 0)
    while divisor:  # The convergents of its continued fraction, which are the simplest near it.
        whole, remainder = divmod(rest, divisor)
        rest, divisor = divisor, remainder
        following = whole * latest[0] + earlier[0], whole * latest[1] + earlier[1]
        earlier, latest = latest, following
        if abs(latest[0]) * latest[1] >= size:
            break
        if latest[0] / latest[1] == number:
            return Fraction(*latest)
    return decimal


def difference(first: float, second: float) -> float:
    """Exact for decimals. An infinite `second` outweighs `first`."""
    if not second or math.isinf(second) or math.isinf(first):
        return -second if math.isinf(second) else first
    steps, scale = in_steps(np.array([first, second], dtype=float))
    return float(steps[0] - steps[1]) / scale


def is_exact(scale: float | None, bound: float, most_steps: float = MOST_DECIMAL_STEPS) -> bool:
    """Whether sums up to `bound`, of numbers with this decimal scale, are exact."""
    return scale is not None and bound * scale <= (limits.EXACT_COST if scale == 1 else most_steps)


def grid_step(bound: float) -> float:
    """The finest power of two whose multiples add up exactly as far as `bound`."""
    return math.ldexp(1.0, max(math.frexp(bound)[1] - 53, -1000))


def limbs(values: Floats, sizes: Floats | float, count: int) -> list[Floats]:
    """Ever smaller parts of `values`, each exact in any sum where it is times `sizes` at most."""
    parts: list[Floats] = []
    for _ in range(count):
        step = grid_step(float((np.abs(values) * sizes).sum()) * (1 + 2**-20))
        parts.append(np.trunc(values / step) * step)
        values = values - parts[-1]
    return parts


def accurate_sums(terms: Floats) -> Floats:
    """The sum of each column, however much of it cancels."""
    steps = np.ldexp(1.0, np.maximum(np.frexp(np.abs(terms).sum(axis=0))[1] - 52, -1000))
    coarse = np.trunc(terms / steps) * steps
    return np.asarray(coarse.sum(axis=0) + (terms - coarse).sum(axis=0))


def halves(values: Floats) -> tuple[Floats, Floats]:
    """Veltkamp's split, into parts whose products are exact."""
    spread = values * (2.0**27 + 1)
    high = spread - (spread - values)
    return high, values - high


def cost_sizes(costs: Floats, finest: Floats) -> Floats:
    """What the round-off in each of a set of costs is a share of."""
    sizes = np.abs(costs)
    cancelled = np.minimum(sizes.max(axis=0, initial=0.0), CANCELLING * finest)
    return np.asarray(np.maximum(sizes, cancelled))


def smallest(values: Floats) -> float:
    """The smallest absolute value that is not 0, or 1 if there is none."""
    return float(np.abs(values[values != 0]).min()) if values.any() else 1.0
