import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from scentree import InputError
from scentree.stats.assessment import Assessment, covariance_losses, portfolios
from scentree.stats.assessment.dependence import kendall, spearman
from scentree.stats.assessment.moments import moments_of
from scentree.stats.assessment.strategies import Strategies, metrics_of


def walks(paths, dates, assets, seed=0, volatility=0.01):
    """Prices from 1, with normal returns whose correlation is 0.5."""
    rng = np.random.default_rng(seed)
    shocks = rng.normal(size=(paths, dates, assets)) + rng.normal(size=(paths, dates, 1))
    growth = 1.0004 + volatility * shocks / np.sqrt(2)
    growth[:, 0] = 1
    return growth.cumprod(axis=1)


def optimal(returns, tangency):
    """The paper's programs, as they stand, by a general optimiser."""
    covariance, mean, n = np.cov(returns.T) * 1e4, returns.mean(axis=0) * 100, returns.shape[1]

    def loss(x):
        return -mean @ x / np.sqrt(x @ covariance @ x) if tangency else x @ covariance @ x

    whole = optimize.LinearConstraint(np.ones(n), 1, 1)
    start, bounds = np.full(n, 1 / n), [(-1 / n, None)] * n
    return optimize.minimize(loss, start, bounds=bounds, constraints=whole, tol=1e-14).x


def test_moments_are_scipy_s_up_to_a_default():
    prices = walks(1, 200, 2)[0]
    prices[98:, 1] = 0
    found = moments_of(prices, 5)
    for asset, end in ((0, 200), (1, 101)):
        weekly = prices[5:end:5, asset] / prices[: end - 5 : 5, asset] - 1
        expected = [weekly.mean(), weekly.var(), stats.skew(weekly), stats.kurtosis(weekly) + 3]
        np.testing.assert_allclose(found[:, asset], expected)


def test_rank_correlations_are_scipy_s_with_ties():
    returns = np.diff(walks(1, 80, 3)[0], axis=0).round(2)
    np.testing.assert_allclose(spearman(returns), stats.spearmanr(returns)[0])
    assert kendall(returns)[0, 2] == pytest.approx(stats.kendalltau(*returns.T[::2])[0])


def test_the_minimum_variance_loss_by_hand():
    real = np.diag([1.0, 4.0])
    assert list(covariance_losses(real, real).values()) == pytest.approx([0] * 4)
    losses = covariance_losses(np.eye(2), real)
    assert losses["covariance_frobenius"] == 3
    assert losses["covariance_minimum_variance"] == pytest.approx(5 / 2 - 2 / 1.25)
    assert np.isnan(covariance_losses(np.ones((2, 2)), real)["covariance_minimum_variance"])


@pytest.mark.parametrize("exchanges", [25, 1])
def test_rolling_portfolios_are_optimal(monkeypatch, exchanges):
    monkeypatch.setattr(portfolios, "_MOST_EXCHANGES", exchanges)
    returns = np.diff(np.log(walks(1, 150, 8)[0]), axis=0) * np.linspace(1, 4, 8) + 0.002
    optimiser = portfolios.Optimiser(returns, 60)
    for end in (60, 70, 140):
        found = optimiser.weights(end)
        expected = [optimal(returns[end - 60 : end], tangency) for tangency in (False, True)]
        np.testing.assert_allclose(found, expected, atol=1e-5)
        assert found.min() == pytest.approx(-1 / 8)


def test_portfolios_exist_with_more_assets_than_dates_and_with_no_gain_on_offer():
    returns = np.diff(np.log(walks(1, 11, 30)[0]), axis=0) - 0.1
    safest, tangency = portfolios.Optimiser(returns, 10).weights(10)
    assert (returns @ safest).var() <= (returns @ optimal(returns, False)).var() + 1e-12
    assert (tangency == safest).all()


def test_wealth_is_that_of_a_plain_loop():
    prices = walks(1, 60, 5, volatility=0.02)[0] * [1, 2, 3, 4, 5]
    prices[50:, 2] = 0
    wealth = Strategies(prices[:41], per_year=36).wealth(prices[40:] / prices[40])

    def weights(day):
        alive = prices[day] > 0
        window = prices[day - 40 : day + 1, alive]
        returns, score = window[1:] / window[:-1] - 1, window[-1] / window[-37] - 1
        excess = [s - np.quantile(s, 0.25) for s in (score, -score)]
        chosen = np.zeros((5, 5))
        best = [optimal(returns, tangency) for tangency in (False, True)]
        chosen[:, alive] = [alive[alive] / alive.sum(), *best, *(e / e.sum() for e in excess)]
        return chosen

    first = weights(40)
    holdings, expected = np.array([first] * 3), [np.ones((3, 5))]
    for day in range(40, 59):
        holdings[1] = first * expected[-1][1, :, None]
        if (day - 40) % 3 == 0:
            holdings[2] = weights(day) * expected[-1][2, :, None]
        holdings *= [b / a if a else 1 for a, b in zip(*prices[day : day + 2], strict=True)]
        expected.append(holdings.sum(axis=2))
    expected = np.swapaxes(expected, 0, 1)
    solvent = np.logical_and.accumulate(expected > 0, axis=1)
    np.testing.assert_allclose(wealth, expected * solvent, atol=1e-5)


