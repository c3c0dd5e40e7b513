import numpy as np
import pandas as pd
import pytest
from scipy import stats

import scentree as st
from scentree.markets import Ewma


def history(observations, assets):
    rng = np.random.default_rng(0)
    logs = (
        0.002 + rng.normal(0, 0.01, (observations, assets)) + rng.normal(0, 0.01, (observations, 1))
    )
    logs[-10:] *= 3
    dates = pd.bdate_range("2020-01-01", periods=observations + 1)
    prices = np.exp(np.pad(logs, ((1, 0), (0, 0))).cumsum(axis=0))
    return pd.DataFrame(prices, dates, [f"asset {i}" for i in range(assets)]), logs


@pytest.mark.parametrize(("observations", "assets"), [(200, 3), (12, 20)])
@pytest.mark.parametrize("decay", [0.94, 1])
def test_scenarios_have_the_weighted_moments_at_any_horizon(observations, assets, decay):
    prices, logs = history(observations, assets)
    market = Ewma.fit(prices, decay=decay, mean="weighted")
    weighted = pd.DataFrame(logs).ewm(alpha=max(1 - decay, 1e-14))
    days, count = 7.5, 20_000
    mean = days * weighted.mean().iloc[-1].to_numpy()
    covariance = days * weighted.cov(bias=True).iloc[-assets:].to_numpy()
    scenarios = np.log1p(market.scenarios(count, days / 260, seed=1))
    assert (np.abs(scenarios.mean(axis=0) - mean) < 4 * stats.sem(scenarios)).all()
    error = np.sqrt(
        (np.outer(covariance.diagonal(), covariance.diagonal()) + covariance**2) / count
    )
    assert (np.abs(np.cov(scenarios.T) - covariance) < 4.5 * error).all()
    np.testing.assert_allclose(market.volatility**2, covariance.diagonal() * 260 / days)


def test_no_decay_repeats_the_last_return():
    prices, logs = history(30, 2)
    scenarios = Ewma.fit(prices, decay=0, mean="weighted").scenarios(3, 1 / 260)
    np.testing.assert_allclose(np.log1p(scenarios), [logs[-1]] * 3)


@pytest.mark.parametrize(("mean", "share"), [("sample", 1), ("zero", 0)])
def test_paths_grow_as_expected_however_they_are_recorded(mean, share):
    prices, logs = history(200, 2)
    market = Ewma.fit(prices, mean=mean)
    for every in (1, 26):
        growth = market.simulate(4000, 0.1, every=every).prices[:, -1]
        miss = np.log(growth).mean(axis=0) - 26 * share * logs.mean(axis=0)
        assert (np.abs(miss) < 4 * stats.sem(np.log(growth))).all()
        expected = (1 + market.expected_returns() / 260) ** 26
        assert (np.abs(growth.mean(axis=0) - expected) < 4 * stats.sem(growth)).all()


@pytest.mark.parametrize("observations", [3, 200])
def test_the_order_of_the_assets_changes_nothing(observations):
    prices, _ = history(observations, 4)
    backwards = Ewma.fit(prices.iloc[:, ::-1]).scenarios(10, 0.1)
    np.testing.assert_allclose(backwards[:, ::-1], Ewma.fit(prices).scenarios(10, 0.1))


def test_updating_a_saved_market_equals_a_new_fit(tmp_path):
    prices, logs = history(100, 2)
    Ewma.fit(prices[:60]).save(tmp_path / "market.json")
    updated = st.load_market(tmp_path / "market.json").update(prices[50:])
    np.testing.assert_allclose(updated.log_returns, logs)


def test_bad_input_is_named():
    prices, _ = history(30, 2)
    with pytest.raises(st.InputError, match=r"decay is 1\.1"):
        Ewma.fit(prices, decay=1.1)
    with pytest.raises(st.InputError, match="too short a history"):
        Ewma.fit(prices[:2])
    with pytest.raises(st.InputError, match="years is -1"):
        Ewma.fit(prices).scenarios(5, -1)


def test_the_sample_means_error_is_that_of_the_whole_sample():
    prices, logs = history(200, 1)
    wanted = 100 * 260 * logs.std() / np.sqrt(200)
    assert Ewma.fit(prices, decay=0.5).summary().split()[-2] == f"{wanted:.2f}"
