"""Exposure: the integral, along a profile, of the rate exp(-log scale).

One cycle of the profile is cut into panels, so the cost does not depend on the number of cycles.
A step is one panel, and its integral is exact. A ramp has panels that shrink towards zero stress,
with Gauss's rule on each. That is good to 1e-9 for a power of stress from -1/2 to 40 or, below
1/65,000 of the ramp's top, to 20. The first axis of times and coefficients runs over replications.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy.optimize import elementwise

from stepstress._support._checks import Floats, Indices
from stepstress.exposure._relations import Relation
from stepstress.profile import Profile

_ROOTS, _WEIGHTS = legendre.leggauss(8)
# Where a ramp is cut, as shares of its highest stress: finely at the top, where a high power acts.
_TOWARDS_ZERO = 0.5 ** np.concatenate([np.arange(1, 48) / 3, np.arange(16, 81)])
_EVEN_PANELS = 16  # across the whole range of a stress


class Integral:
    """The exposure along one profile, under one relation with any coefficients."""

    def __init__(self, profile: Profile, relation: Relation) -> None:
        self.profile, self._relation = profile, relation
        cuts = _cuts_in_ramps(profile)
        edges = np.union1d(profile.times, cuts)
        self._has_ramps = cuts.size > 0
        self._starts = edges[:-1] if profile.repeat else edges
        self._segments = np.searchsorted(profile.times, self._starts, side="right") - 1
        # Without cycles the last panel is endless, and its length is given as 0.
        self.lengths = np.diff(edges) if profile.repeat else np.diff(edges, append=edges[-1])
        self.rows, self.weights = self.nodes(np.arange(self._starts.size), self.lengths)

    def nodes(self, panels: Indices, lengths: Floats) -> tuple[Floats, Floats]:
        """Design rows and weights that average the rate over the first part of some panels."""
        shares, weights = ((_ROOTS + 1) / 2, _WEIGHTS / 2) if self._has_ramps else ([0.5], 1.0)
        times = self._starts[panels, None] + lengths[..., None] * shares
        stresses = self.profile._along(self._segments[panels, None], times)
        return self._relation.rows(stresses), weights * self._relation.known_rate(stresses)

    def locate(self, times: Floats) -> tuple[Floats, Indices, Floats]:
        """The whole cycles before each time, its panel, and how far it is into that."""
        cycles, within = self.profile._in_cycle(times)
        panels = np.maximum(np.searchsorted(self._starts, within) - 1, 0)
        return cycles, panels, within - self._starts[panels]

    def exposure(self, times: Floats, coefficients: Floats) -> Floats:
        """The exposure at each time."""
        rates, reached = self._table(coefficients)
        cycles, panels, into = self.locate(times)
        if self._has_ramps:
            rate = _mean_rate(*self.nodes(panels, into), coefficients[:, None])
        else:
            rate = np.take_along_axis(rates, panels, axis=1)
        return cycles * reached[:, -1:] + np.take_along_axis(reached, panels, axis=1) + into * rate

    @np.errstate(divide="ignore", invalid="ignore")
    def time_at(self, exposures: Floats, coefficients: Floats) -> Floats:
        """When each exposure is reached; ``inf`` if it never is."""
        rates, reached = self._table(coefficients)
        cycles = np.zeros_like(exposures)
        if self.profile.repeat:
            per_cycle = reached[:, -1:]
            cycles = np.maximum(np.ceil(exposures / per_cycle) - 1, 0)
            exposures = np.clip(np.nan_to_num(exposures - cycles * per_cycle), 0, per_cycle)
        if len(reached) == 1:
            panels = np.searchsorted(reached[0, 1:-1], exposures)
        else:
            panels = np.sum(reached[:, None, 1:-1] < exposures[..., None], axis=-1)
        rest = exposures - np.take_along_axis(reached, panels, axis=1)
        into = np.where(rest > 0, rest / np.take_along_axis(rates, panels, axis=1), 0.0)
        if self._has_ramps:
            self._solve_on_ramps(into, panels, rest, coefficients)
        return cycles * self.profile.times[-1] + self._starts[panels] + into

    def _table(self, coefficients: Floats) -> tuple[Floats, Floats]:
        """Each panel's mean rate, and the exposure at its start and after the last."""
        rates = _mean_rate(self.rows, self.weights, coefficients[:, None])
        at_ends = np.cumsum(rates * self.lengths, axis=1)
        return rates, np.hstack([np.zeros((len(rates), 1)), at_ends])

    def _solve_on_ramps(
        self, into: Floats, panels: Indices, rest: Floats, coefficients: Floats
    ) -> None:
        """Correct, in place, the times into their panels that took the rate as constant."""
        row, column = np.nonzero((self.lengths[panels] > 0) & (rest > 0))

        def excess(length: Floats, row: Indices, column: Indices) -> Floats:
            own = coefficients[row % len(coefficients)]
            rate = _mean_rate(*self.nodes(panels[row, column], length), own)
            return length * rate - rest[row, column]

        bracket = 0.0, self.lengths[panels[row, column]]
        found = elementwise.find_root(
            excess, bracket, args=(row, column), tolerances={"xrtol": 1e-13}
        )
        # It fails only at a panel's very end, where the first guess is right.
        into[row, column] = np.where(found.success, found.x, into[row, column])


