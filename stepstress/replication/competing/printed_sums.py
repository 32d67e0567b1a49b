"""The tail probabilities as sums of gamma tails, rebuilt from the thesis's Appendices C and D.

The sums alternate, so they are of use only in arithmetic with many digits. They share no code
with `stepstress.competing`, and so serve as its check and as the baseline for its speed.
"""

import math
from collections import defaultdict
from collections.abc import Callable
from functools import cache
from itertools import accumulate
from typing import Any

from stepstress.censoring import TypeI, TypeII
from stepstress.competing import Model


def tail(
    model: Model,
    step: int,
    cause: int,
    units: int,
    censoring: TypeI | TypeII,
    estimate: float,
    number: Callable[[Any], Any] = float,
    exp: Callable[[Any], Any] = math.exp,
) -> float:
    """P(the estimate for `step` and `cause` exceeds `estimate`), for two steps and two causes.

    `number` and `exp` set the arithmetic: ``mpmath.mpf`` and ``mpmath.exp``, say.
    """
    hazards = [[1 / number(mean) for mean in row] for row in model.mean_lives]
    totals = [first + second for first, second in hazards]
    risks = [row[cause - 1] / total for row, total in zip(hazards, totals, strict=True)]
    lengths = [number(model.changes[0]), number(0)]
    if isinstance(censoring, TypeI):
        lengths[1] = number(censoring.end) - lengths[0]
    surviving = [exp(-total * length) for total, length in zip(totals, lengths, strict=True)]
    i = step - 1

    def binomial(trials: int, successes: int, chance: Any) -> Any:
        misses = trials - successes
        return math.comb(trials, successes) * chance**successes * (1 - chance) ** misses

    @cache
    def gamma_tails(own: int, shift: int) -> list[Any]:
        """Upper regularised gamma functions of whole shape 1, 2, ..., as finite sums."""
        at = totals[i] * (own * number(estimate) - shift * lengths[i])
        if at <= 0:
            return [1] * units
        poisson = accumulate(range(1, units), lambda term, k: term * at / k, initial=exp(-at))
        return list(accumulate(poisson))

    @cache
    def coefficients(failures: int) -> list[Any]:
        if step == 2 and isinstance(censoring, TypeII):
            return [1]
        scale = (1 - surviving[i]) ** failures
        return [math.comb(failures, k) * (-surviving[i]) ** k / scale for k in range(failures + 1)]

    # The weight of the step's failures and survivors, with both causes seen in the other step.
    weights: dict[tuple[int, int], Any] = defaultdict(int)
    for first in range(2, units - 1):
        left = units - first
        if isinstance(censoring, TypeI):
            later = {m: binomial(left, m, 1 - surviving[1]) for m in range(2, left + 1)}
        else:
            later = {censoring.failures - first: 1} if censoring.failures - first >= 2 else {}
        for second, chance in later.items():
            other = second if step == 1 else first
            both = 1 - risks[1 - i] ** other - (1 - risks[1 - i]) ** other
            key = (first, left) if step == 1 else (second, left - second)
            weights[key] += binomial(units, first, 1 - surviving[0]) * chance * both

    split = cache(lambda failures, own: binomial(failures, own, risks[i]))
    above = total = number(0)
    for (failures, survivors), weight in weights.items():
        for own in range(1, failures):
            terms = enumerate(coefficients(failures))
            given = sum(c * gamma_tails(own, survivors + k)[failures - 1] for k, c in terms)
            above += weight * split(failures, own) * given
            total += weight * split(failures, own)
    return float(above / total)
