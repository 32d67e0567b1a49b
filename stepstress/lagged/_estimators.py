"""The two estimators for a given ramp, for many samples or many ramps at once.

The last axis runs over units, sorted by time; the others broadcast.
"""

from typing import NamedTuple

import numpy as np

from stepstress._numerics import _empirical
from stepstress._support._checks import Counts, Flags, Floats
from stepstress.lagged._model import ramp


class OrderedTests(NamedTuple):
    """Tests that share a change time."""

    times: Floats
    failed: Flags
    change: float


class Hazards(NamedTuple):
    """Estimates, and the criterion that they maximise."""

    before: Floats
    after: Floats
    score: Floats


def in_order(times: Floats, failed: Flags, change: float) -> OrderedTests:
    """Sort the units by time, with failures before censored units at a tie."""
    if failed.all():
        return OrderedTests(np.sort(times, axis=-1), failed, change)
    order = _empirical.in_order(times, failed)
    return OrderedTests(
        np.take_along_axis(times, order, -1), np.take_along_axis(failed, order, -1), change
    )


def counts(samples: OrderedTests, ramp_end: float | Floats) -> Counts:
    """The failures before, on and after the ramp, along a new first axis."""
    part = (samples.times > samples.change).astype(int) + (samples.times > _column(ramp_end))
    return np.array([np.sum(samples.failed & (part == which), axis=-1) for which in range(3)])


def exists(samples: OrderedTests, ramp_end: float | Floats, ratio: float | None) -> Flags:
    """Whether the failures bear on every hazard that is to be estimated."""
    early, during, late = counts(samples, ramp_end) > 0
    return (during | (early & late)) if ratio is None else (early | during | late)


def maximum_likelihood(
    samples: OrderedTests, ramp_end: float | Floats, ratio: float | None
) -> Hazards:
    """Maximise the likelihood over hazards that are not negative."""
    weight, early, late = _exposures(samples, ramp_end)
    failures = samples.failed.sum(axis=-1)
    if ratio is None:
        late = np.where(late > 0, late, np.inf)  # with no time after the change, its hazard is 0
        # At the maximum the cumulative hazards add up to the failures; only their split is free.
        start = (1 - weight) / _column(early)
        share = _maximise(samples.failed, start, weight / _column(late) - start, 0.0, 1.0)
        before, after = failures * (1 - share) / early, failures * share / late
    else:
        before = failures / (early + ratio * late)
        after = ratio * before
    return Hazards(before, after, _log_hazards(samples, weight, before, after) - failures)


def log_likelihood(
    samples: OrderedTests, ramp_end: float | Floats, before: float, after: float
) -> Floats:
    """The log-likelihood at given hazards."""
    weight, early, late = _exposures(samples, ramp_end)
    return _log_hazards(samples, weight, before, after) - before * early - after * late


def profile_likelihood(
    samples: OrderedTests, ramp_end: Floats, which: int, hazard: float
) -> Floats:
    """The log-likelihood with one hazard held (0 before, 1 after) and the other at its best."""
    weight, early, late = _exposures(samples, ramp_end)
    if which == 0:
        weight, early, late = 1 - weight, late, early
    most = samples.failed.sum(axis=-1) / early
    free = _maximise(samples.failed, hazard * weight, 1 - weight, early, most)
    return _log_hazards(samples, weight, free, hazard) - free * early - hazard * late


def empirical_hazard(failed: Flags) -> Floats:
    """Minus the log of the Kaplan-Meier curve just before each unit; (1.13) if none is censored."""
    return -np.log(_empirical.kaplan_meier(failed)[0])


def least_squares(
    samples: OrderedTests, ramp_end: float | Floats, ratio: float | None, signed: bool = False
) -> Hazards:
    """Fit the empirical cumulative hazard at the failures. Only if `signed` may a hazard be < 0."""
    _, late = ramp(samples.times, samples.change, _column(ramp_end))
    early, late = (samples.times - late) * samples.failed, late * samples.failed
    target = empirical_hazard(samples.failed) * samples.failed

    def slope(column: Floats, values: Floats = target) -> Floats:
        square = np.vecdot(column, column)
        return np.vecdot(column, values) / np.where(square > 0, square, np.inf)

    if ratio is None:
        overlap = slope(early, late)
        after = slope(late - _column(overlap) * early)
        before = slope(early) - overlap * after
        if not signed:
            # If one hazard is negative it is held at zero, and the other is fitted alone.
            before_is_negative, after_is_negative = before < 0, after < 0
            before = np.where(after_is_negative, slope(early), np.maximum(before, 0.0))
            after = np.where(before_is_negative, slope(late), np.maximum(after, 0.0))
    else:
        before = slope(early + ratio * late)
        after = ratio * before
    residuals = target - _column(before) * early - _column(after) * late
    return Hazards(before, after, -np.vecdot(residuals, residuals))


ESTIMATORS = {"mle": maximum_likelihood, "lse": least_squares}


def _column(values: float | Floats) -> Floats:
    return np.asarray(values)[..., None]


def _exposures(samples: OrderedTests, ramp_end: float | Floats) -> tuple[Floats, Floats, Floats]:
    """Each unit's weight on the later hazard, and the time on test that each hazard is due."""
    weight, late = ramp(samples.times, samples.change, _column(ramp_end))
    return weight, np.sum(samples.times - late, axis=-1), late.sum(axis=-1)


def _log_hazards(
    samples: OrderedTests, weight: Floats, before: float | Floats, after: float | Floats
) -> Floats:
    hazards = _column(before) * (1 - weight) + _column(after) * weight
    with np.errstate(divide="ignore"):
        return np.log(np.where(samples.failed, hazards, 1.0)).sum(axis=-1)


def _maximise(
    failed: Flags, start: Floats, rise: Floats, cost: float | Floats, most: float | Floats
) -> Floats:
    """Where ``sum(log(start + x * rise)) - x * cost``, summed over failures, peaks in [0, most].

    The function is concave, so Newton's method inside a shrinking bracket cannot go astray.
    """
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        poles = np.where(failed & (rise != 0), start / rise, np.inf)
        shape = poles.shape[:-1]
        poles = poles.reshape(-1, poles.shape[-1])
        costs, high = (np.broadcast_to(v, shape).flatten() for v in (cost, most))
        at_zero = np.sum(1 / poles, axis=-1) <= costs
        # Written so that a pole at the upper end itself gives -inf, not +inf.
        at_most = -np.sum(1 / (-poles - high[:, None]), axis=-1) >= costs
        x = np.where(at_zero, 0.0, np.where(at_most, high, high / 2))
        low, rows = np.zeros_like(x), np.flatnonzero(~at_zero & ~at_most)
        while rows.size:
            terms = 1 / (poles[rows] + x[rows, None])
            gradient = terms.sum(axis=-1) - costs[rows]
            low[rows] = np.where(gradient > 0, x[rows], low[rows])
            high[rows] = np.where(gradient > 0, high[rows], x[rows])
            step = gradient / np.vecdot(terms, terms)
            done = ~(np.minimum(np.abs(step), high[rows] - low[rows]) > 1e-10 * x[rows])
            trial = x[rows] + step
            inside = (low[rows] < trial) & (trial < high[rows])
            x[rows] = np.where(inside, trial, np.where(done, x[rows], (low + high)[rows] / 2))
            rows = rows[~done]
    return x.reshape(shape)
