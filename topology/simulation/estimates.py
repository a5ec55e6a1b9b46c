"""The statistics of a run."""

from __future__ import annotations

import math
import statistics
from collections.abc import Sequence
from typing import NamedTuple

BATCHES = 20
_STUDENT_T = 2.093  # two-sided 95%, for BATCHES - 1 degrees of freedom
_NORMAL_Z = 1.96


class Estimate(NamedTuple):
    """A probability and its 95% confidence interval."""

    value: float
    low: float
    high: float


class Spread(NamedTuple):
    """Free channels over all fibres."""

    least: float
    mean: float
    most: float
    deviation: float


def estimate(batches: Sequence[tuple[int, int]]) -> Estimate:
    """Estimate blocking from the (blocked, offered) counts of `BATCHES` consecutive batches.

    Losses come in bursts, so the interval comes from the batches' means. With few losses that
    shrinks to nothing, so it is never narrower than Wilson's for independent requests.
    """
    blocked, offered = map(sum, zip(*batches))
    share = blocked / offered
    margin = _STUDENT_T * statistics.stdev(b / n for b, n in batches) / math.sqrt(len(batches))
    pull = _NORMAL_Z**2 / offered
    centre = (share + pull / 2) / (1 + pull)
    reach = math.sqrt(pull * share * (1 - share) + pull**2 / 4) / (1 + pull)
    low, high = min(share - margin, centre - reach), max(share + margin, centre + reach)
    return Estimate(share, max(low, 0.0), min(high, 1.0))


def spread_of(residuals: Sequence[int]) -> Spread:
    count, total = len(residuals), sum(residuals)
    squares = sum([residual * residual for residual in residuals])
    deviation = math.sqrt(count * squares - total * total) / count
    return Spread(min(residuals), total / count, max(residuals), deviation)
