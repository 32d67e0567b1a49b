"""What a fit is asked about, in one form that serves every kind of interval.

Each quantity is a monotone function of an unbounded *working value*: a log life, a log factor,
or a standardised log time. Intervals are found for that, so they cannot leave the range.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from stepstress._support import _checks
from stepstress._support._checks import Floats
from stepstress.errors import DataError, EstimationError
from stepstress.exposure._distributions import Curve, Distribution
from stepstress.exposure._integral import Integral, PanelPaths
from stepstress.exposure._maximise import Estimates
from stepstress.exposure._relations import Relation
from stepstress.profile import Profile

# Under a cycle, time is a staircase in exposure, so its slope is taken over this much log exposure.
_SPAN = 0.25


def _no_offset(log_sigma: Floats) -> Curve:
    zero = np.zeros_like(log_sigma)
    return zero, zero, zero


@dataclass(frozen=True, eq=False)
class Quantity:
    """The working value ``weights @ theta + constant + offset(ln sigma)``, perhaps over sigma.

    `report` is an increasing function that turns it into what the user asked for.
    """

    weights: Floats
    constant: float = 0.0
    report: Callable[[Floats], Floats] = np.exp
    offset: Callable[[Floats], Curve] = _no_offset
    standardised: bool = False

    def value(self, theta: Floats) -> Floats:
        """The working value for each row of `theta`."""
        total = self.constraint(theta, 0.0)[0]
        return total * np.exp(-theta[:, -1]) if self.standardised else total

    def gradient(self, theta: Floats) -> Floats:
        """Its derivatives."""
        gradient = self.constraint(theta, self.value(theta))[1]
        return gradient * np.exp(-theta[:, -1:]) if self.standardised else gradient

    def standard_error(self, estimates: Estimates) -> Floats:
        """Its standard error by the delta method."""
        gradient = self.gradient(estimates.theta)
        return np.sqrt(np.einsum("ri,rij,rj->r", gradient, estimates.covariance, gradient))

    def require_finite(self, theta: Floats) -> None:
        """Refuse a quantile that a profile, by coming to rest, puts at infinity."""
        with np.errstate(invalid="ignore"):
            if not np.isfinite(self.value(theta) + self.gradient(theta).sum()).all():
                raise EstimationError(
                    "The profile stops doing damage before, or about when, this fraction has "
                    "failed, so the quantile has no standard error; ask for the reliability."
                )

    def constraint(self, theta: Floats, value: Floats | float) -> Curve:
        """A function that is zero where the working value is `value`, with its derivatives.

        It is linear in the parameter of largest weight, so it can be solved for that.
        """
        offset = np.array(self.offset(theta[:, -1]))
        if self.standardised:
            offset -= value * np.exp(theta[:, -1])
        total, gradient, hessian = self._in_coefficients(theta, 0.0 if self.standardised else value)
        gradient[:, -1] += offset[1]
        hessian[:, -1, -1] += offset[2]
        return total + offset[0], gradient, hessian

    def _in_coefficients(self, theta: Floats, value: Floats | float) -> Curve:
        total = theta @ self.weights + self.constant - value
        return total, np.zeros_like(theta) + self.weights, np.zeros((*theta.shape, theta.shape[1]))


@dataclass(frozen=True, eq=False, kw_only=True)
class _UnderProfile(Quantity):
    """The same, with minus the log exposure in the place of the log of scale over time."""

    integral: Integral

    def _in_coefficients(self, theta: Floats, value: Floats | float) -> Curve:
        times = np.exp(np.clip(np.atleast_1d(value - self.constant), -600, 600))
        paths = PanelPaths.of([self.integral], [(0, np.nan_to_num(times)[:, None])])
        exposure, mean_row, sums = paths.moments(theta[:, :-1])
        gradient, hessian = np.zeros_like(theta), np.zeros((*theta.shape, theta.shape[1]))
        gradient[:, :-1] = mean_row[..., 0]
        hessian[:, :-1, :-1] = mean_row @ mean_row.mT - sums(np.ones_like(exposure))[1]
        return -np.log(exposure[:, 0]), gradient, hessian


class _QuantileUnderProfile(_UnderProfile):
    def value(self, theta: Floats) -> Floats:
        return self._log_times(theta, [0.0])[:, 0]

    def gradient(self, theta: Floats) -> Floats:
        earlier, later = self._log_times(theta, [-_SPAN, _SPAN]).T
        return super().gradient(theta) * ((later - earlier) / (2 * _SPAN))[:, None]

    def _log_times(self, theta: Floats, shifts: list[float]) -> Floats:
        exposures = np.exp(self.offset(theta[:, -1])[0][:, None] + shifts)
        return np.log(self.integral.time_at(exposures, theta[:, :-1]))


Condition = Quantity | Integral  # the scale of life at a constant stress, or else a profile


class Labelled(NamedTuple):
    """Arguments or quantities, with the columns that label them; `single` if not from a list."""

    items: list[Any]
    labels: dict[str, Any]
    single: bool = False

    @property
    def index(self) -> pd.Index:
        index = pd.MultiIndex.from_arrays(list(self.labels.values()), names=list(self.labels))
        return index if index.nlevels > 1 else index.get_level_values(0)


def parameters(family: Distribution, relation: Relation) -> dict[str, Quantity]:
    """The parameters that a fit reports."""
    report = np.exp if relation.is_free else np.positive
    rows = relation.parameters()
    named = {name: Quantity(np.append(row, 0.0), report=report) for name, row in rows.items()}
    if family.spread and family.known_sigma is None:
        sign = -1.0 if family.spread == "shape" else 1.0
        named[family.spread] = Quantity(np.append(np.zeros(len(named)), sign))
    return named


def scale(condition: Condition) -> Quantity:
    """The scale of life at a constant stress."""
    if isinstance(condition, Integral):
        raise DataError(
            "Mean life, acceleration factors and plots need a constant stress. A profile serves "
            "only for a quantile, such as the median, or for the reliability."
        )
    return condition


def acceleration_factor(condition: Condition, in_use: Condition) -> Quantity:
    """The ratio of the scale in use to the scale at another stress."""
    tested, used = scale(condition), scale(in_use)
    return Quantity(used.weights - tested.weights, used.constant - tested.constant)


def quantile(family: Distribution, probability: float, condition: Condition) -> Quantity:
    """The time by which a fraction of the units has failed."""
    z = family.quantile(probability)

    def offset(log_sigma: Floats) -> Curve:
        shift = z * np.exp(log_sigma)
        return shift, shift, shift

    if isinstance(condition, Integral):
        return _QuantileUnderProfile(_intercept(condition), offset=offset, integral=condition)
    return Quantity(condition.weights, condition.constant, offset=offset)


def mean_life(family: Distribution, condition: Condition) -> Quantity:
    """The mean life."""
    life = scale(condition)
    return Quantity(life.weights, life.constant, offset=family.log_mean)


def reliability(family: Distribution, time: float, condition: Condition) -> Quantity:
    """The fraction of units that outlast a time. The working value is -z."""

    def report(value: Floats) -> Floats:
        return np.exp(-family.cumulative_hazard(-value))

    weights = _intercept(condition) if isinstance(condition, Integral) else condition.weights
    if time == 0:
        return Quantity(np.zeros_like(weights))
    if isinstance(condition, Integral):
        return _UnderProfile(weights, -np.log(time), report, standardised=True, integral=condition)
    return Quantity(weights, condition.constant - np.log(time), report, standardised=True)


def for_each(relation: Relation, build: Callable[..., Quantity], **arguments: Any) -> Labelled:
    """Check a user's probabilities, times and stresses, and call `build` on each set of them."""
    read = {name: _read(relation, name, value) for name, value in arguments.items()}
    sizes = {name: len(each.items) for name, each in read.items()}
    if len(set(sizes.values()) - {1}) > 1:
        lengths = " but ".join(f"{name} has length {size}" for name, size in sizes.items())
        raise DataError(f"{lengths}; expected equal lengths, or a single value for one of them.")
    size = max(sizes.values()) if all(sizes.values()) else 0
    inputs = [each.items * size if len(each.items) == 1 else each.items for each in read.values()]
    labels = {k: np.resize(v, size) for each in read.values() for k, v in each.labels.items()}
    return Labelled(list(map(build, *inputs)), labels, all(each.single for each in read.values()))


