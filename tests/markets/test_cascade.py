import numpy as np
import pandas as pd
import pytest

import scentree as st
from scentree import FitError, InputError, ScentreeWarning
from scentree._work import generator
from scentree.markets import Cascade, Noise
from scentree.markets.cascade import Equation
from scentree.markets.protocol import take

pytestmark = pytest.mark.filterwarnings("ignore:The (TARCH fit|history shows|DCC fit)")


@pytest.fixture(scope="module")
def us():
    return st.preset("us")


def table_from(market, quarters, seed=0):
    """One simulated path, laid out as a user's history."""
    path = market.simulate(1, quarters / 4, seed=seed)
    table = pd.DataFrame({asset: path.price(asset)[0] for asset in market.assets[1:]})
    table = table.assign(
        real_gdp=100 * (1 + path.factor("output_gap")[0]),
        potential_gdp=100.0,
        cpi=path.factor("price_index")[0],
        short_rate=path.factor("short_rate")[0],
        long_rate=path.factor("long_rate")[0],
    )
    return table.set_axis(pd.date_range("1700", periods=quarters + 1, freq="QE", unit="s"))


@pytest.fixture(scope="module")
def unfloored(us):
    return us.with_floors({"short_rate": -1, "long_rate": -1})


@pytest.fixture(scope="module")
def history(unfloored):
    return table_from(unfloored, 240)


def batch(market, paths):
    return take(market.start(), np.zeros(paths, dtype=int))


def test_euro_2017_has_the_papers_steady_state():
    steady = [0.234, 2.162, 3.511, 4.185, 4.080, 3.511, 7.591, 4.671, 4.147, 6.862, 8.065]
    means = st.preset("euro-2017").long_run_means
    np.testing.assert_allclose(100 * np.array(list(means.values())), steady, atol=1e-3)


def test_euro_2017_has_the_papers_spread_and_cycle():
    market = st.preset("euro-2017")
    final = market.simulate(20_000, 20, every=80).factor_values[:, -1, :5]
    np.testing.assert_allclose(100 * final.std(axis=0)[:4], [4.3, 0.82, 2.6, 1.35], rtol=0.03)
    expected_premium = np.sqrt(final[:, 4].var() - (0.2007 / 2) ** 2)
    assert expected_premium == pytest.approx(0.26, abs=0.01)
    assert "output_gap, has modulus 0.946" in market.summary()


def test_the_recursion_equals_the_papers_equations_in_a_plain_loop():
    market = st.preset("euro-2017")
    start = batch(market, 131)
    move = market.advance(start, 12, 4, Noise(np.random.default_rng(1), 131))
    noise, shocks = Noise(np.random.default_rng(1), 131), {}
    for number, group in enumerate(market.shocks):
        drawn = group.advance(start[f"variance_{number}"], start[f"q_{number}"], 12, noise)[0]
        shocks |= dict(zip(group.names, drawn.T, strict=True))
    gap, inflation, short, long, _, _, equity, emu, _, linked, _ = market.recent[0]
    older, wealth, index = gap, np.ones((4, 131)), 1
    for t in range(12):
        e = {name: shock[t] for name, shock in shocks.items()}
        premium = 1.0564 - 13.2855 * long - 21.2597 * inflation + e["risk_premium"]
        gap, last, older = 0.0002 + 1.8095 * gap - 0.895 * older + e["output_gap"], gap, older
        inflation = 0.0123 + 0.4317 * inflation - 0.6236 * gap + 1.4184 * last - 0.8012 * older
        inflation, older = inflation + e["inflation"], last
        long = 0.0191 + 0.7749 * long + 0.0873 * gap - 0.4572 * inflation + e["long_rate"]
        before, equity = equity, short + premium + e["equity"]
        short = 0.0391 - 0.2483 * inflation + 0.5889 * gap + e["short_rate"]
        emu = 0.1126 + 0.347 * emu - 0.1293 * equity - 0.7485 * gap - 1.6853 * long + e["emu_bonds"]
        goods = -0.0018 + 0.5862 * equity + 1.3496 * linked + 4.7175 * last - 3.039 * inflation
        linked = 0.1635 - 0.2051 * inflation - 0.1344 * before - 1.9173 * long
        linked = linked + e["inflation_linked_bonds"]
        wealth *= 1 + np.array([short, equity, emu, goods + e["commodities"]]) / 4
        index = index * (1 + inflation / 4)
    np.testing.assert_allclose((1 + move.returns).prod(axis=1)[:, [0, 1, 2, 5]], wealth.T)
    closing = np.array([gap, inflation, short, long, premium, index]).T
    np.testing.assert_allclose(move.factors[:, -1], closing, atol=1e-12)
    np.testing.assert_allclose(market.observe(move.state), closing, atol=1e-12)
    np.testing.assert_array_equal(start["recent"][0], market.recent)