class Moments(NamedTuple):
    """The exposure at each column of a sample, and what its derivatives need."""

    exposure: Floats
    mean_row: Floats  # (replication, coefficient, column): averaged by the share of exposure
    # From a weight for each column to the weighted sums of such averages of x and of x xᵀ.
    sums: Callable[[Floats], tuple[Floats, Floats]]


class StepPaths(NamedTuple):
    """Columns under steps, whose exposure depends only on the time spent at each level."""

    spent: Floats  # (replication, level, column), times the relation's known rate
    design: Floats

    def take(self, rows: Indices) -> "StepPaths":
        return self._replace(spent=self.spent[rows])

    def columns(self, kept: Indices) -> "StepPaths":
        return self._replace(spent=self.spent[..., kept])

    def exposure(self, coefficients: Floats) -> Floats:
        """Under one set of coefficients."""
        return np.exp(-self.design @ coefficients) @ self.spent

    def moments(self, coefficients: Floats) -> Moments:
        spent, design = self
        rates = np.exp(-coefficients @ design.T)
        exposure = (rates[:, None] @ spent)[:, 0]
        mean_row = (design.T * rates[:, None]) @ spent
        mean_row /= exposure[:, None]

        def sums(weights: Floats) -> tuple[Floats, Floats]:
            by_level = rates * (spent @ (weights / exposure)[..., None])[..., 0]
            return by_level @ design, (design.T * by_level[:, None]) @ design

        return Moments(exposure, mean_row, sums)


