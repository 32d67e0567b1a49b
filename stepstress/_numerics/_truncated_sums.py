"""The exact distribution of time on test under a time limit.

Measure time in step lengths, so that the hazard becomes ``rate = hazard * length``. If m units
fail and the units live through k whole steps between them, the time on test is ``k + S``, where
S sums m exponentials truncated to (0, 1). The density of S is proportional to ``exp(-rate * s)``
times the cardinal B-spline of order m. Every term here is positive, where the textbook sum of
gamma tails alternates and loses all its digits by about m = 20. Probabilities are good to about
1e-12 in absolute terms, not in relative ones.
"""

from collections.abc import Iterator
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.polynomial import legendre
from numpy.typing import ArrayLike
from scipy import special

from stepstress._support._checks import Floats

# A `TimeOnTest` holds NODES numbers for each count and each cell: 320 MB for 1000 by 1000.
NODES = 40
# Past this rate under 1e-15 of an exponential is cut off, so S is a gamma variable.
_STEEP = 35.0
_BLOCK_NUMBERS = 80_000
# A term that `exp_in_place` has floored stays negligible, however it is weighted within this range.
SAFE_EXPONENT = 250.0


class _Rule(NamedTuple):
    """Gauss's rule on (0, 1), and from values at its nodes to the Legendre series through them."""

    nodes: Floats
    weights: Floats
    series: Floats
    remainder: Floats  # the series of the integral up to 1


@cache
def _rule(size: int) -> _Rule:
    roots, weights = legendre.leggauss(size)
    series = np.linalg.inv(legendre.legvander(roots, size - 1)).astype(float)
    return _Rule((roots + 1) / 2, weights / 2, series, -legendre.legint(series, lbnd=1, scl=0.5))