def test_us_has_a_long_run_that_an_actuary_would_accept(us):
    paths = us.simulate(4000, 40, every=4)
    yearly = paths.prices[:, 21:] / paths.prices[:, 20:-1] - 1
    means = dict(zip(us.assets, yearly.mean(axis=(0, 1)), strict=True))
    assert 0.02 < means["equity"] - means["money_market"] < 0.06
    assert max(means.values()) < 0.10
    assert paths.factor("long_rate").min() == 0
    rise = paths.factor("long_rate")[:, 21] - paths.factor("long_rate")[:, 20]
    for bonds in ("government_bonds", "corporate_bonds", "inflation_linked_bonds"):
        assert np.corrcoef(rise, yearly[:, 0, us.assets.index(bonds)])[0, 1] < -0.3


def test_us_is_what_its_history_gives(us, shared_data):
    table = pd.read_csv(shared_data / "us" / "us_quarterly.csv")
    fitted = Cascade.fit(table, rates="percent", exclude=["1979Q4:1982Q4", "2020"], means=us.views)
    for ours, shipped in zip(fitted.equations, us.equations, strict=True):
        assert ours.coefficients == pytest.approx(shipped.coefficients, abs=1e-9)
    np.testing.assert_allclose(fitted.shocks[1].margins, us.shocks[1].margins, atol=1e-3)


def test_the_us_history_gives_the_known_regressions(shared_data):
    table = pd.read_csv(shared_data / "us" / "us_quarterly.csv").query("date > '1960'")
    with pytest.warns(ScentreeWarning, match="percent"):
        whole = Cascade.fit(table)
    without = Cascade.fit(table, rates="percent", exclude=["2020"])
    lags = [list(m.equations[0].coefficients.values())[1:] for m in (whole, without)]
    assert lags[0] == pytest.approx([0.96, -0.06], abs=0.01)
    assert lags[1] == pytest.approx([1.22, -0.29], abs=0.01)
    bonds = next(e.coefficients for e in whole.equations if e.name == "government_bonds")
    assert bonds["long_rate[-1]"] == pytest.approx(0.89, abs=0.01)
    assert bonds["change(long_rate)"] / 4 == pytest.approx(-8.1, abs=0.05)
    assert whole.regressions["government_bonds"].r_squared == pytest.approx(0.78, abs=0.01)
    assert whole.regressions["commodities"].first == "2006Q2"
    assert whole.regressions["government_bonds"].first == "1960Q2"


def test_a_fit_recovers_the_coefficients_that_made_its_data(unfloored):
    fitted = Cascade.fit(table_from(unfloored, 2000))
    for truth, found in zip(unfloored.equations, fitted.equations, strict=True):
        if truth.shock:
            for term, error in fitted.regressions[truth.name].errors.items():
                assert abs(found.coefficients[term] - truth.coefficients[term]) < 4 * error
    np.testing.assert_allclose(
        np.sqrt(fitted._shock_covariance.diagonal())[:4],
        [
            unfloored.shocks[0].variance[unfloored.shocks[0].names.index(n)] ** 0.5
            for n in fitted.shocks[0].names
        ],
        rtol=0.06,
    )


def test_excluded_periods_and_late_starts_choose_the_rows(history):
    late = history.assign(commodities=history["commodities"].where(history.index.year >= 1730))
    fitted = Cascade.fit(late, exclude=["1710Q2:1711Q1", 1720])
    gap = history["real_gdp"] / 100 - 1
    rows = pd.concat([gap * 0 + 1, gap.shift(1), gap.shift(2), gap], axis=1).dropna()
    rows = rows.drop(rows.loc["1710-04":"1711-03"].index).query("index.dt.year != 1720").to_numpy()
    expected = np.linalg.lstsq(rows[:, :3], rows[:, 3], rcond=None)[0]
    np.testing.assert_allclose(list(fitted.equations[0].coefficients.values()), expected)
    assert fitted.regressions["commodities"].first == "1730Q2"
    assert fitted.regressions["government_bonds"].observations == 240 - 8


