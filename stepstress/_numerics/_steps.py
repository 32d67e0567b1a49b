"""Arithmetic on the steps of a stress profile. The last axis of `times` runs over units."""

import numpy as np

from stepstress._support._checks import Floats, Indices


def step_of(times: Floats, changes: Floats) -> Indices:
    """The step, counted from 0, of each time. A change time belongs to the step it ends."""
    return np.searchsorted(changes, times, side="left")


def time_in_steps(times: Floats, changes: Floats) -> Floats:
    """The time each unit spent in each step, along a new last axis."""
    starts = np.concatenate([[0.0], changes])
    lengths = np.concatenate([changes, [np.inf]]) - starts
    return np.minimum(np.maximum(times[..., None] - starts, 0.0), lengths)


def time_at_exposure(exposure: Floats, changes: Floats, rates: Floats) -> Floats:
    """When each exposure is reached, if it builds up at a positive rate in each step.

    With hazards as the rates, this turns standard exponentials into step-stress lives.
    """
    starts = np.concatenate([[0.0], changes])
    reached = np.concatenate([[0.0], np.cumsum(np.diff(starts) * rates[:-1])])
    step = step_of(exposure, reached[1:])
    return starts[step] + (exposure - reached[step]) / rates[step]
