import itertools
import math

import mpmath
import numpy as np
import pytest
from scipy import integrate, stats

import stepstress as ss
from stepstress.competing import Model
from stepstress.replication.competing import printed_sums

THESIS = [[6, 12], [3, 6]]


def simulated_estimates(model, units, censoring, size, seed=1):
    """Estimates by latent lives for each cause, with none of the package's code; NaN if absent."""
    rng, means = np.random.default_rng(seed), np.array(model.mean_lives)
    lives, causes = np.full((size, units), np.inf), np.zeros((size, units), dtype=int)
    edges = [0, *model.changes, np.inf]
    for row, (start, end) in zip(means, itertools.pairwise(edges), strict=True):
        latent = start + rng.exponential(row[:, None, None], (len(row), size, units))
        now = np.isinf(lives) & (latent.min(axis=0) <= end)
        lives, causes = np.where(now, latent.min(0), lives), np.where(now, latent.argmin(0), causes)
    if isinstance(censoring, ss.TypeI):
        stop = censoring.end
    else:
        stop = np.sort(lives)[:, [censoring.failures - 1]]
    found = np.empty((size, *means.shape))
    for i, j in np.ndindex(means.shape):
        within = (lives > edges[i]) & (lives <= np.minimum(edges[i + 1], stop))
        count = (within & (causes == j)).sum(axis=1)
        spent = (np.clip(np.minimum(lives, stop), edges[i], edges[i + 1]) - edges[i]).sum(axis=1)
        found[:, i, j] = spent / np.where(count > 0, count, np.nan)
    return found


def assert_agrees(law, draws):
    shares = np.array([0.05, 0.5, 0.95])
    error = np.sqrt(shares * (1 - shares) / draws.size)
    assert (np.abs(law.tail(np.quantile(draws, 1 - shares)) - shares) < 4 * error).all()
    assert abs(law.mean - draws.mean()) < 4 * draws.std() / draws.size**0.5
    squares = (draws - draws.mean()) ** 2
    assert abs(law.variance - squares.mean()) < 4 * squares.std() / draws.size**0.5


