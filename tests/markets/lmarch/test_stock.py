import numpy as np
import pandas as pd
import pytest
from scipy import stats

import scentree as st
from scentree.markets import LmarchStock, Noise
from scentree.markets.lmarch.stock_recursion import quoted
from scentree.markets.protocol import take

UNQUOTED = {"holidays": (0, 0), "granularity": 0}


class Given(Noise):
    def __init__(self, draws):
        super().__init__(None, len(draws))
        self.draws = draws

    def normal(self, steps, size):
        return self.draws


def advance(market, paths, steps, seed=0, state=None):
    state = state or take(market.start(), np.zeros(paths, dtype=int))
    return market.advance(state, steps, 1, Noise(np.random.default_rng(seed), paths))


def plain_loop(innovations, uniform):
    """One path's quoted prices, by the paper's equations 8 to 14."""
    spans = 2 ** np.arange(8)
    weights = 1 - np.log(5 * spans) / np.log(4160)
    weights *= 0.98 / weights.sum()
    decays, variances = np.exp(-1 / (5 * spans)), np.full(8, 0.38**2)
    past = list(10 * (1 + 0.17 / 260) ** np.arange(-128.0, 1))
    quotes, holiday, working = [10.0], 0, 0
    for innovation, draw in zip(innovations, uniform, strict=True):
        if not holiday and not working and draw < 0.045:
            holiday, working = (1 if draw < 0.04 else 2), 5
        if holiday:
            holiday -= 1
        else:
            working = max(working - 1, 0)
            volatility = np.sqrt((weights @ variances + 0.02 * 0.7**2) / 260)
            past.append(past[-1] * (1 + 0.17 / 260 + volatility * innovation))
            returns = (past[-1] / np.array(past)[-1 - spans] - 1) * np.sqrt(260 / spans)
            excess = returns - np.sqrt(spans / 260) * 0.17
            news = (1 - 0.55 * np.tanh(excess / (0.5 * 0.7))) * excess**2
            variances = decays * variances + (1 - decays) * news
        tick = 0.0025 * 10 ** np.searchsorted([5, 50, 500, 5000], past[-1])
        quotes.append(round(past[-1] / tick) * tick)
    return quotes


def test_the_kernel_is_the_papers_equations():
    noise = Noise(np.random.default_rng(4), 67)
    innovations = (noise.normal(400, 1) * np.sqrt(3 / noise.chisquare(5, 400)))[..., 0]
    uniform = noise.rng.random((67, 400))
    prices = 10 * np.cumprod(1 + advance(st.preset("stock-2010"), 67, 400, 4).returns[..., 0], 1)
    for path in (0, 13, 66):
        np.testing.assert_allclose(prices[path], plain_loop(innovations[path], uniform[path])[1:])


def test_ticks_follow_the_papers_table():
    prices = [4.9991, 7.01, 50.3, 500.0, 503.0, 5020.0]
    assert [quoted(price, 4.0) for price in prices] == pytest.approx(
        [5, 7, 50.25, 500, 502.5, 5025]
    )


def test_a_state_carries_the_path_on():
    market = st.preset("stock-2010").replace(**UNQUOTED, innovations="normal")
    draws = Noise(np.random.default_rng(0), 1).normal(300, 1)
    first = market.advance(market.start(), 200, 1, Given(draws[:, :200]))
    second = market.advance(first.state, 100, 1, Given(draws[:, 200:]))
    np.testing.assert_allclose(second.returns, advance(market, 1, 300).returns[:, 200:])
    replayed = market.replace(recent=first.returns[0]).start()
    np.testing.assert_allclose(replayed["variances"], first.state["variances"])


