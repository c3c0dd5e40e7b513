import numpy as np
import pytest
from scipy import stats

import scentree as st
from scentree.markets import Ewma, Layered, Lmarch, Noise
from scentree.markets.layers import ConstantEconomy
from scentree.markets.protocol import take


def plain_layer(**assets):
    drift, volatility = np.array(list(assets.values())).T
    return Lmarch(
        names=list(assets), drift=drift, volatility=volatility, correlation=np.eye(len(assets)),
        drift_uncertainty=False, long_run_weight=1, innovations="normal",
    )  # fmt: skip


def first_quarter(market, paths=20_000):
    simulated = market.simulate(paths, 0.25, seed=1)
    returns = dict(
        zip(market.assets, (simulated.prices[:, 1] / simulated.prices[:, 0] - 1).T, strict=True)
    )
    return returns, np.diff(simulated.factor("long_rate"))[:, 0]


def test_the_cascade_gives_the_mean_and_the_layer_the_shocks():
    cascade = st.preset("us")
    own, _ = first_quarter(cascade)
    layered, _ = first_quarter(Layered(economy=cascade, layer=plain_layer(equity=(0.3, 0.4))))
    error = np.hypot(stats.sem(own["equity"]), stats.sem(layered["equity"]))
    assert layered["equity"].mean() == pytest.approx(own["equity"].mean(), abs=4 * error)
    assert 2 * layered["equity"].std() == pytest.approx(0.4, rel=0.05)


def test_bonds_respond_to_the_long_rate_whether_kept_or_layered():
    cascade = st.preset("us")
    own, own_change = first_quarter(cascade)
    name = "corporate_bonds"
    prices = cascade.simulate(2000, 20).price(name)
    volatility = 2 * (prices[:, 1:] / prices[:, :-1]).std()
    market = Layered(economy=cascade, layer=plain_layer(**{name: (0.05, volatility)}))
    returns, change = first_quarter(market)
    for bond in (name, "government_bonds"):
        slope = stats.linregress(change, returns[bond])
        wanted = stats.linregress(own_change, own[bond])
        assert wanted.slope < -4
        assert slope.slope == pytest.approx(
            wanted.slope, abs=4 * np.hypot(slope.stderr, wanted.stderr)
        )
    # The response is not counted on top of the layer's volatility.
    assert 2 * returns[name].std() == pytest.approx(volatility, rel=0.05)


def test_other_assets_keep_their_long_run_mean_over_the_short_rate():
    cascade = st.preset("us")
    layer = plain_layer(gold=(0.06, 0), land=(0.02, 0))
    paths = Layered(economy=cascade, layer=layer, spreads={"land": 0.01}).simulate(5, 2)
    for asset, spread in (("gold", 0.06 - cascade.long_run_means["short_rate"]), ("land", 0.01)):
        prices = paths.price(asset)
        earned = 4 * (prices[:, 1:] / prices[:, :-1] - 1)
        np.testing.assert_allclose(earned, paths.factor("short_rate")[:, :-1] + spread, atol=1e-12)


def test_a_layer_with_betas_earns_the_risk_premium():
    class Geared(Lmarch):
        def betas(self):
            return np.array([1.5])

    layer = Geared(**plain_layer(stock=(0.1, 0)).model_dump())
    paths = Layered(economy=st.preset("us"), layer=layer).simulate(5, 2)
    prices = paths.price("stock")
    wanted = paths.factor("short_rate")[:, :-1] + 1.5 * paths.factor("risk_premium")[:, 1:]
    np.testing.assert_allclose(4 * (prices[:, 1:] / prices[:, :-1] - 1), wanted, atol=1e-12)


def test_no_second_equity_market_stays_unasked():
    cascade, layer = st.preset("us"), plain_layer(SPY=(0.08, 0.15))
    assert "equity" not in Layered(economy=cascade, layer=layer).assets
    assert "equity" not in Layered(economy=cascade, layer=layer, follow="equity").assets
    assert Layered(economy=cascade, layer=layer, keep=["equity"]).assets == ("equity", "SPY")