def test_metrics_by_hand():
    returns = np.array([0.01] * 50 + [-0.1, -0.05, -0.04, -0.03, -0.02, -0.01] + [0.01] * 45)
    found = metrics_of(np.cumprod([1, *(1 + returns)])[:, None], 100)[0]
    volatility = 10 * returns.std(ddof=1)
    drawdown = 1 - 0.9 * 0.95 * 0.96 * 0.97 * 0.98 * 0.99
    expected = [volatility, 70 / 101 / volatility, drawdown, 0.01, 0.05, 0.25 / 6, 0.075]
    np.testing.assert_allclose(found, expected)


def test_the_true_model_passes_and_a_calm_one_fails():
    # Independent assets, so that the share inside has a binomial error.
    real = np.hstack([walks(1, 400, 1, seed=seed)[0] for seed in range(60)])
    assessment = Assessment(real[:100], real[99:], strategies=False)
    right = assessment.of(walks(200, 301, 60, seed=99)).moments
    assert (right["inside"] > 0.9 - 4 * np.sqrt(0.09 / 60)).all()
    assert (abs(right["mean"] - 0.5) < 4 / np.sqrt(12 * 60)).all()
    calm = assessment.of(walks(50, 301, 60, volatility=0.007)).moments.loc[(1, "variance")]
    assert (calm["inside"], calm["median"]) == (0, 1)


def test_batches_give_the_same_findings_and_the_true_dependence():
    real, paths = walks(1, 400, 3)[0], walks(40, 301, 3, seed=5)
    assessment = Assessment(real[:100], real[99:], per_year=60)
    whole = assessment.of(paths)
    parts = assessment.conclude(assessment.measure(paths[i : i + 7]) for i in range(0, 40, 7))
    for name in ("moments", "covariance", "ranks", "strategies"):
        np.testing.assert_allclose(getattr(parts, name), getattr(whole, name), atol=1e-12)
    returns = real[100:] / real[99:-1] - 1
    pooled = (paths[:, 1:] / paths[:, :-1] - 1).reshape(-1, 3)
    loss = np.linalg.norm(np.cov(pooled.T, ddof=0) - np.cov(returns.T))
    assert whole.covariance.loc["simulation", "covariance_frobenius"] == pytest.approx(loss)
    tau_error = np.abs(kendall(returns)[np.triu_indices(3, 1)] - 1 / 3).mean()  # 2/π·asin(0.5)
    assert whole.ranks.loc["simulation", "kendall_mae"] == pytest.approx(tau_error, abs=0.03)
    equal = whole.strategies.loc["fixed_weight"].loc["equal_weight"]["volatility"]
    assert equal["real"] == pytest.approx(returns.mean(axis=1).std(ddof=1) * np.sqrt(60))
    assert equal["first_decile"] < 0.01 * np.sqrt(60 * 2 / 3) < equal["last_decile"]


def test_a_table_s_dates_must_be_its_index_and_agree_with_per_year():
    weekly = pd.DataFrame(walks(1, 200, 2)[0], pd.date_range("2000", periods=200, freq="W"))
    past, realised = weekly[:100], weekly[99:]
    with pytest.raises(InputError, match="per_year is 252, but the prices have 52 dates a year"):
        Assessment(past, realised, strategies=False)
    findings = Assessment(past, realised, per_year=52).of(walks(2, 101, 2))
    assert list(findings.moments.index.unique("horizon")) == [1, 4]
    with pytest.raises(InputError, match="past is a DataFrame that does not hold numbers alone"):
        Assessment(past.reset_index(), realised, per_year=52)


def test_prices_that_do_not_fit_together_are_refused():
    real = walks(1, 400, 3)[0]
    with pytest.raises(InputError, match="realised does not start with the last row of past"):
        Assessment(real[:300], real[300:])
    with pytest.raises(InputError, match=r"past has shape \(100, 3\).*253 dates"):
        Assessment(real[:100], real[99:])
    assessment = Assessment(real[:300], real[299:])
    with pytest.raises(InputError, match=r"Give \(paths, 101, 3\)"):
        assessment.of(walks(2, 100, 3))
    revived = walks(2, 101, 3)
    revived[0, 5, 0] = 0
    with pytest.raises(InputError, match="rises from 0"):
        assessment.of(revived)
    real[7, 1] = np.nan
    with pytest.raises(InputError, match="past is nan at row 7, column 1"):
        Assessment(real[:300], real[299:])
