"""The bootstrap of Section 5.4.3 as it is printed, unit by unit, with its Wald and BCa limits.

It shares no code with `simulation` or with `stepstress.competing`, and so serves as their check.
Mean lives have the shape (steps, causes), with two of each.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from stepstress._support._checks import Floats
from stepstress.censoring import TypeI, TypeII


class Design(NamedTuple):
    """A test, and whether only its second step is drawn again when that lacks a cause."""

    units: int
    change: float
    censoring: TypeI | TypeII
    stepwise: bool = False


def tests(
    design: Design, mean_lives: Floats, size: int, rng: np.random.Generator
) -> tuple[Floats, Any]:
    """Tests with all four estimates, as two arrays of the shape (size, steps, units).

    The first holds each unit's time in each step, and the second the cause of its failure there:
    1 or 2, or 0 if it did not fail there.
    """
    times = np.zeros((size, 2, design.units))
    causes = np.zeros(times.shape, dtype=np.int8)
    again = np.ones((size, 2), dtype=bool)
    while again.any():
        first, second = again.T
        lives, cause = _first_of_two(mean_lives[0], (first.sum(), design.units), rng)
        times[first, 0] = np.minimum(lives, design.change)
        causes[first, 0] = cause * (lives <= design.change)
        alive = causes[second, 0] == 0
        lives, cause = _first_of_two(mean_lives[1], alive.shape, rng)
        lives *= alive
        if isinstance(design.censoring, TypeI):
            end = np.array(design.censoring.end - design.change)
        else:  # the units that have failed come first, with no time left
            end = np.sort(lives)[:, design.censoring.failures - 1, None]
        times[second, 1] = np.minimum(lives, end)
        causes[second, 1] = cause * (alive & (lives <= end))
        counts = _failures(causes[second])
        lacking = counts[..., 0] * counts[..., 1] == 0
        # With fewer than two survivors, no second step could ever have both causes.
        two_survive = counts[:, 0, 0] + counts[:, 0, 1] <= design.units - 2
        keep_first = design.stepwise & ~lacking[:, 0] & two_survive
        redraw = lacking[:, 0] | lacking[:, 1]
        again[np.flatnonzero(second)] = np.stack([redraw & ~keep_first, redraw], axis=-1)
    return times, causes


def estimates(times: Floats, causes: Floats) -> Floats:
    """The time on test in each step over its failures from each cause."""
    return np.einsum("...i->...", times)[..., None] / _failures(causes)


def wald(times: Floats, causes: Floats, levels: list[float]) -> Floats:
    """One test's limits by step, cause, level and side, not cut off at zero."""
    error = estimates(times, causes) / np.sqrt(_failures(causes))
    return estimates(times, causes)[..., None, None] + error[..., None, None] * _normal(levels)


def bca(
    design: Design,
    times: Floats,
    causes: Floats,
    levels: list[float],
    draws: int,
    rng: np.random.Generator,
) -> Floats:
    """One test's limits by step, cause, level and side, from `draws` bootstrap tests."""
    fitted = estimates(times, causes)
    redrawn = np.sort(estimates(*tests(design, fitted, draws, rng)), axis=0)
    limits = np.empty((2, 2, len(levels), 2))
    for step, cause in np.ndindex(2, 2):
        ordered, own = redrawn[:, step, cause], times[step, causes[step] == cause + 1]
        below = np.clip(np.sum(ordered < fitted[step, cause]), 0.5, draws - 0.5)
        bias, acceleration = special.ndtri(below / draws), 0.0
        if own.size > 1:
            jackknife = (times[step].sum() - own) / (own.size - 1)
            gaps = jackknife.mean() - jackknife
            acceleration = np.sum(gaps**3) / (6 * np.sum(gaps**2) ** 1.5)
        shifted = bias + _normal(levels)
        fractions = special.ndtr(bias + shifted / (1 - acceleration * shifted))
        ranks = np.clip(np.ceil(fractions * draws), 1, draws).astype(int)
        limits[step, cause] = ordered[ranks - 1]
    return limits


def _first_of_two(
    mean_lives: Floats, shape: tuple[int, ...], rng: np.random.Generator
) -> tuple[Floats, Any]:
    one, two = (-mean * np.log(1 - rng.random(shape)) for mean in mean_lives)
    return np.minimum(one, two), np.int8(1) + (two < one)


def _failures(causes: Any) -> Floats:
    flags = [(causes == cause).astype(np.int32) for cause in (1, 2)]
    return np.stack([np.einsum("...i->...", each) for each in flags], axis=-1)


def _normal(levels: list[float]) -> Floats:
    return np.outer(special.ndtri((1 + np.array(levels)) / 2), [-1, 1])
