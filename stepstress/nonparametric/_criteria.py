"""Criteria (10) to (13): how far the ratio of cumulative hazards (8) is from a constant.

Each is the mean square of a step function about some centre, so all follow from its mean and
variance over the overlap. Those are sums over the steps, with no quadrature.
"""

from collections.abc import Callable

import numpy as np

from stepstress._support._checks import Floats
from stepstress.nonparametric._likelihood import total
from stepstress.nonparametric._samples import Overlap, Scan, cumulative_hazard, pick

CRITERIA = ("log", "ratio")


def moments(overlap: Overlap, criterion: str) -> Scan:
    """The ``mean``, ``variance`` and ``unsteadiness`` of ratio (8), on the criterion's scale.

    The last is criterion (11) or (13). All are NaN for a candidate with no failure before it,
    where the ratio is zero.
    """
    units, ages = overlap.samples.units, overlap.ages
    # Zero and infinite levels lie outside every usable overlap; finite stand-ins keep sums clean.
    levels = cumulative_hazard(np.clip(np.arange(units + 1), 0.5, units - 0.5) / units)
    # The denominator is constant on each piece.
    below = levels[np.minimum(overlap.failed_before_pieces, units)]
    over_pieces, length = _integrator(overlap), ages[..., -1] - ages[..., 0]
    span = np.where((length > 0) & (overlap.failed[..., 0] > 0), length, np.nan)

    plain = np.vecdot(over_pieces(levels), 1 / below) / span
    if criterion == "ratio":
        mean, square = plain, np.vecdot(over_pieces(levels**2), below**-2) / span
    else:
        logs = over_pieces(np.log(levels))
        below, widths = np.log(below), np.diff(ages)
        mean = (total(logs) - np.vecdot(widths, below)) / span
        square = total(over_pieces(np.log(levels) ** 2)) - 2 * np.vecdot(logs, below)
        square = (square + np.vecdot(widths, below**2)) / span
    variance = np.maximum(square - mean**2, 0)
    unsteadiness = misfit(mean, variance, plain, criterion)
    return {"mean": mean, "variance": variance, "unsteadiness": unsteadiness}


def misfit(mean: Floats, variance: Floats, ratio: Floats, criterion: str) -> Floats:
    """Criterion (10) or (12): the mean square of ratio (8) about a given hazard ratio."""
    return variance + (mean - (np.log(ratio) if criterion == "log" else ratio)) ** 2


def _integrator(overlap: Overlap) -> Callable[[Floats], Floats]:
    """Integrate, over each piece, any function of the number of failures so far."""
    times, failed = overlap.samples.times, overlap.failed
    knots = np.zeros((len(times), times.shape[1] + 1))
    knots[:, 1:] = np.minimum(times, 2)
    gaps, beyond = np.diff(knots), overlap.ages - pick(knots, failed)

    def integrate(levels: Floats) -> Floats:
        at_knots = np.zeros_like(knots)
        np.cumsum(levels[:-1] * gaps, axis=-1, out=at_knots[:, 1:])
        return np.diff(pick(at_knots, failed) + levels.take(failed) * beyond)

    return integrate
