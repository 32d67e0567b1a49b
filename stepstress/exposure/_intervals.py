"""Wald, profile and bootstrap intervals, with one or two sides, for any quantities of one fit."""

from collections.abc import Sequence

import numpy as np

from stepstress import intervals
from stepstress._support._checks import Floats, Indices
from stepstress.exposure import _maximise
from stepstress.exposure._distributions import Curve
from stepstress.exposure._integral import StepPaths
from stepstress.exposure._likelihood import Likelihood, pin
from stepstress.exposure._maximise import Estimates
from stepstress.exposure._quantities import Quantity

# A profile that has yet to fall far enough has no limit on that side if...
_LEVEL = 1e-3  # it changed by less than this while the distance from the peak doubled,
_NARROWED = 5.0  # or ln sigma has dropped by this much on the way,
_FARTHEST = 100.0  # or it has gone this far, in standard errors and in log scale.


@np.errstate(over="ignore")  # a limit too large for a float is no limit
def table(
    likelihood: Likelihood,
    estimates: Estimates,
    quantities: Sequence[Quantity],
    level: float,
    kind: str = "profile",
    side: str = "both",
    draws: Estimates | None = None,
) -> Floats:
    """A row for each quantity: its estimate, and its limits at a two-sided level."""
    rows = np.empty((len(quantities), 3))
    for row, quantity in zip(rows, quantities, strict=True):
        quantity.require_finite(estimates.theta)
        value = quantity.value(estimates.theta)[0]
        error = quantity.standard_error(estimates)[0]
        ends = quantity.report(np.array([-np.inf, np.inf]))
        if error == 0:  # known without data, as reliability at time zero is
            row[:] = quantity.report(np.full(3, value))
            continue
        if kind == "linear-wald":
            centre, below, above = quantity.report(value + np.array([0, -1e-5, 1e-5]))
            limits = np.clip(intervals.wald(centre, error * (above - below) / 2e-5, level), *ends)
        elif kind == "log-wald":
            limits = quantity.report(np.array(intervals.wald(value, error, level)))
        elif draws is None:
            working = profile(likelihood, estimates, quantity, level, side)
            limits = quantity.report(np.array(working))
        else:
            limits = quantity.report(np.ravel(studentised(estimates, draws, quantity, level)))
        row[:] = quantity.report(value), *np.where([side == "upper", side == "lower"], ends, limits)
    return rows


def studentised(
    estimates: Estimates, draws: Estimates, quantity: Quantity, level: float
) -> tuple[Floats, Floats]:
    """The studentised bootstrap limits of each estimate, whose `draws` are laid end to end."""
    estimate, error = quantity.value(estimates.theta), quantity.standard_error(estimates)
    with np.errstate(all="ignore"):  # a draw with no estimate ends as NaN, and is left out
        values = quantity.value(draws.theta).reshape(estimate.size, -1).T
        errors = quantity.standard_error(draws).reshape(estimate.size, -1).T
    return intervals.percentile(estimate - (values - estimate) / errors * error, level)


def constrained(
    likelihood: Likelihood, quantity: Quantity, value: float, start: Floats
) -> _maximise.Peak:
    """Maximise with the working value held fixed, by solving it for one parameter."""
    solved = int(np.abs(quantity.weights).argmax())
    weight, identity = quantity.weights[solved], np.eye(quantity.weights.size)

    def restore(theta: Floats) -> Curve:
        """The parameters that meet the constraint, and the solved one's derivatives, negated."""
        excess, slope, curvature = quantity.constraint(theta, value)
        theta = theta.copy()
        theta[:, solved] -= excess / weight
        return theta, slope / weight, curvature / weight

    def objective(theta: Floats, rows: Indices) -> Curve:
        theta, slope, curvature = restore(theta)
        height, gradient, hessian = likelihood(theta, rows)
        jacobian = identity - identity[solved, :, None] * slope[:, None]
        hessian = jacobian.mT @ hessian @ jacobian - gradient[:, solved, None, None] * curvature
        gradient = (gradient[:, None] @ jacobian)[:, 0]
        for index in [solved, -1] if likelihood.family.known_sigma else [solved]:
            pin(gradient, hessian, index)
        return height, gradient, hessian

    is_one_problem = len(likelihood.sample.exact) == 1 and len(start) > 1
    peak = _maximise.newton(objective, start, one_problem=is_one_problem)
    with np.errstate(all="ignore"):
        return peak._replace(theta=restore(peak.theta)[0])


def profile(
    likelihood: Likelihood, estimates: Estimates, quantity: Quantity, level: float, side: str
) -> tuple[float, float]:
    """The profile interval for the working value, from one sample. An unwanted side is infinite."""
    peak, estimate = estimates.theta[0], float(quantity.value(estimates.theta)[0])
    error = float(quantity.standard_error(estimates)[0])
    gradient = quantity.gradient(estimates.theta)[0]
    tangent = estimates.covariance[0] @ gradient / error**2
    path, heights = {estimate: peak}, {estimate: estimates.log_likelihood[0]}
    # Along a ramp, a second peak is rare and the tilted starts take hundreds of steps.
    is_stepped = isinstance(likelihood.sample.paths, StepPaths)
    doubtful = is_stepped and _maximise.is_doubtful(likelihood)[0]
    others = [peak, *_maximise.tilted_starts(likelihood)] if doubtful else []

    def log_likelihood(value: float) -> float:
        if value in heights:
            return heights[value]
        # Follow the ridge outwards from the points already solved on this side.
        solved = sorted(path, reverse=value < estimate)
        solved = solved[solved.index(estimate) :]
        inner = [known for known in solved if abs(known - estimate) < abs(value - estimate)]
        last, slope = inner[-1], tangent
        if len(inner) > 1:
            slope = (path[last] - path[inner[-2]]) / (last - inner[-2])
            flat = abs(heights[last] - heights[inner[-2]]) < _LEVEL
            if last == solved[-1] and (flat or path[last][-1] < peak[-1] - _NARROWED):
                return heights[last]
        starts = np.vstack([path[last] + slope * (value - last), *others])
        ends = constrained(likelihood, quantity, value, starts)
        path[value], heights[value] = ends.theta[ends.value.argmax()], ends.value.max()
        return heights[value]

    def is_real(limit: float) -> bool:
        """False for a bound of the search, or a fall that is only the arithmetic giving way."""
        nearest = min(path, key=lambda known: abs(known - limit))
        return limit not in bounds and path[nearest][-1] > peak[-1] - 2 * _NARROWED

    far = _FARTHEST * max(error, np.abs(gradient).max())
    bounds = estimate - far * (side != "upper"), estimate + far * (side != "lower")
    lower, upper = intervals.profile(log_likelihood, estimate, error, level, bounds=bounds)
    return lower if is_real(lower) else -np.inf, upper if is_real(upper) else np.inf
