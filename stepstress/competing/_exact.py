"""The exact distribution of an estimated mean life, given a failure for every step and cause.

The units alive at the changes of stress form a Markov chain. The steps before and after the one
in question only weight its counts; given those, `_truncated_sums` has the distribution of its time
on test. Hazards have the shape (batch, steps, causes), and steps and causes are counted from 0.
"""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike

from stepstress._numerics import _exact_limits, _truncated_sums
from stepstress._numerics._truncated_sums import exp_in_place, log_choose, log_poisson
from stepstress._support._checks import Floats
from stepstress.censoring import Censoring, TypeI, TypeII
from stepstress.errors import DataError

# Memory grows as the square of the units, and time as the cube.
MAX_UNITS = 1000
# Each Poisson probability follows from the last, but one that has underflowed must not stay zero.
_RESTART = 50


@dataclass(frozen=True, eq=False)
class Design:
    """What is fixed before a test starts."""

    units: int
    changes: Floats
    censoring: TypeI | TypeII

    @cached_property
    def lengths(self) -> Floats:
        """The length of each step; the last is ``inf`` unless there is a time limit."""
        end = self.censoring.end if isinstance(self.censoring, TypeI) else np.inf
        return np.diff(np.minimum(self.changes, end), prepend=0.0, append=end)

    @property
    def most_failures(self) -> int:
        """How many failures the test can see."""
        return self.censoring.failures if isinstance(self.censoring, TypeII) else self.units


def design(units: int, changes: Floats, censoring: Censoring | None, instead: str) -> Design:
    """A design that the exact distribution covers. `instead` says what to do about any other."""
    if units > MAX_UNITS:
        raise DataError(
            f"The exact distribution takes up to {MAX_UNITS:,} units, not {units:,}; {instead}"
        )
    censoring = TypeII(units) if censoring is None else censoring
    if not isinstance(censoring, TypeI | TypeII):
        raise DataError(
            f"The exact distribution needs Type-I or Type-II censoring, not {censoring}; {instead}"
        )
    if isinstance(censoring, TypeII) and censoring.failures > units:
        raise DataError(f"A test of {units} units cannot reach failure {censoring.failures}.")
    return Design(units, changes, censoring)


def can_estimate(design: Design, causes: int) -> bool:
    """Whether it is possible at all for every step to have a failure from every cause."""
    return design.most_failures >= design.lengths.size * causes and design.lengths.min() > 0


def probability_of_estimates(design: Design, hazards: Floats) -> Floats:
    """The probability that every step has a failure from every cause."""
    if not can_estimate(design, hazards.shape[-1]):
        return np.zeros(len(hazards))
    return np.minimum(np.exp(_log_completing(design, hazards, 0)[:, -1]), 1.0)


