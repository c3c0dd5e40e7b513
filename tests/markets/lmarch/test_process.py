import numpy as np
import pandas as pd
import pytest
from arch.univariate import RiskMetrics2006, ZeroMean
from scipy import stats

import scentree as st
from scentree.markets import Lmarch, Noise
from scentree.markets.lmarch.process import mixing_moments
from scentree.markets.protocol import take

CORRELATION = np.array([[1, 0.2, 0.7], [0.2, 1, -0.1], [0.7, -0.1, 1]])
DRIFT, VOLATILITY = np.array([0.08, 0.03, 0.06]), np.array([0.18, 0.06, 0.12])
KNOWN_DRIFT = {"return_correlation": False, "drift_uncertainty": False}
RANDOM_WALK = KNOWN_DRIFT | {"long_run_weight": 1, "innovations": "normal"}


def three(**changes):
    fields = {"names": ["a", "b", "c"], "drift": DRIFT, "volatility": VOLATILITY}
    fields |= {"correlation": CORRELATION, "classes": {"a": "equity", "b": "bonds"}}
    return Lmarch(**fields | changes)


def advance(market, paths, steps, seed=0, state=None):
    state = state or take(market.start(), np.zeros(paths, dtype=int))
    return market.advance(state, steps, 1, Noise(np.random.default_rng(seed), paths))


def plain_loop(paths, steps, seed, errors="correlated"):
    """The paper's equations in the user's units, with one drift error a path.

    Gives the returns, and the posterior mean of each path's error.
    """
    noise = Noise(np.random.default_rng(seed), paths)
    normal, chi = noise.normal(steps, 3), noise.chisquare(8, steps)
    mu, assumed = DRIFT / 12, CORRELATION * np.outer(VOLATILITY, VOLATILITY) / 12
    prior = (assumed if errors == "correlated" else np.diag(assumed.diagonal())) / 300
    error = noise.normal(1, 3)[:, 0] @ np.linalg.inv(np.linalg.cholesky(np.linalg.inv(prior)))
    times = 4 * 2 ** (np.arange(15) / 2)
    weights = (1 - np.log(times) / np.log(1560)) / (1 - np.log(times) / np.log(1560)).sum()
    decays = np.exp(-260 / 12 / times)[:, None, None]
    mean_root, theta = mixing_moments(8)
    skew = np.array([-0.8, -0.5, 0])
    averages = np.tile(assumed, (paths, 15, 1, 1))
    prices = [np.tile((1 + mu) ** back, (paths, 1)) for back in range(-40, 1)]
    precision, information = np.linalg.inv(prior), 0
    for step in range(steps):
        covariance = 0.4 * assumed + 0.6 * np.einsum("k,pkij->pij", weights, averages)
        pull = sum(
            np.array(gamma) / lag * (prices[-1] / prices[-1 - lag] / (1 + mu) ** lag - 1)
            for lag, gamma in ((6, [0.15, 0.1, 0]), (40, [-0.8, -0.4, 0]))
        )
        root = np.linalg.cholesky(covariance)
        lean = np.sqrt(np.einsum("pii->pi", covariance)) * skew / np.sqrt(1 + theta * skew**2)
        white = np.linalg.solve(root, lean[..., None])
        white /= np.sqrt(
            np.maximum(theta * white.mT @ white / 0.5, 1)
        )  # where the skews do not fit
        gamma = white / np.sqrt(1 - theta * white.mT @ white)
        values, vectors = np.linalg.eigh(np.eye(3) + theta * gamma @ gamma.mT)
        w = np.sqrt(8 / chi[:, step, None])
        mixed = ((w - mean_root) * gamma + w * normal[:, step, :, None]) / np.sqrt(8 / 6)
        shock = (root @ (vectors / np.sqrt(values[:, None])) @ vectors.mT @ mixed)[..., 0] + error
        prices.append(prices[-1] * (1 + mu + pull + shock))
        averages = decays * averages + (1 - decays) * (shock[..., None] * shock[:, None])[:, None]
        precision = precision + np.linalg.inv(covariance)
        information = information + np.linalg.solve(covariance, shock[..., None])
    prices = np.stack(prices[40:], axis=1)
    return prices[:, 1:] / prices[:, :-1] - 1, np.linalg.solve(precision, information)[..., 0]


@pytest.mark.parametrize("errors", ["correlated", "independent"])
def test_the_kernel_is_the_papers_equations(errors):
    returns, posterior_mean = plain_loop(70, 50, 3, errors)
    move = advance(three(drift_errors=errors), 70, 50, seed=3)
    np.testing.assert_allclose(move.returns, returns, atol=1e-10)
    np.testing.assert_allclose(drift_learnt(move.state), posterior_mean, atol=1e-10)