def test_without_potential_output_the_gap_is_the_hodrick_prescott_cycle(history):
    fitted = Cascade.fit(history.drop(columns="potential_gdp"))
    logs = np.log(history["real_gdp"].to_numpy())
    second = np.diff(np.eye(len(logs)), 2, axis=0)
    trend = np.linalg.solve(np.eye(len(logs)) + 1600 * second.T @ second, logs)
    assert fitted.recent[0, 0] == pytest.approx(np.expm1(logs[-1] - trend[-1]))


def test_options_shape_the_shocks(history):
    joint = Cascade.fit(history, joint=True, correlation="asymmetric", innovations="student")
    assert [len(group.names) for group in joint.shocks] == [9]
    assert joint.shocks[0].degrees > 2
    constant = Cascade.fit(history, correlation="constant")
    assert [group.news + group.memory for group in constant.shocks] == [0, 0]


def test_a_user_adds_a_factor_and_changes_an_equation(history):
    rng = np.random.default_rng(0)
    wages = 0.01 + 2 * history["cpi"].pct_change() + 0.002 * rng.standard_normal(len(history))
    own = [
        Equation(name="wage_growth", kind="factor", regressors=["constant", "inflation"]),
        Equation(name="output_gap", regressors=["output_gap[-1]"]),
    ]
    fitted = Cascade.fit(history.assign(wage_growth=wages), equations=own)
    found = {equation.name: equation.coefficients for equation in fitted.equations}
    assert found["wage_growth"] == pytest.approx({"constant": 0.01, "inflation": 0.5}, abs=0.01)
    assert list(found["output_gap"]) == ["output_gap[-1]"]
    assert {"wage_growth", "output_gap"} <= set(fitted.factors)


def test_an_equation_without_terms_keeps_the_defaults(history):
    own = [
        Equation(name="government_bonds", volatility="constant"),
        {"name": "long_rate", "floor": 0},
    ]
    fitted = Cascade.fit(history, equations=own)
    assert fitted.long_run_means == Cascade.fit(history).long_run_means
    assert fitted.lower_bounds() == {"long_rate": 0}
    assert fitted.shocks[1].persistence[fitted.shocks[1].names.index("government_bonds")] == 0


def test_an_equation_given_first_can_drive_a_default_one(history):
    oil = 0.01 * np.random.default_rng(0).standard_normal(len(history))
    own = [
        Equation(name="oil", kind="factor", regressors=["constant"]),
        Equation(name="inflation", regressors=["constant", "oil"]),
    ]
    fitted = Cascade.fit(history.assign(oil=oil), equations=own)
    assert fitted.factors[:3] == ("output_gap", "oil", "inflation")


def test_an_excluded_crash_still_sets_todays_volatility(history):
    crashed = history.loc[:"1759"].copy()
    crashed.loc["1759-12", "equity"] *= 0.6
    fitted = Cascade.fit(crashed, exclude=np.array([1759]), means=pd.Series({"inflation": 0.02}))
    updated = Cascade.fit(crashed.loc[:"1758"]).update(crashed)
    ours, theirs = fitted.shocks[1], updated.shocks[1]
    np.testing.assert_allclose(ours.variance, theirs.variance, rtol=1e-3)
    np.testing.assert_allclose(ours.q, theirs.q, atol=1e-3)


def test_a_view_below_a_floor_is_not_passed_over(us, history):
    with pytest.warns(ScentreeWarning, match="long_rate, -0.0020, is not above its floor"):
        us.with_means({"long_rate": -0.002})
    with pytest.raises(InputError, match=r"floors\.short_rate is 0\.2"):
        Cascade.fit(history, equations=[Equation(name="short_rate", floor=0.2)])


def test_views_set_the_simulated_long_run(unfloored):
    market = unfloored.with_means({"inflation": 0.05, "equity": 0.06})
    paths = market.simulate(20_000, 40, every=4)
    assert paths.factor("inflation")[:, -10:].mean() == pytest.approx(0.05, abs=1e-3)
    assert paths.factor("long_rate")[:, -10:].mean() == pytest.approx(0.0425, abs=1e-3)
    growth = paths.price("equity")[:, -10:] / paths.price("equity")[:, -11:-1]
    assert growth.mean() == pytest.approx(1.015**4, abs=2e-3)


