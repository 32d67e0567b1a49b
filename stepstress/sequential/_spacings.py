"""Time on test on the baseline's clock, and the exact distributions that follow from it.

The last axis runs over the units or the steps of a test, so a batch of tests works as one does.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special

from stepstress._numerics import _empirical
from stepstress._support import _checks
from stepstress._support._checks import Counts, Floats


def spacings(clock: Floats, units: int, start: float | Floats) -> Floats:
    """The normalised spacings: each gap between readings of the clock, times the units at risk."""
    return (units - np.arange(clock.shape[-1])) * np.diff(clock, prepend=start)


def totals(values: Floats, counts: Counts) -> Floats:
    """The sums of consecutive runs of values, whose lengths are `counts`."""
    return np.add.reduceat(values, np.cumsum(counts) - counts, axis=-1)


def in_order(scales: Floats, failures: Counts) -> Floats:
    """The most likely scales that never rise from step to step, for one test."""
    return optimize.isotonic_regression(scales, weights=failures, increasing=False).x


def log_likelihood(scales: Floats, time_on_test: Floats, failures: Counts) -> Floats:
    """The part of the log-likelihood that depends on the scales."""
    return -np.sum(failures * np.log(scales) + time_on_test / scales, axis=-1)


def scale_interval(time_on_test: Floats, shapes: Counts, level: float) -> tuple[Floats, Floats]:
    """Invert the gamma distribution of time on test over its scale."""
    tail = (1 - _checks.probability(level)) / 2
    high, low = special.gammainccinv(shapes, tail), special.gammaincinv(shapes, tail)
    return time_on_test / high, time_on_test / low


def ratio_interval(ratio: ArrayLike, shapes: Counts, level: float) -> tuple[Floats, Floats]:
    """Invert the F distribution of an estimated ratio of two scales over the true one."""
    tail = (1 - _checks.probability(level)) / 2
    above, below = 2 * shapes
    return ratio * special.fdtri(below, above, tail), ratio / special.fdtri(above, below, tail)


def location_interval(
    first: ArrayLike, time_on_test: Floats, shape: int, units: int, level: float
) -> tuple[Floats, Floats]:
    """The shortest F interval, from the first reading's lead over the location."""
    reach = np.expm1(-np.log1p(-_checks.probability(level)) / shape)
    return first - reach * time_on_test / units, np.asarray(first)


def distance_from_uniform(gaps: Floats, counts: Counts) -> Floats:
    """The Kolmogorov distance of the fractions of a step's time on test used at its failures.

    A step's last failure always has the fraction 1, and is left out.
    """
    steps = np.split(gaps, np.cumsum(counts)[:-1], axis=-1)
    used = [np.cumsum(step, axis=-1) for step in steps]
    shares = np.sort(np.concatenate([part[..., :-1] / part[..., -1:] for part in used], axis=-1))
    return _empirical.kolmogorov_distance(np.ones(shares.shape[-1], dtype=bool), shares)


def equality_statistic(time_on_test: Floats, shapes: Counts, ordered: bool) -> Floats:
    """Twice the log of the likelihood ratio of separate scales to a common one."""
    scales = time_on_test / shapes
    if ordered:
        scales = np.apply_along_axis(in_order, -1, scales, shapes)
    common = time_on_test.sum(axis=-1, keepdims=True) / shapes.sum()
    # Rounded, so that all the tests whose steps are pooled into one tie at exactly zero.
    return np.round(2 * np.log(common / scales) @ shapes, 8) + 0.0


def statistic_under_equality(
    shapes: Counts, ordered: bool, rng: np.random.Generator, size: int
) -> Floats:
    """Draw `equality_statistic` for tests whose steps all have one scale."""
    return equality_statistic(
        special.gammaincinv(shapes, rng.random((size, shapes.size))), shapes, ordered
    )