def drift_learnt(state):
    precision = np.zeros((len(state["price"]), 3, 3))
    rows, columns = np.tril_indices(3)
    precision[:, rows, columns] = precision[:, columns, rows] = state["precision"]
    return (
        np.linalg.solve(precision, state["information"][..., None])[..., 0] * VOLATILITY / 12**0.5
    )


def test_mixing_moments():
    assert mixing_moments(8) == pytest.approx((1.107784, 0.079612), abs=1e-6)


def test_innovations_are_non_central_student_with_exact_moments():
    market = three(**KNOWN_DRIFT, long_run_weight=1)
    shocks = (advance(market, 2000, 100).returns.reshape(-1, 3) - DRIFT / 12) / VOLATILITY * 12**0.5
    assert np.abs(shocks.mean(axis=0)).max() < 4 / np.sqrt(len(shocks))
    products = shocks[:, :, None] * shocks[:, None]
    assert (np.abs(products.mean(0) - CORRELATION) < 4 * stats.sem(products)).all()
    for column, skew in zip(shocks.T, (-0.8, -0.5, 0), strict=True):
        law = stats.nct(8, skew)
        assert stats.kstest(column[:20_000] * law.std() + law.mean(), law.cdf).pvalue > 1e-5


def test_covariance_stays_exact_where_the_skews_do_not_fit():
    correlation = [[1, -0.97], [-0.97, 1]]
    market = Lmarch(
        names=["a", "b"], drift=[0, 0], volatility=[0.1, 0.1], correlation=correlation,
        classes={"a": "equity", "b": "equity"}, long_run_weight=1, **KNOWN_DRIFT,
    )  # fmt: skip
    assert market._process.skew_kept() < 0.5
    squares = advance(market, 2000, 100).returns.sum(axis=2).ravel() ** 2 * 12
    assert squares.mean() == pytest.approx(0.01 * 0.06, abs=4 * stats.sem(squares))


def test_long_run_covariance_is_the_assumed_one_even_after_a_storm():
    storm = np.random.default_rng(1).normal(0, 0.1, (24, 3))
    market = three(**KNOWN_DRIFT, recent=storm, interval=1 / 12)
    excess = advance(market, 3000, 360).returns[:, 180:] - DRIFT / 12
    by_path = excess.mT @ excess / 15
    assumed = CORRELATION * np.outer(VOLATILITY, VOLATILITY)
    assert (np.abs(by_path.mean(axis=0) - assumed) < 4 * stats.sem(by_path)).all()


def test_listing_the_assets_in_another_order_changes_nothing():
    order = [2, 0, 1]
    other = three(
        names=["c", "a", "b"], drift=DRIFT[order], volatility=VOLATILITY[order],
        correlation=CORRELATION[np.ix_(order, order)],
    )  # fmt: skip
    np.testing.assert_array_equal(
        other.simulate(20, 3).prices, three().simulate(20, 3).prices[..., order]
    )


def test_the_law_does_not_depend_on_the_order_inside():
    """Renamed, the assets are factorised in reverse."""
    renamed = three(names=["z", "y", "x"], classes={"z": "equity", "y": "bonds"})
    weights = np.array([[1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 0, -1], [1, 3, 1]]).T
    first, second = (
        advance(market, 40_000, 3, seed).returns[:, -1] @ weights
        for seed, market in enumerate([three(), renamed])
    )
    assert stats.ks_2samp(first, second).pvalue.min() > 1e-5


@pytest.mark.parametrize("innovations", ["normal", "skewed"])
def test_drawing_the_drift_stage_by_stage_equals_one_draw_a_path(innovations):
    market, paths = three(innovations=innovations, calibration_years=3), 12_000
    whole = advance(market, paths, 48, seed=9).returns
    moves = [advance(market, paths, 12)]
    for seed in (1, 2, 3):
        moves.append(advance(market, paths, 12, seed, moves[-1].state))
    staged = np.concatenate([move.returns for move in moves], axis=1)
    assert stats.ks_2samp(whole.sum(axis=1), staged.sum(axis=1)).pvalue.min() > 1e-5
    # "c" has no return correlation, so only the drift error links its first and last years.
    linked = (staged[:, :12, 2].sum(axis=1) - 0.06) * (staged[:, 36:, 2].sum(axis=1) - 0.06)
    assert linked.mean() == pytest.approx(0.12**2 / 3, abs=4 * stats.sem(linked))