GRID = [
    (units, change, censoring, step, cause, multiple)
    for units, changes, multiples in [
        (4, [2], [0.3]),
        (15, [0.2, 5], [0.4, 1.1, 3]),
        (24, [3], [1.3]),
    ]
    for change in changes
    for censoring in (ss.TypeI(6), ss.TypeII(max(4, 3 * units // 4)))
    for step, cause in [(1, 1), (1, 2), (2, 1), (2, 2)]
    for multiple in multiples
] + [
    (60, 1, ss.TypeI(6), 1, 2, 0.7),
    (60, 3, ss.TypeI(6), 2, 1, 1.2),
    (60, 5, ss.TypeII(60), 1, 1, 1.2),
    (60, 2, ss.TypeII(45), 2, 2, 0.9),
]


@pytest.mark.parametrize(("units", "change", "censoring", "step", "cause", "multiple"), GRID)
def test_tails_match_the_printed_sums(units, change, censoring, step, cause, multiple):
    model, point = Model(THESIS, [change]), multiple * THESIS[step - 1][cause - 1]
    with mpmath.workdps(100):
        design = model, step, cause, units, censoring
        expected = printed_sums.tail(*design, point, mpmath.mpf, mpmath.exp)
    law = model.estimator_distribution(step, cause, units, censoring=censoring)
    assert law.tail(point) == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("means", [[[0.05, 0.1], [0.01, 0.3]], [[1e4, 2], [1e3, 1e5]]])
@pytest.mark.parametrize("step", [1, 2])
def test_tails_hold_at_extreme_hazards(means, step):
    model = Model(means, [3])
    law = model.estimator_distribution(step, 1, 12, censoring=ss.TypeI(6))
    with mpmath.workdps(150):
        design = model, step, 1, 12, ss.TypeI(6)
        expected = printed_sums.tail(*design, law.mean, mpmath.mpf, mpmath.exp)
    assert 0.1 < expected < 0.9
    assert law.tail(law.mean) == pytest.approx(expected, abs=1e-12)


def test_the_printed_sums_fail_in_floating_point():
    assert not 0 <= printed_sums.tail(Model(THESIS, [1]), 1, 1, 80, ss.TypeI(6), 6.0) <= 1


def tail_by_fourier(units, step, point):
    """P(time on test > point * failures from cause 1) under Type-I, from one unit's transform."""
    reach = [1, np.exp(-0.75)][step - 1]
    own, other = 1 / np.array(THESIS[step - 1])

    def integrand(t):
        rate = own + other - 1j * t
        failing = (own * np.exp(-1j * t * point) + other) * -np.expm1(-3 * rate) / rate
        return ((1 - reach + reach * (np.exp(-3 * rate) + failing)) ** units).imag / t

    return 0.5 + integrate.quad(integrand, 0, 8 / units**0.5, epsabs=1e-13, limit=200)[0] / np.pi


@pytest.mark.parametrize(("units", "size"), [(200, 5000), (1000, 2000)])
@pytest.mark.parametrize("kind", ["I", "II"])
def test_large_tests_agree_with_simulation_and_with_fourier_inversion(units, size, kind):
    model = Model(THESIS, [3])
    censoring = ss.TypeI(6) if kind == "I" else ss.TypeII(4 * units // 5)
    draws = simulated_estimates(model, units, censoring, size)
    for step in (1, 2):
        law = model.estimator_distribution(step, 1, units, censoring=censoring)
        assert_agrees(law, draws[:, step - 1, 0])
        if kind == "I":
            point = law.mean + law.variance**0.5
            assert law.tail(point) == pytest.approx(tail_by_fourier(units, step, point), abs=1e-11)


@pytest.mark.parametrize("censoring", [ss.TypeI(7), ss.TypeII(22)])
@pytest.mark.parametrize(
    ("means", "changes"),
    [
        ([[20, 30, 15], [9, 8, 20], [3, 5, 4]], [2, 4]),
        ([[20], [8]], [2]),
        ([[40, 90]], []),
        (THESIS, [5]),
    ],
)
def test_any_steps_and_causes_agree_with_simulation(means, changes, censoring):
    model = Model(means, changes)
    draws = simulated_estimates(model, 26, censoring, 30_000)
    usable = ~np.isnan(draws).any(axis=(1, 2))
    chance = model.probability_of_estimates(26, censoring=censoring)
    assert stats.binomtest(int(usable.sum()), usable.size, chance).pvalue > 1e-4
    for i, j in np.ndindex(draws.shape[1:]):
        law = model.estimator_distribution(i + 1, j + 1, 26, censoring=censoring)
        assert_agrees(law, draws[usable, i, j])


def test_the_probability_of_estimates_matches_inclusion_and_exclusion():
    model = Model(THESIS, [3])
    shares = model.share_failed([3, 6]).to_numpy()
    cells = np.append(shares[0], shares[1] - shares[0])
    expected = sum(
        (-1) ** size * (1 - sum(empty)) ** 15
        for size in range(5)
        for empty in itertools.combinations(cells, size)
    )
    assert model.probability_of_estimates(15, censoring=ss.TypeI(6)) == pytest.approx(expected)


@pytest.mark.parametrize("censoring", [ss.TypeI(6), ss.TypeII(6)])
@pytest.mark.parametrize("step", [1, 2])
def test_density_tail_and_moments_are_those_of_one_law(step, censoring):
    law = Model(THESIS, [3]).estimator_distribution(step, 2, 8, censoring=censoring)
    points = np.array([2.3, 7.7, 16.1])
    slope = (law.tail(points - 1e-5) - law.tail(points + 1e-5)) / 2e-5
    assert law.density(points) == pytest.approx(slope, abs=1e-8)
    grid = np.linspace(0, 60, 601)
    tails = law.tail(grid)
    assert tails[0] == pytest.approx(1.0)
    assert integrate.simpson(tails, x=grid) == pytest.approx(law.mean, rel=1e-4)
    second = integrate.simpson(2 * grid * tails, x=grid)
    assert second - law.mean**2 == pytest.approx(law.variance, rel=1e-3)
    assert law.bias == law.mean - THESIS[step - 1][1]


def test_one_step_and_one_cause_under_type_ii_is_a_gamma_law():
    law = Model([[5.0]]).estimator_distribution(1, 1, 30, censoring=ss.TypeII(12))
    gamma = stats.gamma(12, scale=5 / 12)
    assert law.tail([3, 7]) == pytest.approx(gamma.sf([3, 7]), abs=1e-13)
    assert law.density(4) == pytest.approx(gamma.pdf(4))
    assert (law.bias, law.variance) == pytest.approx((0, gamma.var()))
    assert "standard deviation" in repr(law)


def test_the_gamma_law_holds_where_the_chance_of_no_failure_underflows():
    exact = Model([[5.0]]).estimator_distribution(1, 1, 900, censoring=ss.TypeII(900))
    gamma, points = stats.gamma(900, scale=5 / 900), [4.7, 5.0, 5.4]
    assert exact.tail(points) == pytest.approx(gamma.sf(points), abs=1e-11)
    assert exact.density(points) == pytest.approx(gamma.pdf(points))


def test_a_vanishing_cause_tends_to_one_certain_failure():
    # Given that it occurs at all, it occurs once, so its estimate is the whole time on test.
    law = Model([[2.0, 1e12]]).estimator_distribution(1, 2, 10, censoring=ss.TypeII(7))
    assert law.mean == pytest.approx(7 * 2.0)
    assert math.isclose(law.tail(9.0), stats.gamma.sf(9.0, 7, scale=2.0), abs_tol=1e-10)


@pytest.mark.parametrize("censoring", [ss.TypeII(3), ss.TypeI(3), ss.TypeI(2)])
def test_a_design_that_cannot_give_estimates(censoring):
    model = Model(THESIS, [3])
    assert model.probability_of_estimates(20, censoring=censoring) == 0
    with pytest.raises(ss.EstimationError, match="no test has a failure from every cause"):
        model.estimator_distribution(1, 1, 20, censoring=censoring)