def test_an_update_reaches_the_state_that_the_simulation_had(unfloored):
    path = table_from(unfloored, 20)
    move = unfloored.advance(unfloored.start(), 20, 1, Noise(generator(0, 0), 1))
    noise = Noise(generator(0, 0), 1)
    shocks = [g.advance(g.variance[None], g.q[None], 20, noise)[0][0] for g in unfloored.shocks]
    at_eight = [
        group.update(pd.DataFrame(drawn[:8], columns=list(group.names)))
        for group, drawn in zip(unfloored.shocks, shocks, strict=True)
    ]
    updated = unfloored.replace(shocks=at_eight, as_of="1702Q1").update(path)
    assert updated.as_of == "1705Q1"
    assert updated.equations == unfloored.equations
    np.testing.assert_allclose(updated.recent, move.state["recent"][0], atol=1e-10)
    np.testing.assert_allclose(updated.shocks[1].variance, move.state["variance_1"][0])
    np.testing.assert_allclose(np.tril(updated.shocks[1].q), np.tril(move.state["q_1"][0]))
    with pytest.raises(InputError, match="stands at 2024Q4"):
        unfloored.update(path)
    with pytest.raises(InputError, match="fitted with potential GDP"):
        updated.update(path.drop(columns="potential_gdp"))


@pytest.mark.parametrize("steps", [1, 8])
def test_reconciling_moves_levels_and_no_lag_that_was_known(us, steps):
    move = us.advance(batch(us, 5), steps, steps, Noise(np.random.default_rng(0), 5))
    factors = move.factors[:, 0] + [0.01, 0.01, 0.002, 0.003, 0, 0.02]
    state = us.reconcile(move, steps, move.returns[:, 0], factors)
    np.testing.assert_allclose(us.observe(state), factors)
    moved = state["recent"][:, 1, 0] - move.state["recent"][:, 1, 0]
    assert (moved == 0).all() if steps == 1 else (abs(moved - 0.009) < 0.002).all()


def test_a_saved_market_simulates_the_same_paths(history, tmp_path):
    fitted = Cascade.fit(history, innovations="student")
    fitted.save(tmp_path / "market.json")
    loaded = st.load_market(tmp_path / "market.json")
    assert loaded == fitted
    np.testing.assert_array_equal(loaded.simulate(9, 3).prices, fitted.simulate(9, 3).prices)


def test_an_explosive_fit_is_refused(history):
    rising = 0.001 * 1.02 ** np.arange(len(history)) + history["short_rate"] / 1000
    with pytest.raises(FitError, match="explosive: short_rate"):
        Cascade.fit(history.assign(short_rate=rising), rates="decimal")


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda t: t.drop(columns="cpi"), {}, 'no column "cpi" or "inflation"'),
        (lambda t: t.head(12), {}, "10 usable periods for output_gap"),
        (lambda t: t.assign(equity=t["equity"].pct_change()), {}, "equity is -"),
        (lambda t: t.assign(short_rate=100 * t["short_rate"]), {}, "short_rate looks like"),
        (lambda t: t.assign(potential_gdp=1e5), {}, "output gap of 100%"),
        (lambda t: t.assign(output_gap=t["real_gdp"] - 100), {}, "output_gap looks like a percent"),
        (
            lambda t: t.assign(long_rate=5 + t["long_rate"], inflation=0.02),
            {"rates": "percent"},
            "inflation looks like a decimal",
        ),
        (None, {"exclude": ["1720:"]}, r"exclude\[0\] is \"1720:\""),
        (None, {"exclude": ["1999"]}, r"exclude\[0\] is \"1999\""),
        (None, {"means": {"equty": 0.05}}, 'Did you mean "equity"'),
        (None, {"means": {"equity": 7}}, "means.equity is 7"),
        (None, {"correlation": "dynamic"}, "correlation is 'dynamic'"),
        (
            None,
            {"equations": [{"name": "inflation", "regressors": ["long_rate"]}]},
            "not known by then",
        ),
        (None, {"equations": [{"name": "equity", "regressors": ["gap[-1]"]}]}, "names no variable"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*short_rate looks like")
def test_bad_input_is_named(history, change, options, message):
    with pytest.raises(InputError, match=message):
        Cascade.fit(change(history) if change else history, **options)