class PanelPaths(NamedTuple):
    """Columns under any profiles: whole cycles, then whole panels, then part of a panel."""

    panel_rows: Floats  # (coefficient, node), through all the panels of all the profiles
    panel_products: Floats  # (profile, panel, node, entry of x xᵀ), weighted; after an empty panel
    cycles: Floats  # (replication, column), as are the next two
    panel: Indices  # the last whole one, numbered through all the profiles
    last_panel: Indices
    rows: Floats  # (replication, coefficient, node, column)
    weights: Floats

    @classmethod
    def of(cls, integrals: Sequence[Integral], parts: Sequence[tuple[int, Floats]]) -> "PanelPaths":
        """Lay side by side some arrays of times, each with the number of its integral."""
        size = 1 + max(each.lengths.size for each in integrals)
        panel_rows = np.zeros((len(integrals), size, _ROOTS.size, integrals[0].rows.shape[-1]))
        panel_weights = np.zeros(panel_rows.shape[:-1])
        for number, each in enumerate(integrals):
            own = number, slice(1, 1 + each.lengths.size)
            panel_rows[own] = each.rows
            panel_weights[own] = _spread(each.weights * each.lengths[:, None])
        fields = []
        for number, times in parts:
            cycles, panels, into = integrals[number].locate(times)
            rows, weights = integrals[number].nodes(panels, into)
            weights = _spread(weights * into[..., None])
            rows = np.broadcast_to(rows, (*weights.shape, rows.shape[-1])).transpose(0, 3, 2, 1)
            last = np.full_like(panels, (number + 1) * size - 1)
            fields.append((cycles, number * size + panels, last, rows, weights.mT))
        joined = (np.concatenate(each, axis=-1) for each in zip(*fields, strict=True))
        products = np.einsum("gpn,gpni,gpnj->gpnij", panel_weights, panel_rows, panel_rows)
        flat_rows = panel_rows.reshape(panel_weights.size, -1).T.copy()
        flat_products = products.reshape(*panel_weights.shape, -1)
        return cls(flat_rows, flat_products, *map(np.ascontiguousarray, joined))

    def take(self, rows: Indices) -> "PanelPaths":
        return PanelPaths._make([*self[:2], *(field[rows] for field in self[2:])])

    def columns(self, kept: Indices) -> "PanelPaths":
        return PanelPaths._make([*self[:2], *(field[..., kept] for field in self[2:])])

    def exposure(self, coefficients: Floats) -> Floats:
        return self.moments(np.tile(coefficients, (len(self.rows), 1))).exposure

    def moments(self, coefficients: Floats) -> Moments:
        count, size = coefficients.shape
        # Every row begins with 1, so the integral of x xᵀ holds those of x and of the rate too.
        at_nodes = np.exp(-coefficients @ self.panel_rows)
        at_nodes = at_nodes.reshape(count, *self.panel_products.shape[:3])
        by_panel = at_nodes.transpose(1, 2, 0, 3) @ self.panel_products
        reached = by_panel.cumsum(axis=1).reshape(-1, count, size * size).transpose(1, 2, 0)
        whole = np.take_along_axis(reached, self.panel[:, None], axis=2)
        if self.cycles.any():
            per_cycle = np.take_along_axis(reached, self.last_panel[:, None], axis=2)
            whole += self.cycles[:, None] * per_cycle

        flat = self.rows.reshape(len(self.rows), size, -1)
        rates = np.exp(-coefficients[:, None] @ flat).reshape(count, *self.weights.shape[1:])
        own = self.rows * (self.weights * rates)[:, None]
        first = whole[:, :size] + own.sum(axis=2)
        exposure = np.maximum(first[:, 0], 1e-300)  # a power of zero stress gives none at all
        mean_row = first / exposure[:, None]

        def sums(weights: Floats) -> tuple[Floats, Floats]:
            per_exposure = weights / exposure
            second = np.vecdot(whole, per_exposure[:, None]).reshape(count, size, size)
            second += (own * per_exposure[:, None, None]).reshape(count, size, -1) @ flat.mT
            return second[:, 0], second

        return Moments(exposure, mean_row, sums)


def _mean_rate(rows: Floats, weights: Floats, coefficients: Floats) -> Floats:
    return np.vecdot(weights, np.exp(-np.einsum("...np,...p->...n", rows, coefficients)))


def _spread(weights: Floats) -> Floats:
    """Weights for all of Gauss's nodes, even from a profile that needs only one."""
    copies = _ROOTS.size // weights.shape[-1]
    return weights if copies == 1 else weights.repeat(copies, axis=-1) / copies


def _cuts_in_ramps(profile: Profile) -> Floats:
    if profile._steps:
        return np.empty(0)
    times, points, cuts = profile.times, profile._points, [np.empty(0)]
    moves = np.abs(np.diff(points, axis=0)) / np.maximum(np.ptp(points, axis=0), 1e-300)
    for segment in np.flatnonzero((np.diff(times) > 0) & moves.any(axis=1)):
        shares = [np.linspace(0, 1, 1 + int(np.ceil(_EVEN_PANELS * moves[segment].max())))]
        for start, end in points[segment : segment + 2].T:
            if start * end >= 0 and start != end:
                low, high = sorted([abs(start), abs(end)])
                stresses = high * _TOWARDS_ZERO
                shares.append((stresses[stresses > low] - abs(start)) / (abs(end) - abs(start)))
        cuts.append(times[segment] + (times[segment + 1] - times[segment]) * np.hstack(shares))
    return np.minimum(np.hstack(cuts), times[-1])
