"""The rules by which a life test ends before every unit has failed."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stepstress._numerics import _steps
from stepstress._support import _checks
from stepstress._support._checks import Flags, Floats, Indices
from stepstress.errors import DataError

__all__ = ["Censoring", "ProgressiveTypeI", "TypeI", "TypeII"]


class Censoring(ABC):
    """A censoring scheme: `TypeI`, `TypeII` and `ProgressiveTypeI` are its kinds."""

    @abstractmethod
    def _unlisted(self, times: Floats, failed: Flags, units: int) -> Floats:
        """Check the listed units against the scheme, and give the others' censoring times."""

    @abstractmethod
    def _exits(
        self, lives: Floats, losses: Floats | float, rng: np.random.Generator
    ) -> Floats | float:
        """When the scheme would take each unit off the test, if it had not failed or been lost."""

    @property
    def _planned_exits(self) -> tuple[float, ...]:
        """The times, fixed in advance, at which the scheme takes units off the test."""
        return ()

    def _simplest(self) -> "Censoring":
        """The plainest scheme that censors in the same way."""
        return self

    def _observe(
        self, lives: Floats, rng: np.random.Generator, losses: Floats | float = np.inf
    ) -> tuple[Floats, Flags]:
        """Censor simulated lives, whose last axis runs over units, into times and flags.

        `losses` are the times at which units would be lost for reasons outside the scheme.
        """
        return _censored_at(np.minimum(losses, self._exits(lives, losses, rng)), lives)


@dataclass(frozen=True)
class TypeI(Censoring):
    """The test stops at a time fixed in advance.

    Parameters
    ----------
    end : float
        When the test stops. A failure at exactly this time counts as observed.

    Examples
    --------
    >>> ss.LifeTest([1.2, 4.0], units=4, censoring=ss.TypeI(end=6.0)).times
    array([1.2, 4. , 6. , 6. ])
    """

    end: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "end", _checks.positive(self.end, "end"))

    def __str__(self) -> str:
        return f"Type-I censoring at time {self.end:g}"

    def _unlisted(self, times: Floats, failed: Flags, units: int) -> Floats:
        _checks.refuse(times > self.end, "times", times, f"no time after the end, {self.end:g}")
        return np.full(units - times.size, self.end)

    def _exits(self, lives: Floats, losses: Floats | float, rng: np.random.Generator) -> float:
        return self.end

    @property
    def _planned_exits(self) -> tuple[float, ...]:
        return (self.end,)


@dataclass(frozen=True)
class TypeII(Censoring):
    """The test stops at a failure whose number is fixed in advance.

    Parameters
    ----------
    failures : int
        How many failures the test waits for. Rounded times may hold further failures tied with
        the last of these. They count, and intervals and hypothesis tests take them all as waited
        for.

    Examples
    --------
    >>> ss.LifeTest([1.2, 4.0], units=4, censoring=ss.TypeII(failures=2)).times
    array([1.2, 4. , 4. , 4. ])
    """

    failures: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "failures", _checks.count(self.failures, "failures"))

    def __str__(self) -> str:
        return f"Type-II censoring at failure {self.failures}"

    def _unlisted(self, times: Floats, failed: Flags, units: int) -> Floats:
        failure_times = np.sort(times[failed])
        mismatch = (
            f"The test was to stop at failure {self.failures}, "
            f"but the data hold {failure_times.size} failures"
        )
        if failure_times.size < self.failures:
            raise DataError(f"{mismatch}.")
        end = failure_times[self.failures - 1]
        if failure_times[-1] > end:
            raise DataError(
                f"{mismatch}, the last at {failure_times[-1]:.12g}; expected any further ones to "
                f"be tied with failure {self.failures}, at {end:.12g}."
            )
        _checks.refuse(times > end, "times", times, f"no time after the last failure, {end:g}")
        return np.full(units - times.size, end)

    def _exits(self, lives: Floats, losses: Floats | float, rng: np.random.Generator) -> Floats:
        if self.failures > lives.shape[-1]:
            raise DataError(
                f"A test of {lives.shape[-1]} units cannot reach failure {self.failures}."
            )
        # If too many are lost to reach that failure, the test runs until no unit is left.
        seen, last = np.where(lives <= losses, lives, np.inf), self.failures - 1
        return np.partition(seen, last, axis=-1)[..., last : last + 1]