class StepDistribution:
    """The distribution of the estimates in one step, with the other steps' hazards held fixed."""

    def __init__(
        self, design: Design, hazards: Floats, step: int, nodes: int = _truncated_sums.NODES
    ) -> None:
        units, counts = design.units, np.arange(design.most_failures + 1)
        self._hazards, self._counts = hazards[:, step], counts
        self._others: dict[int, tuple[Floats, Floats]] = {}
        entering = _log_entering(design, hazards, step)
        self._time: _truncated_sums.TimeOnTest | _UntilFailure
        self._length, self._log_later = design.lengths[step], np.zeros((1, counts.size))
        if np.isinf(self._length):
            self._time, self._length = _UntilFailure(entering[:, units - counts[-1] :]), 1.0
            return
        later = _log_completing(design, hazards, step + 1)
        survivors = np.arange(units + 1)
        at_risk = counts[:, None] + survivors
        ways = entering[:, np.minimum(at_risk, units)] + log_choose(at_risk, survivors)
        ways[:, at_risk > units] = -np.inf
        if step == 0:  # the count fixes the survivors, so the whole batch shares one set of splines
            self._log_later = later[:, units - counts]
            ways[:, ~np.isfinite(self._log_later[0])] = -np.inf
        else:
            ways = ways + later[:, None]
        self._time, self._log_ways = _truncated_sums.TimeOnTest(ways, nodes), ways

    def tail(self, cause: int, points: Floats, means: Floats, *, density: bool = False) -> Floats:
        """P(estimate > point), or its density, if the cause's mean life were each of `means`.

        `points` has the shape (batch,); `means` and the result have the shape (batch, trials).
        """
        own = self._counts[1:] / self._length
        # With more failures than these, no time on test could give so large an estimate.
        own = own[: max(1, np.count_nonzero(points.min() * own < self._time.longest))]
        log_counts, tails = self._time.given_failures(
            points[:, None] * own, self._rates(cause, means), density=density
        )
        if density:
            tails *= own[:, None]
        return self._average(tails, cause, means, log_counts)

    def limits(
        self,
        cause: int,
        estimates: Floats,
        failures: ArrayLike,
        levels: ArrayLike,
        **options: float,
    ) -> tuple[Floats, Floats]:
        """The exact limits, each of shape (batch, levels)."""
        tail = partial(self.tail, cause, estimates)
        return _exact_limits.limits(tail, estimates, failures, levels, **options)

    def largest_fall(self, cause: int, estimates: Floats, failures: ArrayLike) -> Floats:
        """How far the tail strays from rising with the mean life, as the limits assume it does."""
        tail = partial(self.tail, cause, estimates)
        return _exact_limits.largest_fall(tail, estimates, failures)

    def moments(self, cause: int) -> tuple[float, float]:
        """The mean and variance of the estimate, for the first hazards of the batch."""
        means, counts = 1 / self._hazards[:1, [cause]], self._counts
        rates = self._rates(cause, means)
        log_counts, _ = self._time.given_failures(np.zeros((1, 1)), rates)
        average = partial(self._average, cause=cause, means=means, log_counts=log_counts)
        rate = rates.item()
        if isinstance(self._time, _UntilFailure):
            mean, variance = counts / rate, counts / rate**2
        else:
            survivors = np.arange(self._log_ways.shape[-1])
            shares = _shares(self._log_ways[0] - rate * survivors)
            each_mean, each_variance = _truncated_sums.moments(rate)
            whole = shares @ survivors
            mean = whole + counts * each_mean
            variance = (shares * (survivors - whole[:, None]) ** 2).sum(1) + counts * each_variance
        scale = self._length / counts[1:, None]
        centre = average((scale * mean)[None, None]).item()
        spread = average((scale**2 * variance + (scale * mean - centre) ** 2)[None, None]).item()
        return centre, spread

    def _rest(self, cause: int) -> Floats:
        return np.delete(self._hazards, cause, axis=1)

    def _rates(self, cause: int, means: Floats) -> Floats:
        return (1 / means + self._rest(cause).sum(axis=1, keepdims=True)) * self._length

    def _average(self, values: Floats, cause: int, means: Floats, log_counts: Floats) -> Floats:
        """Weight values by P(d failures from the cause among m in the step).

        They have the shape (batch, trials, d - 1, m), and are zero for any further d.
        """
        counts, own = self._counts, self._counts[1:, None]
        if cause not in self._others:
            seen = _log_all_seen(self._rest(cause), counts[-1])
            log_ways = log_choose(counts, own) + seen[:, np.maximum(counts - own, 0)]
            self._others[cause] = log_ways, np.exp(log_ways)
        log_ways, ways = self._others[cause]
        rest = self._rest(cause).sum(axis=1, keepdims=True)
        # With one cause d is m, and the odds cancel whatever they are.
        log_odds = -np.log(np.where(rest > 0, rest * means, 1.0))[..., None]
        by_count = log_counts - log_counts.max(axis=-1, keepdims=True) + self._log_later[:, None]
        by_count = by_count - counts * (rest[..., None] > 0) * np.logaddexp(0, log_odds)
        by_own = counts[1:] * log_odds
        by_count, by_own = (each - each.max(axis=-1, keepdims=True) for each in (by_count, by_own))
        given = np.s_[..., : values.shape[2], :]
        # A product is quicker than the exponential of a sum, but in a large test it underflows.
        of_count, of_own = np.exp(by_count), np.exp(by_own)
        total = np.vecdot(of_own @ ways, of_count)
        if total.min() > ways.max() * 1e-200:
            sums = (values * ways[:, None][given]) @ of_count[..., None]
            return np.vecdot(sums[..., 0], of_own[..., : values.shape[2]]) / total
        weights = log_ways[:, None] + by_count[:, :, None] + by_own[..., None]
        weights = exp_in_place(weights - weights.max(axis=(2, 3), keepdims=True))
        return (weights[given] * values).sum(axis=(2, 3)) / weights.sum(axis=(2, 3))


