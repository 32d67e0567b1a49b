"""The likelihood of the hazard ratio from the joint ranks, at given equivalent times.

The partial likelihood and the published (9) and (14) have one form. Each failure in the overlap
is a toss between the two stresses, with odds of ``c * low / high`` on the low one, where `low`
and `high` count the units at risk. They differ only in who counts towards `low`.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from stepstress._support._checks import Counts, Floats
from stepstress.nonparametric._samples import Overlap, pick

LIKELIHOODS = ("partial", "published")
_MOST_STEPS = 100


@dataclass(frozen=True)
class RiskSets:
    """The failures of the overlap along the last axis: first those under the low stress.

    Attributes
    ----------
    low, high : numpy.ndarray
        The units at risk under each stress. A failure with none under one of them says nothing;
        padding has none under the high one.
    split : int
        Where the failures under the high stress begin.
    """

    low: Floats
    high: Floats
    split: int

    @cached_property
    def odds(self) -> Floats:
        """The odds on the low stress if the hazards were equal, or zero for a silent failure."""
        return np.divide(self.low, self.high, out=np.zeros(self.low.shape), where=self.high > 0)

    @cached_property
    def lows(self) -> Floats:
        """How many failures that say something came under the low stress."""
        return total(np.minimum(self.high[..., : self.split], 1))

    def chance_low(self, ratio: Floats) -> Floats:
        """The chance that each failure is under the low stress, given the hazard ratio."""
        chance = self.odds + 1 / ratio[..., None]
        return np.divide(self.odds, chance, out=chance)

    def log_likelihood(self, ratio: Floats) -> Floats:
        """The log of the chance that each failure came under the stress that it did."""
        odds = self.odds * ratio[..., None]
        against = 1 + odds
        own = odds[..., : self.split]
        against[..., : self.split] /= own + (own == 0)
        return -total(np.log(against, out=against))

    @np.errstate(invalid="ignore")  # an overlap with no failure gives 0 / 0, and so no estimate
    def estimate(self) -> Floats:
        """The hazard ratio of largest likelihood; NaN unless both stresses have a failure."""
        # Mantel and Haenszel's closed form starts the search within a few per cent.
        even = self.chance_low(np.ones(()))
        for_low = self.lows - total(even[..., : self.split])
        for_high = total(even[..., self.split :])
        ratio = for_low / np.where((self.lows > 0) & (for_high > 0), for_high, np.nan)
        for _ in range(_MOST_STEPS):
            chance = self.chance_low(ratio)
            squares = chance * chance
            expected, second, third = total(chance), total(squares), np.vecdot(squares, chance)
            variance = expected - second
            step, skew = (self.lows - expected) / variance, 1 - 2 * (second - third) / variance
            # In ln c the curvature changes no faster than exp(|ln c|), so the cautious step always
            # gains. Near the peak, Halley's step cubes the error.
            size = np.abs(step)
            cautious = np.sign(step) * np.log1p(size)
            halley = step / np.maximum(1 + skew * step / 2, 0.5)
            ratio = ratio * np.exp(np.where(size < 0.5, halley, cautious))
            if not (size > 1e-3).any():
                break
        return ratio


def risk_sets(overlap: Overlap, likelihood: str) -> RiskSets:
    """The risk sets of each test (first axis) at each equivalent time (second axis)."""
    samples, failed = overlap.samples, overlap.failed
    first, at_risk = failed[..., 0], samples.at_risk_at_failures
    split = int((failed[..., -1] - first).max())

    # Through each piece, the low-stress failures all meet the same units of the second step.
    lengths, high = np.empty_like(failed), np.zeros(failed.shape)
    lengths[..., :-1] = failed[..., 1:] - failed[..., :-1]
    lengths[..., -1] = first + split - failed[..., -1]
    high[..., :-1] = samples.units - overlap.failed_before_pieces
    high_at_lows = high.repeat(lengths.ravel()).reshape(*first.shape, split)
    is_real = np.arange(overlap.position.shape[-1]) < overlap.highs
    high = np.concatenate([high_at_lows, pick(at_risk, overlap.position) * is_real], axis=-1)

    low_at_highs = samples.at_risk(overlap.ages[..., 1:-1])
    low: Floats = np.concatenate([_runs(at_risk, first, split), low_at_highs], axis=-1)
    if likelihood == "published":
        low -= samples.units - samples.failed_by(samples.closes(overlap.fractions))
    return RiskSets(low, high, split)


def total(values: Floats) -> Floats:
    """The sum along the last axis, which einsum finds sooner than `sum` when that axis is short."""
    return np.einsum("...i->...", values)


def _runs(table: Floats, first: Counts, length: int) -> Floats:
    """From each row of a table, the entries that run on from each of its `first` positions."""
    padded = np.ones((len(table), table.shape[1] + length))
    padded[:, : table.shape[1]] = table
    runs = sliding_window_view(padded, length, axis=1)
    return runs[np.arange(len(table))[:, None], first]