def test_the_comparisons_are_garch_and_constant_volatility():
    garch = st.preset("stock-2010").adjusted(process="garch", innovations="normal")
    returns = advance(garch, 1, 300).returns[0, :, 0]
    decay, level = np.exp(-1 / 32), garch.level[0] ** 2
    omega, alpha = 0.115 * level * (1 - decay), 0.885 * (1 - decay)
    variance = 0.115 * level + 0.885 * 0.38**2
    draws = Noise(np.random.default_rng(0), 1).normal(300, 1).ravel()
    for seen, draw in zip(returns, draws, strict=True):
        assert seen == pytest.approx(0.17 / 260 + np.sqrt(variance / 260) * draw)
        variance = omega + alpha * variance * draw**2 + decay * variance

    constant = st.preset("stock-2010").adjusted(process="constant")
    shocks = (advance(constant, 100, 200).returns.ravel() - 0.17 / 260) * 260**0.5 / 0.38
    assert stats.kstest(shocks / np.sqrt(3 / 5), stats.t(5).cdf).pvalue > 1e-5


def test_a_fall_of_more_than_everything_ends_at_zero():
    wild = st.preset("stock-2010").replace(volatility=[3], level=[3], degrees=2.5)
    with pytest.warns(st.ScentreeWarning, match="absorbed"):
        prices = wild.simulate(300, 2).prices[..., 0]
    assert prices.min() == 0
    assert ((prices[:, :-1] == 0) <= (prices[:, 1:] == 0)).all()


@pytest.mark.parametrize("step", ["day", "month"])
def test_expected_returns_allow_for_holidays(step):
    market = st.preset("stock-2010").replace(step=step, volatility=[1e-6], level=[1e-6])
    market = market.replace(long_run_weight=1, granularity=0)
    logs = np.log(market.simulate(200, 10, every=round(10 / market.step)).prices[:, -1, 0] / 10)
    expected = np.log1p(market.expected_returns()[0] * market.step) * 10 / market.step
    assert logs.mean() == pytest.approx(expected, abs=4 * stats.sem(logs))


def test_a_fit_gives_each_stock_its_own_drift_and_volatility():
    rng = np.random.default_rng(2)
    returns = 0.0003 + rng.multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]], 1500) * [0.01, 0.025]
    dates = pd.bdate_range("2015-01-01", periods=1500)
    history = pd.DataFrame(50 * np.cumprod(1 + returns, axis=0), dates, ["calm", "wild"])
    market = LmarchStock.fit(history, start="neutral")
    np.testing.assert_allclose(market.drift, 260 * returns[1:].mean(axis=0))
    np.testing.assert_allclose(market.start_prices(), history.iloc[-1])
    simulated = advance(market, 300, 5500, seed=7).returns
    assert np.corrcoef(simulated[:, :5].reshape(-1, 2).T)[0, 1] == pytest.approx(0.5, abs=0.12)
    logs = np.log(simulated[:, 1000:].std(axis=1) / returns.std(axis=0))
    error = 1.25 * stats.iqr(logs, axis=0, scale="normal") * np.sqrt(1 / 300 + 1 / 512)
    assert (np.abs(np.median(logs, axis=0)) < 4 * error).all()


def test_forecasts_are_garchs_closed_form():
    market = st.preset("stock-2010").adjusted(process="garch", innovations="normal")
    market = market.replace(volatility=[0.6])
    level, persistence = market.level[0] ** 2, 1 - 0.115 * (1 - np.exp(-1 / 32))
    wanted = level + 0.885 * (0.6**2 - level) * persistence ** np.arange(65)
    # A day's variance spreads by about 30% after 65 days, over 4,096 paths.
    np.testing.assert_allclose(market.variance_forecast(0.25)["stock"], wanted, rtol=4 * 0.3 / 64)


def test_a_reconciled_price_follows_the_adjusted_return():
    market = st.preset("stock-2010").replace(**UNQUOTED)
    move = market.advance(market.start(), 65, 65, Noise(np.random.default_rng(0), 1))
    past = market.reconcile(move, 65, np.array([[0.2]]), np.zeros((1, 0)))["past"][0, 0]
    assert past[[-66, -1]] == pytest.approx([10, 12])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"degrees": 2}, "degrees is 2"),
        ({"volatility": -0.2}, "volatility.stock is -0.2"),
        ({"components": 11}, "components is 11"),
        ({"leverage": 1.5}, "leverage is 1.5"),
        ({"prices": 0.0}, "prices has 0"),
    ],
)
def test_parameters_out_of_range_are_named(options, message):
    with pytest.raises(st.InputError, match=message):
        st.preset("stock-2010").adjusted(**options)