class _UntilFailure:
    """As `TimeOnTest`, for a step that ends at a failure: its time on test is a gamma variable."""

    longest = np.inf

    def __init__(self, log_counts: Floats) -> None:
        self._log_counts = log_counts[:, None]

    def given_failures(
        self, points: Floats, rates: Floats, *, density: bool = False
    ) -> tuple[Floats, Floats]:
        expected, most = rates[:, :, None] * points[:, None], self._log_counts.shape[-1] - 1
        # The m-th failure comes after a time if fewer than m come before it.
        values = np.zeros((most + 1, *expected.shape))
        for count in range(most):
            if count % _RESTART == 0:
                poisson = np.exp(log_poisson(count, expected))
            else:
                poisson *= expected
                poisson *= 1 / count
            values[count + 1] = poisson * rates[..., None] if density else values[count] + poisson
        return self._log_counts, np.moveaxis(values, 0, -1)


def _log_all_seen(hazards: Floats, most: int) -> Floats:
    """The log of P(every cause occurs among m failures), built up a cause at a time."""
    counts = np.arange(most + 1)
    if hazards.shape[1] == 0:
        return np.where(counts == 0, 0.0, -np.inf)[None]
    seen = np.where(counts > 0, 0.0, -np.inf)[None].repeat(len(hazards), axis=0)
    log_hazards, log_totals = np.log(hazards), np.log(hazards.cumsum(axis=1))
    own, rest = counts[1:, None], np.maximum(counts - counts[1:, None], 0)
    ways = log_choose(counts, own)
    for cause in range(1, hazards.shape[1]):
        new = (log_hazards[:, cause] - log_totals[:, cause])[:, None, None]
        old = (log_totals[:, cause - 1] - log_totals[:, cause])[:, None, None]
        seen = _log_sum(ways + own * new + rest * old + seen[:, rest], axis=1)
    return seen


def _log_transition(design: Design, hazards: Floats, step: int) -> Floats:
    """The log of P(k of N units survive the step, and every cause occurs in it), by (N, k)."""
    survivors = np.arange(design.units + 1)
    failures = np.maximum(survivors[:, None] - survivors, 0)
    rate = hazards[:, step].sum(axis=1, keepdims=True) * design.lengths[step]
    failing = _log_all_seen(hazards[:, step], design.units) + survivors * np.log(-np.expm1(-rate))
    ways = log_choose(survivors[:, None], survivors)
    return ways + failing[:, failures] - (rate * survivors)[:, None]


def _log_entering(design: Design, hazards: Floats, step: int) -> Floats:
    """Up to a constant, log P(N units enter the step, and every cause occurred in each before)."""
    entering = np.where(np.arange(design.units + 1) == design.units, 0.0, -np.inf)[None]
    for earlier in range(step):
        entering = _log_sum(entering[..., None] + _log_transition(design, hazards, earlier), axis=1)
    return entering


def _log_completing(design: Design, hazards: Floats, step: int) -> Floats:
    """The log of P(every cause occurs in this step and in each later one | N units enter it)."""
    completing = np.zeros((len(hazards), design.units + 1))
    for later in reversed(range(step, design.lengths.size)):
        if np.isinf(design.lengths[later]):
            spared = design.units - design.most_failures
            completing[:, :spared] = -np.inf
            completing[:, spared:] = _log_all_seen(hazards[:, later], design.most_failures)
        else:
            moves = _log_transition(design, hazards, later)
            completing = _log_sum(moves + completing[:, None], axis=2)
    return completing


def _log_sum(logs: Floats, axis: int) -> Floats:
    """As `scipy.special.logsumexp`, at a fifth of the cost."""
    peak = logs.max(axis=axis, keepdims=True)
    total = exp_in_place(logs - np.where(np.isfinite(peak), peak, 0.0)).sum(axis=axis)
    return np.log(total) + peak.squeeze(axis)


def _shares(logs: Floats) -> Floats:
    """Probabilities along the last axis, from their logs up to a constant; 0 if none is finite."""
    total = _log_sum(logs, axis=-1)[..., None]
    return np.exp(logs - np.where(np.isfinite(total), total, 0.0))
