import numpy as np
import pytest
from scipy import stats

from scentree import InputError
from scentree.stats import StylisedFacts, folded_cdf, l_moments

STEP = 1 / 12


def prices_of(returns):
    return np.cumprod(np.insert(1 + returns, 0, 1, axis=-1), axis=-1)


def assert_mean(values, expected):
    assert values.mean() == pytest.approx(expected, abs=4 * stats.sem(values))


@pytest.fixture(scope="module")
def prices():
    return prices_of(0.01 + 0.03 * np.random.default_rng(1).standard_t(5, (2, 3, 150)))


def plain_return(path, date, horizon):
    trend = np.mean(path[1:] / path[:-1])
    return (path[date] / trend**horizon / path[date - horizon] - 1) / np.sqrt(horizon * STEP)


def plain_volatility(path, date, horizon, span=1):
    ends = range(date - horizon + span, date + 1)
    return np.sqrt(np.mean([plain_return(path, end, span) ** 2 for end in ends]))


def test_l_moments_agree_with_scipy(prices):
    expected = stats.lmoment(prices, axis=-1, standardize=False)
    assert l_moments(prices) == pytest.approx(np.moveaxis(expected, 0, -1))


def test_l_moments_of_an_exponential():
    quantiles = stats.expon.ppf((np.arange(100_000) + 0.5) / 100_000)
    assert l_moments(quantiles) == pytest.approx([1, 1 / 2, 1 / 6, 1 / 12], abs=1e-4)


def test_folded_cdf():
    values, tail = folded_cdf([3, 1, 5, 2, 4])
    assert values.tolist() == [1, 2, 3, 4, 5]
    assert tail == pytest.approx([0.1, 0.3, 0.5, 0.3, 0.1])


def test_a_normal_walk_has_the_normal_shapes():
    returns = 0.02 * np.sqrt(STEP) * np.random.default_rng(2).standard_normal((300, 3000))
    facts = StylisedFacts(prices_of(returns), STEP)
    assert_mean(facts.l_size(), 0.02)
    assert_mean(facts.l_skew(), 0)
    assert_mean(facts.l_kurtosis(), 1)
    assert_mean(facts.volatility_shape(), np.sqrt(np.pi / 2 - 1))
    assert_mean(facts.lag_one(), -1 / 3000)
    assert not facts.zero_share(1).max() > 1e-3


def test_lag_one_of_an_autoregression():
    returns = 0.001 * np.random.default_rng(3).standard_normal((100, 8000))
    for date in range(1, 8000):
        returns[:, date] += 0.4 * returns[:, date - 1]
    facts = StylisedFacts(prices_of(returns), STEP)
    assert_mean(facts.lag_one(1), 0.4)
    assert_mean(facts.lag_one(2), 0.4 * 1.4 / 2)


@pytest.mark.parametrize("horizon", [1, 7])
def test_statistics_agree_with_plain_loops(prices, horizon):
    facts, path = StylisedFacts(prices, STEP), prices[1, 2]
    forecast = facts.forecast(horizon)
    dates = range(horizon, len(path))
    returns = np.array([plain_return(path, date, horizon) for date in dates])
    volatility = np.array([plain_volatility(path, date, horizon) for date in dates])
    series = {
        "return": returns,
        "volatility": volatility,
        "log_volatility": np.log(volatility),
        "innovation": returns / [forecast[1, 2, date - horizon] for date in dates],
        "log_forecast": np.log([forecast[1, 2, date] for date in dates]),
    }
    _, size, skew, kurtosis = stats.lmoment(returns)
    assert facts.mean_return()[1, 2] == pytest.approx(12 * np.mean(np.diff(path) / path[:-1]))
    assert facts.l_size(horizon)[1, 2] == pytest.approx(np.sqrt(np.pi) * size)
    assert facts.l_skew(horizon)[1, 2] == pytest.approx(skew)
    assert facts.l_kurtosis(horizon)[1, 2] == pytest.approx(kurtosis / 0.1226, rel=1e-4)
    assert facts.volatility_shape(horizon)[1, 2] == pytest.approx(stats.variation(volatility))
    for past, before in series.items():
        for future, after in series.items():
            expected = np.corrcoef(before[:-horizon], after[horizon:])[0, 1]
            found = facts.lag_one(horizon, past, future)
            assert found[1, 2] == pytest.approx(expected)


@pytest.mark.parametrize("horizon", [1, 21, 260])
def test_forecast_agrees_with_arch(horizon):
    from arch.univariate import RiskMetrics2006, ZeroMean

    shocks = np.random.default_rng(4).standard_t(5, 9000) * (1.5 + np.sin(np.arange(9000) / 90))
    facts = StylisedFacts(prices_of(0.01 * shocks), 1 / 260)
    model = ZeroMean(facts.returns(), volatility=RiskMetrics2006(kmax=15), rescale=False).fix([])
    expected = model.forecast(horizon=horizon, start=8995).variance.mean(axis=1)
    assert facts.forecast(horizon)[-5:] ** 2 == pytest.approx(expected.to_numpy(), rel=1e-6)


def test_volatility_map_agrees_with_a_plain_loop(prices):
    path, spans = prices[0, 1], {2: 1, 15: 2, 31: 3}
    found = StylisedFacts(prices, STEP).volatility_map(list(spans))[0, 1]
    for row, back in enumerate(spans):
        for column, ahead in enumerate(spans):
            dates = range(back, len(path) - ahead)
            past = [plain_volatility(path, date, back, spans[back]) for date in dates]
            future = [plain_volatility(path, date + ahead, ahead, spans[ahead]) for date in dates]
            assert found[row, column] == pytest.approx(np.corrcoef(past, future)[0, 1])


def test_zero_share_counts_unchanged_prices():
    facts = StylisedFacts([10, 10, 10, 11, 12, 11, 11, 13, 14], STEP)
    assert facts.zero_share(1) == pytest.approx(3 / 8)
    assert facts.zero_share(2) == pytest.approx(2 / 7)


def test_undefined_statistics_are_nan(prices):
    ruined, riskless = np.where(np.arange(151) < 90, prices[0, 0], 0), 1.003 ** np.arange(151)
    facts = StylisedFacts([prices[0, 0], ruined, riskless], STEP)
    for values in (facts.l_kurtosis(3), facts.lag_one(3), facts.volatility_shape(3)):
        assert np.isnan(values).tolist() == [False, True, True]
    assert np.isnan(facts.zero_share()).tolist() == [False, True, False]
    assert facts.l_size()[2] == 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda p: StylisedFacts(p, 12), "step is 12"),
        (lambda p: StylisedFacts(p[:3], STEP), "prices has 3 dates"),
        (lambda p: StylisedFacts([1, 2, np.nan, 3, 4], STEP), r"prices\[2\] is nan"),
        (lambda p: StylisedFacts(-p, STEP), "not returns"),
        (lambda p: StylisedFacts(p, STEP).lag_one(74), "from 1 to 73"),
        (lambda p: StylisedFacts(p, STEP).l_size(0.25), "horizon is 0.25"),
        (lambda p: StylisedFacts(p, STEP).lag_one(1, "returns"), 'Did you mean "return"'),
        (lambda p: l_moments(p[:3]), "need 4"),
    ],
)
def test_bad_arguments_are_named(prices, call, message):
    with pytest.raises(InputError, match=message):
        call(prices[0, 0])
