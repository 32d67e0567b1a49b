"""Choosing between fits of the same data."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
from scipy import special

from stepstress._base._hypothesis import HypothesisTest
from stepstress._support._display import counted
from stepstress.errors import DataError
from stepstress.exposure._result import Fit


def compare(fits: Iterable[Fit]) -> pd.DataFrame:
    """Rank fits of the same data by Akaike's information criterion (AIC), the best first.

    Parameters
    ----------
    fits : list of Fit
        Fits of the same life tests and cause.

    Returns
    -------
    pandas.DataFrame
        By distribution and relation: the number of ``parameters``, the ``log_likelihood``, the
        ``aic`` and, as ``excess``, ΔAIC: the AIC less the lowest. A ΔAIC below about 2 decides
        nothing.

    Examples
    --------
    >>> test = ss.exposure.Model([10, 3], [5], [1, 2], shape=3).simulate(100, rng=1)
    >>> fits = [ss.exposure.fit(test, distribution=d) for d in ["exponential", "weibull"]]
    >>> ss.exposure.compare(fits).index[0]
    ('weibull', 'loglinear')
    """
    listed = list(fits) if isinstance(fits, Iterable) else [fits]
    _require_same_data(listed)
    table = pd.DataFrame(
        [(*f._labels, f.params.size, f.log_likelihood, f.aic) for f in listed],
        columns=["distribution", "relation", "parameters", "log_likelihood", "aic"],
    ).set_index(["distribution", "relation"])
    table["excess"] = table["aic"] - table["aic"].min()
    # Models that tie, as all relations do at two stresses, keep the order they came in.
    return table.iloc[np.argsort(table["excess"].round(6).to_numpy(), kind="stable")]


def likelihood_ratio_test(simpler: Fit, fuller: Fit) -> HypothesisTest:
    """Test a model against a fuller one that contains it, by the chi-square approximation.

    Parameters
    ----------
    simpler, fuller : Fit
        Fits of the same life tests and cause. Exponential lives are a special case of Weibull ones,
        a known shape of an estimated one, and each relation of free scales.

    Returns
    -------
    HypothesisTest
        The statistic is twice the gain in log-likelihood. A small p-value rejects `simpler`.
    """
    _require_same_data([simpler, fuller])
    if not _is_special_case(simpler, fuller):
        raise DataError(
            f"The first model ({simpler._form}) is not a special case of the second "
            f"({fuller._form}). Give the simpler one first, or use ss.exposure.compare."
        )
    freedom = fuller.params.size - simpler.params.size
    if freedom < 1:
        raise DataError(
            "The two models have the same number of parameters, so there is nothing to test. "
            "It takes three stress levels to test a relation against free scales."
        )
    statistic = max(2 * (fuller.log_likelihood - simpler.log_likelihood), 0.0)
    hypothesis = (
        f"The simpler model holds, with {simpler._form} (likelihood-ratio test against "
        f"{fuller._form}; {counted(freedom, 'degree')} of freedom)"
    )
    return HypothesisTest(hypothesis, statistic, float(special.chdtrc(freedom, statistic)))


def _is_special_case(simpler: Fit, fuller: Fit) -> bool:
    pair = simpler.distribution, fuller.distribution
    same_family = simpler.distribution == fuller.distribution or pair == ("exponential", "weibull")
    known_sigma = simpler._likelihood.family.known_sigma
    allows_sigma = fuller._likelihood.family.known_sigma in (None, known_sigma)
    return same_family and allows_sigma and fuller.relation in (simpler.relation, "free")


def _require_same_data(fits: Sequence[Fit]) -> None:
    if not fits or not all(isinstance(each, Fit) for each in fits):
        raise DataError("Expected results of ss.exposure.fit to compare.")
    first, *others = (_fingerprint(each) for each in fits)
    if any(other != first for other in others):
        raise DataError(
            "The fits are of different life tests or causes, so their likelihoods cannot be "
            "compared."
        )


def _fingerprint(fit: Fit) -> list[bytes]:
    """The observations of each group, whatever the order of the groups and of their units."""
    groups = []
    for _, times, failed, last_seen in fit._records:
        units = np.vstack([times, failed, times if last_seen is None else last_seen])
        groups.append(units[:, np.lexsort(units)].tobytes())
    return sorted(groups)
