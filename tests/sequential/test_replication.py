import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from stepstress.replication.sequential import compare, experiments, formulas


@pytest.fixture(scope="module")
def record():
    return compare(seed=1, replications=10_000)


def test_every_theorem_is_checked_under_three_baselines(record):
    checked = record[record["item"].str.startswith("Theorem")]
    assert checked.groupby("item")["column"].nunique().tolist() == [3] * 5
    assert not record.duplicated(["item", "row", "column"]).any()


def test_misses_are_no_more_than_chance_allows(record):
    missed = record[(record["verdict"] == "differs") & record["item"].str.startswith("Theorem")]
    assert len(missed) <= 2
    assert (missed["standard_error"] != "").all()


def test_the_sign_in_the_proof_is_explained_and_cumulative_exposure_needs_exponential_lives(record):
    verdicts = record.set_index(["row", "column"])["verdict"]
    assert (verdicts["Gap from the proof's second display to (4)"] == "explained").all()
    exposure = verdicts["Cumulative exposure per failure in step 2"]
    assert exposure[["exponential", "Weibull"]].tolist() == ["matches", "differs"]


def test_the_checks_notice_an_experiment_that_breaks_the_model(monkeypatch):
    honest = formulas.run_units

    def one_unit_too_many(rng, size, law, scales, failures, units, location=0.0):
        return honest(rng, size, law, scales, failures, units + 1, location)

    monkeypatch.setattr(formulas, "run_units", one_unit_too_many)
    record = compare(seed=1, replications=8000, baselines=["exponential"])
    verdicts = record.set_index(["item", "row"])["verdict"]
    assert verdicts["Theorem 2", "(ii) Mean / θ, step 3"] == "differs"


def test_a_small_run_gives_the_same_rows(record):
    keys = ["item", "row", "column", "printed"]
    assert compare(seed=2, replications=50)[keys].equals(record[keys])


def test_workers_do_not_change_the_record(record):
    with joblib.parallel_config("threading", n_jobs=2):
        assert compare(seed=1, replications=10_000).equals(record)


def test_order_restriction_against_closed_forms():
    table = experiments.order_restriction([1, 2, 1e6], [4, 6], seed=1, replications=40_000)
    assert_allclose(table["pooled"], stats.f.cdf(1 / table.index.to_numpy(), 8, 12), atol=0.008)
    assert table.loc[1e6, "squared error"] == pytest.approx(1)
    # With the order never active, the profile interval is that of one gamma mean.
    draws = stats.gamma(4, scale=1 / 4).ppf((np.arange(20_000) + 0.5) / 20_000)
    covered = 8 * (draws - 1 - np.log(draws)) <= stats.chi2.ppf(0.95, 1)
    assert table.loc[1e6, "coverage"] == pytest.approx(covered.mean(), abs=0.004)


def test_the_right_baseline_costs_nothing():
    row = experiments.wrong_baseline([1], 30, [5, 8], 3, seed=1, replications=40_000).loc[1]
    expected = [3 * stats.f.median(10, 16), 0.95, stats.gamma.median(5) / 5, 0.05]
    assert_allclose(row, expected, rtol=0.01, atol=0.004)


@pytest.mark.parametrize("factor", [0.5, 1, 4])
def test_designs_against_closed_forms(factor):
    guess, units, failures = [10, 2], 20, [4, 5]
    table = experiments.designs([factor], guess, units, failures, seed=1, replications=40_000)
    table = table.droplevel("factor")
    change, end = experiments.planned_times(guess, units, failures)
    early = stats.binom(units, -np.expm1(-change / (10 * factor)))
    late = -np.expm1(-(end - change) / (2 * factor))
    counts = np.arange(1, units + 1)
    none_late = early.pmf(counts) @ (1 - late) ** (units - counts)
    expected = [0, early.pmf(0) + early.sf(8), early.pmf(0) + none_late]
    assert_allclose(table["no estimate"], expected, atol=0.008)
    first, second = stats.loggamma(4), stats.loggamma(5)
    bias = 2 * (first.mean() - np.log(4)) - (second.mean() - np.log(5))
    error = np.sqrt(4 * first.var() + second.var() + bias**2)
    assert_allclose(table.loc["by failures", ["error", "mean length"]], [error, factor], rtol=0.015)