@dataclass(frozen=True, init=False)
class ProgressiveTypeI(Censoring):
    """Working units are withdrawn at random at fixed times, and the test stops at the last.

    Parameters
    ----------
    times : array_like
        The times of the withdrawals and then the end of the test, in increasing order. A
        failure at exactly such a time counts as observed.
    counts : int or array_like, optional
        How many units to withdraw at each time before the end, or one number for all those
        times. If fewer are still working, all of them go.
    fractions : float or array_like, optional
        Instead of `counts`: what fraction of the working units to withdraw. The result is
        rounded to the nearest whole unit, with halves rounded up.

    Examples
    --------
    >>> scheme = ss.ProgressiveTypeI([2.0, 6.0], counts=[2])
    >>> ss.LifeTest([1.2, 4.0], units=6, censoring=scheme).times
    array([1.2, 4. , 2. , 2. , 6. , 6. ])
    """

    times: tuple[float, ...]
    counts: tuple[int, ...] | None
    fractions: tuple[float, ...] | None

    def __init__(
        self,
        times: ArrayLike,
        counts: ArrayLike | None = None,
        *,
        fractions: ArrayLike | None = None,
    ) -> None:
        at = _checks.change_times(times, "times")
        if at.size == 0:
            raise DataError("times is empty; expected the withdrawal times and then the end.")
        if (counts is None) == (fractions is None):
            raise DataError("Say how many units to withdraw with one of counts= and fractions=.")
        name, given = ("fractions", fractions) if counts is None else ("counts", counts)
        amounts = _checks.vector(given, name)
        if counts is None:
            _checks.refuse((amounts < 0) | (amounts > 1), name, amounts, "a fraction from 0 to 1")
        else:
            bad = (amounts < 0) | (amounts % 1 != 0)
            _checks.refuse(bad, name, amounts, "a whole number, 0 or more")
        if np.ndim(given) == 0 and at.size > 1:  # type: ignore[arg-type]
            amounts = amounts.repeat(at.size - 1)
        if amounts.size != at.size - 1:
            raise DataError(
                f"{name} has length {amounts.size} but times has length {at.size}; expected one "
                "entry for each time but the last, when the test ends and every unit leaves."
            )
        object.__setattr__(self, "times", tuple(at.tolist()))
        object.__setattr__(self, "counts", None)
        object.__setattr__(self, "fractions", None)
        object.__setattr__(self, name, tuple(map(float if counts is None else int, amounts)))

    @property
    def end(self) -> float:
        """When the test stops."""
        return self.times[-1]

    def __str__(self) -> str:
        listed = ", ".join(f"{time:g}" for time in self.times)
        return f"progressive Type-I censoring at time{'s' * (len(self.times) > 1)} {listed}"

    @property
    def _planned_exits(self) -> tuple[float, ...]:
        return self.times

    def _simplest(self) -> Censoring:
        return self if any(self.counts or self.fractions or ()) else TypeI(self.end)

    def _withdrawn(self, stage: int, working: ArrayLike) -> NDArray[np.int64]:
        """How many of the working units leave at ``times[stage]``."""
        working = np.asarray(working, dtype=np.int64)
        if stage == len(self.times) - 1:
            return working
        if self.fractions is not None:
            # The allowance makes 0.29 of 50 round up, as it does on paper.
            return np.floor(self.fractions[stage] * working + 0.5 + 1e-9).astype(np.int64)
        assert self.counts is not None
        return np.minimum(working, float(self.counts[stage])).astype(np.int64)

    def _on_schedule(self, times: Floats, failed: Flags) -> tuple[Indices, Flags]:
        """Each unit's stage, and whether it was withdrawn at that stage's end."""
        at = np.array(self.times)
        # A withdrawal written as 0.3 is the one planned for 0.1 + 0.2.
        exact = failed | np.isin(times, at)
        stage = _steps.step_of(np.where(exact, times, times * (1 - 1e-9)), at)
        _checks.refuse(stage == at.size, "times", times, f"no time after the end, {self.end:g}")
        return stage, ~failed & (times >= at[stage] * (1 - 1e-9))

    def _unlisted(self, times: Floats, failed: Flags, units: int) -> Floats:
        stage, withdrawn = self._on_schedule(times, failed)
        listed = np.bincount(stage[withdrawn], minlength=len(self.times))
        others = np.bincount(stage[~withdrawn], minlength=len(self.times))
        working, spare, added = units, units - times.size, []
        for index, time in enumerate(self.times):
            working -= others[index]
            due = int(self._withdrawn(index, working))
            if not 0 <= due - listed[index] <= spare:
                raise DataError(
                    f"At time {time:g} the scheme withdraws {due} of the {working} units still "
                    f"working, but the data have {listed[index]} censored then and {spare} not "
                    "listed. Check the scheme, and that units= counts every unit that started."
                )
            added.append(due - listed[index])
            working, spare = working - due, spare - added[-1]
        return np.repeat(self.times, added)

    def _exits(self, lives: Floats, losses: Floats | float, rng: np.random.Generator) -> Floats:
        # Those first in a random queue go, so the choice is fair even if the lives are sorted.
        queue = np.argsort(rng.random(lives.shape), axis=-1)
        queued = np.take_along_axis(np.minimum(lives, losses), queue, axis=-1)
        leaves = np.full(lives.shape, self.end)
        for stage, time in enumerate(self.times[:-1]):
            working = (queued > time) & (leaves > time)
            place = np.cumsum(working, axis=-1)
            leaves[working & (place <= self._withdrawn(stage, place[..., -1:]))] = time
        exits = np.empty_like(leaves)
        np.put_along_axis(exits, queue, leaves, axis=-1)
        return exits


def _require_scheme(censoring: object) -> Censoring:
    if not isinstance(censoring, Censoring):
        raise DataError(
            f"censoring is {censoring!r}; expected a scheme: ss.TypeI(end=...), "
            "ss.TypeII(failures=...) or ss.ProgressiveTypeI(times, counts)."
        )
    return censoring


def _observed(
    lives: Floats,
    censoring: Censoring | None,
    rng: np.random.Generator,
    losses: Floats | float = np.inf,
) -> tuple[Floats, Flags]:
    """Simulated lives as times and failure flags, under a user's scheme or under none."""
    if censoring is None:
        return _censored_at(losses, lives)
    return _require_scheme(censoring)._observe(lives, rng, losses)


def _censored_at(exits: Floats | float, lives: Floats) -> tuple[Floats, Flags]:
    return np.minimum(lives, exits), lives <= exits
