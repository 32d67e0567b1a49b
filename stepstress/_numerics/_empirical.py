"""The observed fraction failing, and its distance from a fitted one.

Where the units are "in order", their last axis is sorted as `in_order` sorts it.
"""

import numpy as np

from stepstress._support._checks import Flags, Floats, Indices

_MOST_ROUNDS = 5000


def in_order(times: Floats, failed: Flags) -> Indices:
    """The order of the units by time, with failures before censored units at a tie."""
    return np.lexsort((~failed, times), axis=-1)


def kaplan_meier(failed_in_order: Flags) -> tuple[Floats, Floats]:
    """The estimated survival just before each unit leaves, and just after."""
    at_risk = np.arange(failed_in_order.shape[-1], 0, -1)
    after = np.cumprod(1 - failed_in_order / at_risk, axis=-1, dtype=np.float64)
    return np.concatenate([np.ones_like(after[..., :1]), after[..., :-1]], axis=-1), after


def fraction_failing(times: Floats, failed: Flags) -> tuple[Floats, Floats]:
    """One test's distinct times, and the Kaplan-Meier estimate of the fraction failing by each."""
    order = in_order(times, failed)
    is_last = np.diff(times[order], append=np.inf) > 0
    return times[order][is_last], 1 - kaplan_meier(failed[order])[1][is_last]


def turnbull(last_seen: Floats, times: Floats, failed: Flags) -> tuple[Floats, Floats]:
    """As `fraction_failing`, by Turnbull's estimate, for failures between inspections.

    Each unit's life lies in a run of the gaps between distinct times. It is shared among them in
    proportion to their probabilities, which are then estimated afresh, until nothing moves.
    """
    at = np.unique(np.append(times, last_seen[failed]))
    ends = np.where(failed, np.searchsorted(at, times), at.size) + 1
    starts = np.searchsorted(at, np.where(failed, last_seen, times), side="right")
    (starts, ends), units = np.unique(
        [np.minimum(starts, ends - 1), ends], axis=1, return_counts=True
    )
    chances = np.zeros(at.size + 1)
    chances[ends - 1] = 1 / at.size  # no other gap can gain by having any
    for _ in range(_MOST_ROUNDS):
        running = np.append(0, chances.cumsum())
        weights = units / (running[ends] - running[starts]) / times.size
        change = np.bincount(starts, weights, at.size + 2) - np.bincount(ends, weights, at.size + 2)
        chances, before = chances * change.cumsum()[:-1], chances
        if np.abs(chances - before).max() < 1e-9:
            break
    return at, np.minimum(chances.cumsum()[:-1], 1.0)


def kolmogorov_distance(
    failed_in_order: Flags, fitted: Floats, fitted_when_seen: Floats | None = None
) -> Floats:
    """The largest gap between the Kaplan-Meier curve and a fitted fraction failing.

    Between inspections the observed curve is unknown, so there the two meet only at the ends.
    """
    before, after = kaplan_meier(failed_in_order)
    when_seen = fitted if fitted_when_seen is None else fitted_when_seen
    return np.maximum(1 - after - fitted, when_seen - (1 - before)).max(axis=-1)