@pytest.mark.parametrize(("errors", "share"), [("correlated", 1), ("independent", 1 / 1.8)])
def test_only_correlated_drift_errors_keep_the_assumed_correlation_over_decades(errors, share):
    market = three(**RANDOM_WALK | {"drift_uncertainty": True}, drift_errors=errors)
    totals = advance(market, 4000, 240).returns.sum(axis=1)
    assert np.corrcoef(totals.T)[0, 2] == pytest.approx(0.7 * share, abs=4 / np.sqrt(4000))


def test_a_state_holds_only_what_the_returns_tell():
    """Replaying a path's returns gives its variances and past; its price is their product."""
    market = three()
    move = advance(market, 1, 60)
    replayed = three(recent=move.returns[0], interval=1 / 12).start()
    for name in ("memory", "past"):
        np.testing.assert_allclose(replayed[name], move.state[name], atol=1e-9)
    np.testing.assert_allclose(move.state["price"], (1 + move.returns).prod(axis=1))


def test_children_span_the_drift_that_is_still_uncertain():
    market = st.preset("world-equity").replace(
        **RANDOM_WALK | {"drift_uncertainty": True}, calibration_years=2, volatility=[0.05]
    )
    frame = st.grow(market, [2, 2], [20, 20], candidates=8192, seed=1)
    logs = np.log1p(frame.returns[:, 0])
    first, second = logs[frame.nodes_at(1)], logs[frame.nodes_at(2)].reshape(20, 20)
    unit = (0.05 / (1 + 0.089 / 12)) ** 2
    # After 2 years the drift rests on 4: half of the surprise is believed, and 2²/4 is left.
    assert np.polyfit(first, second.mean(axis=1), 1)[0] == pytest.approx(0.5, abs=0.02)
    assert first.var() == pytest.approx(unit * (2 + 2**2 / 2), rel=0.04)
    assert second.var(axis=1).mean() == pytest.approx(unit * (2 + 2**2 / 4), rel=0.04)


def test_reconciling_moves_the_state_as_the_other_returns_would():
    market = three(innovations="normal", long_run_weight=1)
    state = take(market.start(), np.zeros(1, dtype=int))
    move = market.advance(state, 12, 12, Noise(np.random.default_rng(0), 1))
    more = np.array([1.03, 0.99, 1.0])
    state = market.reconcile(move, 12, (1 + move.returns[:, 0]) * more - 1, move.factors[:, 0])
    np.testing.assert_allclose(state["price"], move.state["price"] * more)
    shift = (state["past"] / move.state["past"]).reshape(41, 3)
    np.testing.assert_allclose(shift[[0, -13, -7, -1]], [[1] * 3, [1] * 3, more**0.5, more])
    learnt = drift_learnt(state) - drift_learnt(move.state)
    np.testing.assert_allclose(learnt[0], np.log(more) / (12 + 300), atol=1e-12)


def test_absorbed_paths_stay_at_zero_and_are_counted():
    market = st.preset("world-equity").replace(**RANDOM_WALK, volatility=[0.6], floor=0.2)
    with pytest.warns(st.ScentreeWarning, match="equity is absorbed at 0 on"):
        prices = market.simulate(2000, 10).prices[..., 0]
    free = np.cumprod(
        1 + np.random.default_rng(0).normal(0.089 / 12, 0.6 / 12**0.5, (20_000, 120)), 1
    )
    wanted = (free.min(axis=1) <= 0.2).mean()
    assert ((prices == 0) | (prices > 0.2)).all()
    assert (prices[:, -1] == 0).mean() == pytest.approx(wanted, abs=4 * np.sqrt(0.25 / 2000))
    assert market.absorbed_share(10, paths=2000) == (prices[:, -1] == 0).mean()


def test_an_absorbed_asset_has_a_successor_with_ordinary_returns():
    market = st.preset("world-equity").replace(drift_uncertainty=False, long_run_weight=1)
    state = take(market.start(), np.zeros(20_000, dtype=int))
    state |= {"price": state["price"] * 0.001, "past": state["past"] * np.geomspace(1, 0.01, 41)}
    move = advance(market, 20_000, 2, state=state)
    assert (move.returns[:, 0] == -1).all()
    after = move.returns[:, 1, 0]
    assert after.mean() == pytest.approx(0.089 / 12, abs=4 * stats.sem(after))
    assert after.std() == pytest.approx(0.166 / 12**0.5, rel=0.04)