def test_recording_less_often_changes_no_path():
    market = Layered(economy=st.preset("us"), layer=st.preset("world-equity"))
    fine, coarse = market.simulate(20, 3), market.simulate(20, 3, every=4)
    np.testing.assert_allclose(coarse.prices, fine.prices[:, ::4])
    np.testing.assert_allclose(coarse.factor_values, fine.factor_values[:, ::4])


def test_reconciling_reaches_the_economy_and_the_layer():
    market = Layered(economy=st.preset("us"), layer=st.preset("world-equity"))
    move = market.advance(take(market.start(), [0, 0]), 4, 4, Noise(np.random.default_rng(0), 2))
    factors = move.factors[:, 0] + 0.001
    state = market.reconcile(move, 4, (1 + move.returns[:, 0]) * 1.1 - 1, factors)
    np.testing.assert_allclose(market.observe(state), factors)
    np.testing.assert_allclose(state["layer:price"], 1.1 * move.state["layer:price"])


def test_a_constant_economy_leaves_the_market_as_it_is():
    layer = st.preset("world-equity")
    economy = ConstantEconomy(inflation=0.02, short_rate=0.01, long_rate=0.03, money_market=True)
    paths = Layered(economy=economy, layer=layer).simulate(10, 2, every=12)
    assert paths.factors == ("inflation", "short_rate", "long_rate", "price_index")
    np.testing.assert_allclose(paths.factor_values[3, 2], [0.02, 0.01, 0.03, 1.02**2])
    np.testing.assert_allclose(paths.price("money_market")[0], [1, 1.01, 1.01**2])
    np.testing.assert_array_equal(
        paths.price("equity"), layer.simulate(10, 2, every=12).price("equity")
    )


@pytest.mark.parametrize("economy", ["us", "euro-2017", None])
def test_a_saved_market_gives_the_same_paths(economy, tmp_path):
    logs = np.random.default_rng(0).normal(0, 0.01, (50, 2))
    layer = Ewma(names=["equity", "gold"], step="day", interval="day", log_returns=logs)
    economy = st.preset(economy) if economy else ConstantEconomy(inflation=0.02)
    market = Layered(economy=economy, layer=layer)
    market.save(tmp_path / "market.json")
    loaded = st.load_market(tmp_path / "market.json")
    assert loaded == market
    np.testing.assert_array_equal(loaded.simulate(4, 1).prices, market.simulate(4, 1).prices)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"follow": {"equity": "bonds"}}, 'follow has "bonds"'),
        ({"follow": {"shares": "equity"}}, 'follow has "shares"'),
        ({"keep": ["equity"]}, 'both have the asset "equity"'),
        ({"spreads": {"equity": 2}}, "spreads.equity is 2"),
        ({"layer": "us"}, "cannot be a layer"),
        ({"step": "year"}, "does not divide"),
    ],
)
def test_bad_links_are_named(changes, message):
    changes = dict(changes)
    layer = st.preset(changes.pop("layer", "world-equity"))
    layer = layer.replace(step=changes.pop("step")) if "step" in changes else layer
    with pytest.raises(st.InputError, match=message):
        Layered(economy=st.preset("us"), layer=layer, **changes)


@pytest.mark.parametrize("economy", ["us", None])
def test_an_absorbed_asset_falls_to_zero_on_either_economy(economy):
    layer = plain_layer(equity=(0.05, 0.6)).replace(floor=0.2)
    economy = st.preset(economy) if economy else ConstantEconomy(inflation=0.02)
    with pytest.warns(st.ScentreeWarning, match="equity is absorbed at 0 on"):
        prices = Layered(economy=economy, layer=layer).simulate(2000, 10).price("equity")
    alone = layer.absorbed_share(10, seed=1)
    assert np.mean(prices[:, -1] == 0) == pytest.approx(alone, abs=4 * np.sqrt(0.3 / 2000))
