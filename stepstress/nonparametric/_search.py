"""The search of section 4.3, which estimates the hazard ratio and the equivalent time in turn.

On a grid, one round of it maps each candidate to another. With that map in hand, the search can
be followed from every start at once, and its cycles are found exactly.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stepstress._support._checks import Counts, Flags, Floats
from stepstress.nonparametric import _criteria, _joint, _likelihood
from stepstress.nonparametric._samples import Overlap, Scan, StepUpTests, least, pick

# Nearer the change the overlap vanishes, and any data fit a hazard ratio of 1.
GRID = np.arange(1, 91) / 100


@dataclass(frozen=True)
class Search:
    """Everything that the search can visit. Its positions index `fractions`."""

    fractions: Floats
    scan: Scan
    criterion: str

    @classmethod
    def over(
        cls,
        samples: StepUpTests,
        fractions: Floats = GRID,
        likelihood: str = "partial",
        criterion: str = "log",
    ) -> "Search":
        """Work out the likeliest hazard ratio and the criteria at every candidate."""

        def work(overlap: Overlap) -> Scan:
            if likelihood == "partial":
                found = _joint.evidence(overlap)
            else:
                found = {"ratio": _likelihood.risk_sets(overlap, likelihood).estimate()}
            moments = _criteria.moments(overlap, criterion)
            exists = np.isfinite(found["ratio"])
            return found | {name: np.where(exists, v, np.nan) for name, v in moments.items()}

        return cls(fractions, samples.scan(work, fractions), criterion)

    @property
    def usable(self) -> Flags:
        """Which candidates have both a hazard ratio and criteria."""
        return np.isfinite(self.scan["mean"])

    @cached_property
    def first(self) -> Counts:
        """The starting candidate: the deepest dip in criterion (11) or (13).

        Both fall to zero at the change whatever the data, so their least value will not do.
        A dip's depth is taken against the highest point to its right.
        """
        unsteadiness = self.scan["unsteadiness"] + 1e-12  # clear of rounding error about zero
        return least(unsteadiness / np.fmax.accumulate(unsteadiness[:, ::-1], axis=-1)[:, ::-1])

    def ratio_at(self, position: Counts) -> Floats:
        """Step 2: the likeliest hazard ratio at a candidate; NaN if it is not usable."""
        return pick(np.where(self.usable, self.scan["ratio"], np.nan), position)

    def misfits(self, ratios: Floats) -> Floats:
        """Criterion (10) or (12) at every candidate, along a new last axis."""
        shape = (len(ratios), *[1] * (ratios.ndim - 1), -1)
        mean, variance = (self.scan[name].reshape(shape) for name in ("mean", "variance"))
        return _criteria.misfit(mean, variance, ratios[..., None], self.criterion)

    def best_for(self, ratios: Floats) -> Counts:
        """Step 1: the candidate that fits a hazard ratio best."""
        return least(self.misfits(ratios))

    @cached_property
    def following(self) -> Counts:
        """Where one round leads from each candidate."""
        return self.best_for(self.scan["ratio"])

    @cached_property
    def ending(self) -> Counts:
        """Where the search ends from each candidate: in a cycle, at the member that fits best."""
        scan, leap = self.scan, self.following
        own = _criteria.misfit(scan["mean"], scan["variance"], scan["ratio"], self.criterion)
        best = np.broadcast_to(np.arange(own.shape[-1]), own.shape)
        # Each pass doubles the rounds in a leap, until it has reached any cycle and gone round it.
        for _ in range(own.shape[-1].bit_length()):
            ahead = pick(best, leap)
            best = np.where(pick(own, ahead) < pick(own, best), ahead, best)
            leap = pick(leap, leap)
        return pick(best, leap)

    def estimates(self, start: Floats | None = None) -> tuple[Floats, Floats]:
        """The final hazard ratio and fraction, from a given hazard ratio or from the first dip."""
        position = pick(self.ending, self.first if start is None else self.best_for(start))
        ratio = self.ratio_at(position)
        return ratio, np.where(np.isnan(ratio), np.nan, self.fractions[position])