def test_foreign_assets_are_converted_at_the_simulated_rate():
    market = three(**KNOWN_DRIFT, currencies={"a": "c"})
    paths = market.simulate(4000, 2)
    assert (market.assets, market.factors) == (("a", "b"), ("c",))
    local, converted = three(**KNOWN_DRIFT).simulate(9, 2), market.simulate(9, 2)
    np.testing.assert_allclose(converted.price("a"), local.price("a") * local.price("c"))
    np.testing.assert_allclose(converted.factor("c"), local.price("c"))
    growth = paths.price("a")[:, -1]
    expected = (1 + market.expected_returns()[0] / 12) ** 24
    assert growth.mean() == pytest.approx(expected, abs=4 * stats.sem(growth))
    tree = st.grow(market, [1, 1], [8, 8])
    assert tree.factor("c")[0] == 1 and tree.factor("c").min() > 0


@pytest.mark.parametrize("step", ["day", "week", "month", "quarter", "year"])
def test_any_step_keeps_the_drift_and_volatility(step):
    market = st.preset("world-equity").replace(step=step, drift_uncertainty=False)
    returns = advance(market, 5000, 2).returns[:, 0, 0]
    assert returns.mean() == pytest.approx(0.089 * market.step, abs=4 * stats.sem(returns))
    assert returns.var() == pytest.approx(0.166**2 * market.step, abs=4 * stats.sem(returns**2))


def test_variance_forecasts_agree_with_arch():
    from arch.data import sp500

    prices = sp500.load()[["Adj Close"]]
    market = Lmarch.fit(prices, drift=0.0, long_run_weight=0)
    returns = 100 * prices["Adj Close"].pct_change().dropna()
    peer = ZeroMean(returns, volatility=RiskMetrics2006(kmax=15)).fit(disp="off")
    wanted = peer.forecast(horizon=260).variance.to_numpy()[-1] * 260 / 100**2
    np.testing.assert_allclose(market.variance_forecast(1).iloc[:, 0], wanted, rtol=1e-5)
    assert market.volatility_forecast(1).iloc[-1, 0] == pytest.approx(
        wanted.mean() ** 0.5, rel=1e-5
    )


def test_variance_forecasts_are_the_simulations_mean_squares():
    storm = np.random.default_rng(1).normal(0, 0.08, (12, 3))
    market = three(**KNOWN_DRIFT, names=["c", "a", "b"], recent=storm, interval=1 / 12)
    squares = 12 * (advance(market, 20_000, 24).returns - DRIFT / 12) ** 2
    assert (np.abs(squares.mean(0) - market.variance_forecast(2)) < 4.5 * stats.sem(squares)).all(
        axis=None
    )


def test_cross_over_time_and_sharpe_ratio_are_the_papers():
    statistics = st.preset("world-equity").statistics.loc["equity"]
    assert statistics["cross_over"] == pytest.approx(3.5, abs=0.05)
    assert statistics["sharpe_ratio"] == pytest.approx(0.089 / 0.166)


def test_updating_equals_fitting_the_state_at_once(tmp_path):
    returns = np.random.default_rng(0).normal(0.005, 0.04, (100, 2))
    dates = pd.date_range("2000-01-31", periods=100, freq="ME")
    history = pd.DataFrame(np.cumprod(1 + returns, axis=0), dates, ["equity", "bonds"])
    given = {"drift": 0.05, "volatility": 0.1, "correlation": np.eye(2)}
    Lmarch.fit(history[:60], **given).save(tmp_path / "market.json")
    updated = st.load_market(tmp_path / "market.json").update(history[55:])
    np.testing.assert_allclose(
        updated.simulate(5, 2).prices, Lmarch.fit(history, **given).simulate(5, 2).prices
    )
    with pytest.raises(st.InputError, match="without 2004-12-31"):
        Lmarch.fit(history[:60], **given).update(history[70:])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"degrees": 2}, "degrees is 2"),
        ({"volatility": [0.1, -0.1, 0.1]}, r"volatility.b is -0.1"),
        ({"drift": [7, 3, 5]}, "drift.a is 7"),
        ({"long_run_weight": 1.2}, "long_run_weight is 1.2"),
        ({"step": 2}, "step is 2"),
        ({"correlation": np.ones((3, 3))}, "correlation should be"),
        ({"classes": {"a": "equty"}}, 'Did you mean "equity"'),
        ({"currencies": {"a": "euro"}}, 'currencies has "euro"'),
        ({"currencies": {"a": "b", "b": "c"}}, 'currencies has "b"'),
        ({"asset_classes": {"x": {"return_correlation": {6: 1.2}}}}, "unstable"),
        ({"recent": np.zeros((2, 3)), "interval": 0.25}, "step differs"),
    ],
)
def test_parameters_out_of_range_are_named(changes, message):
    with pytest.raises(st.InputError, match=message):
        three(**changes)