def one_condition(relation: Relation, stress: Any, name: str = "stress") -> Condition:
    """One constant stress, or a profile."""
    read = _read_stress(relation, name, stress)
    if not read.single:
        raise DataError(f"{name} is {stress!r}; expected a finite number for each kind of stress.")
    return read.items[0]


def conditions(relation: Relation, stresses: Floats) -> list[Quantity]:
    """The scale at each row of stresses."""
    rows, constants = relation.rows(stresses), -np.log(relation.known_rate(stresses))
    return [Quantity(np.append(row, 0.0), each) for row, each in zip(rows, constants, strict=True)]


def _intercept(integral: Integral) -> Floats:
    return np.eye(integral.rows.shape[-1] + 1)[0]


def _read(relation: Relation, name: str, value: Any) -> Labelled:
    if "stress" in name:
        return _read_stress(relation, name, value)
    if np.ndim(value) == 0:
        _checks.number(np.asarray(value)[()], name)
    values = _checks.times(value, name) if name == "time" else _checks.vector(value, name)
    if name == "probability":
        for each in values.tolist():
            _checks.probability(each, name)
    return Labelled(values.tolist(), {name: values}, np.ndim(value) == 0)


def _read_stress(relation: Relation, name: str, value: Any) -> Labelled:
    count = relation.levels.shape[1]
    if isinstance(value, Profile) and np.ptp(value._points, axis=0).any():
        if relation.is_free:
            raise DataError("Life under a profile needs a life-stress relation, not free scales.")
        relation.check(value._points, name, may_rest=True)
        return Labelled([Integral(value, relation)], {name: ["profile"]}, True)
    if value is None and len(relation.levels) > 1:
        raise DataError(f"Life depends on the stress; say at which, with {name}=.")
    if value is None or isinstance(value, Profile):
        stresses = relation.levels if value is None else value._points[:1]
        single = True
    else:
        if np.ndim(_checks.entries(value)) == 0:
            _checks.number(np.asarray(value)[()], name)
        stresses = _checks.stresses(value, name)
        single = np.ndim(value) == (1 if count > 1 else 0)
        if stresses.ndim == 1:  # one row of several stresses, or several values of one
            stresses = stresses[None] if count > 1 else stresses[:, None]
    relation.check(stresses, name)
    labels = dict(zip(relation.numbered(name), stresses.T, strict=True))
    return Labelled(conditions(relation, stresses), labels, single)