class TimeOnTest:
    """The joint distribution of the number of failures and the time on test, at any rate.

    The splines do not depend on the rate: build this once, and evaluate it many times.

    Parameters
    ----------
    log_ways : numpy.ndarray
        Of shape (designs, M + 1, K + 1). The probability of m failures and k whole steps survived
        is ``exp(log_ways[:, m, k]) * (1 - exp(-rate))**m * exp(-rate * k)``; ``-inf`` marks what
        cannot happen. For one step with n units it is the log of n choose m, at k = n - m.
        Row m = 0 is left out, since it gives no estimate. One design serves a batch of any size.
    nodes : int, optional
        How many points stand for the density in a cell. Fewer are quicker, and less accurate.

    Attributes
    ----------
    longest : int
        The most time on test that is possible.

    Examples
    --------
    With 20 failures for certain and no survivor, the time on test is S itself.

    >>> log_ways = np.full((1, 21, 1), -np.inf)
    >>> log_ways[0, 20, 0] = 0.0
    >>> _, tails = TimeOnTest(log_ways).given_failures(np.array([[11.0]]), np.array([[0.25]]))
    >>> print(f"{tails[0, 0, 0, 20]:.12f}")
    0.137174598245
    """

    def __init__(self, log_ways: Floats, nodes: int = NODES) -> None:
        self._rule = _rule(nodes)
        designs, rows, _ = log_ways.shape
        possible = np.isfinite(log_ways)
        possible[:, 0] = False
        failures, survived = np.nonzero(possible.any(axis=0))
        cells = self.longest = (failures + survived).max()
        # In cell c, the part of the density free of the rate is exp(scale[c, m]) * shape[c, m].
        self._scale = np.full((designs, cells, rows), -np.inf)
        self._shape = np.zeros((designs, cells, rows, nodes))
        for count, (scale, shape) in enumerate(_splines(failures.max(), self._rule.nodes), start=1):
            shifts = survived[slice(*np.searchsorted(failures, [count, count + 1]))]
            if shifts.size:
                first, last = shifts[0], shifts[-1]
                place = np.s_[:, first : last + count, count]
                self._scale[place], self._shape[place] = _shifted_copies(
                    scale, shape, log_ways[:, count, first : last + 1]
                )
        self._fewest = possible.argmax(axis=-1)
        at_fewest = np.take_along_axis(log_ways, self._fewest[..., None], axis=-1)[..., 0]
        self._log_ways_fewest = np.where(possible.any(axis=-1), at_fewest, -np.inf)

    def given_failures(
        self, points: Floats, rates: Floats, *, density: bool = False
    ) -> tuple[Floats, Floats]:
        """The distribution of the failure count, and the tail of the time on test given it.

        Parameters
        ----------
        points : numpy.ndarray
            Times on test, in step lengths and not negative, of shape (batch, points).
        rates : numpy.ndarray
            Positive rates, of shape (batch, rates).
        density : bool, default False
            Give the density at the points in place of the tail.

        Returns
        -------
        log_counts : numpy.ndarray
            Of shape (batch, rates, M + 1): the log of P(m failures).
        tails : numpy.ndarray
            Of shape (batch, rates, points, M + 1): P(time on test > point | m failures).
        """
        log_counts, values = self._by_splines(points, np.minimum(rates, _STEEP), density)
        batch, which = np.nonzero(rates > _STEEP)
        if batch.size:
            # Surviving a step is now so rare that only the fewest possible survivals count.
            design = batch % len(self._fewest)
            rate, fewest = rates[batch, which, None], self._fewest[design]
            log_counts[batch, which] = self._log_ways_fewest[design] - rate * fewest
            rate, counts = rate[..., None], np.maximum(np.arange(fewest.shape[-1]), 1)
            left = rate * (points[batch, :, None] - fewest[:, None])
            values[batch, which] = (
                rate * np.where(left < 0, 0.0, np.exp(log_poisson(counts - 1, np.abs(left))))
                if density
                else special.gammaincc(counts, np.maximum(left, 0))
            )
        return log_counts, values

    def _tilted(self, rates: Floats) -> tuple[Floats, Floats]:
        """Each cell's scale times ``exp(-rate * cell)``, over a factor whose log comes second."""
        tilt = rates[..., None, None] * np.arange(self._scale.shape[1])[:, None]
        if tilt.max() < SAFE_EXPONENT:  # so the exponential of a sum can be taken as a product
            return self._untilted[0] * np.exp(-tilt), self._untilted[1]
        return _scaled(self._scale[:, None] - tilt)

    @cached_property
    def _untilted(self) -> tuple[Floats, Floats]:
        return _scaled(self._scale[:, None].copy())

    def _by_splines(self, points: Floats, rates: Floats, density: bool) -> tuple[Floats, Floats]:
        designs, cells, rows, nodes = self._shape.shape
        decay = np.exp(-rates[..., None] * self._rule.nodes)
        factor, peak = self._tilted(rates)
        masses = (decay * self._rule.weights) @ self._shape.reshape(designs, -1, nodes).mT
        masses = masses.reshape(factor.shape)
        masses *= factor
        total = np.maximum(np.ones(cells) @ masses, 1e-300)
        log_counts = np.log(total) + peak + np.log(rates)[..., None] * np.arange(rows)

        if density:
            values = np.zeros((*rates.shape, points.shape[1], rows))
        else:
            values = (np.arange(cells) > points[:, None, :, None]).astype(float) @ masses
        # The cell that holds a point counts in part, by the polynomial through its nodes.
        batch, point = np.nonzero(points < cells)
        cell, within = np.divmod(points[batch, point], 1.0)
        series = self._rule.series if density else self._rule.remainder
        rule = legendre.legvander(2 * within - 1, len(series) - 1) @ series
        size = max(1, _BLOCK_NUMBERS // (rows * nodes))
        for block in (slice(start, start + size) for start in range(0, batch.size, size)):
            b, c = batch[block], cell[block].astype(int)
            part = (rule[block, None] * decay[b]) @ self._shape[b % designs, c].mT
            values[b, :, point[block]] += part * factor[b, :, c]
        values /= total[:, :, None]
        return log_counts, np.clip(values, 0.0, None if density else 1.0, out=values)


def moments(rate: float) -> tuple[float, float]:
    """The mean and variance of one exponential truncated to (0, 1)."""
    # As ratios of incomplete gamma functions they lose no digits at a small rate.
    kept, first, second = special.gammainc([1, 2, 3], max(rate, 1e-20))
    mean = first / kept / max(rate, 1e-20)
    return float(mean), float(2 * second / kept / max(rate, 1e-20) ** 2 - mean**2)


def exp_in_place(logs: Floats) -> Floats:
    """The exponential, floored at about 1e-130 to keep clear of slow arithmetic near underflow."""
    return np.exp(np.maximum(logs, -300.0, out=logs), out=logs)


def log_choose(total: ArrayLike, chosen: ArrayLike) -> Floats:
    """The log of a binomial coefficient of whole numbers; ``-inf`` if too many are chosen."""
    total, chosen = np.asarray(total), np.asarray(chosen)
    rest = special.gammaln(np.maximum(total - chosen + 1, 0))
    return special.gammaln(total + 1) - special.gammaln(chosen + 1) - rest


def log_poisson(count: ArrayLike, mean: ArrayLike) -> Floats:
    """The log of a Poisson probability: also of the gamma density with shape ``count + 1``.

    SciPy's takes a logarithm for every pair, where this takes one for each mean.
    """
    count, mean = np.asarray(count), np.asarray(mean)
    return count * np.log(np.maximum(mean, 1e-300)) - mean - special.gammaln(count + 1)


def _splines(highest: int, nodes: Floats) -> Iterator[tuple[Floats, Floats]]:
    """The cardinal B-splines of order 1, 2, ... at the nodes of each unit cell.

    Each cell has its own log scale, since the end cells of order 200 already underflow.
    """
    power, shape = np.zeros(1, dtype=int), np.ones((1, nodes.size))
    yield power * np.log(2), shape
    for order in range(2, highest + 1):
        at = np.arange(order - 1)[:, None] + nodes
        common = np.maximum(np.append(power, power[-1]), np.append(power[0], power))
        raised = np.zeros((order, nodes.size))
        raised[:-1] = at * shape * np.exp2(power - common[:-1])[:, None]
        raised[1:] += (order - 1 - at) * shape * np.exp2(power - common[1:])[:, None]
        raised /= order - 1
        gained = np.frexp(raised.max(axis=1))[1]
        power, shape = common + gained, raised * np.exp2(-gained)[:, None]
        yield power * np.log(2), shape


def _shifted_copies(scale: Floats, shape: Floats, log_weights: Floats) -> tuple[Floats, Floats]:
    """The weighted sum of a spline moved right by 0, 1, 2, ... cells, for each row of weights."""
    if log_weights.shape[1] == 1:
        return log_weights + scale, shape
    margin = scale.size - 1
    blank = np.full((len(log_weights), margin), -np.inf)
    padded = np.hstack([blank, log_weights, blank])
    terms = sliding_window_view(padded, scale.size, axis=1) + scale[::-1]
    peak = terms.max(axis=-1)
    terms -= _finite(peak)[..., None]
    return peak, exp_in_place(terms) @ shape[::-1].copy()


def _scaled(logs: Floats) -> tuple[Floats, Floats]:
    """The exponentials over their largest along the cells' axis, and the log of that."""
    peak = logs.max(axis=2)
    logs -= _finite(peak)[:, :, None]
    return exp_in_place(logs), peak


def _finite(log_scale: Floats) -> Floats:
    return np.where(np.isfinite(log_scale), log_scale, 0.0)
