"""The long-memory markets against their papers, independent implementations and arch."""

import warnings

import numpy as np
from arch.data import sp500
from arch.univariate import RiskMetrics2006, ZeroMean
from scipy import stats

import scentree as st
from scentree.markets import Lmarch, Noise
from scentree.markets.lmarch.process import mixing_moments
from scentree.markets.protocol import take
from scentree.stats import StylisedFacts

INDEX_PATHS, STOCK_PATHS, SAMPLE = 50_000, 2_000, 2_000
RANDOM_WALK = {"return_correlation": False, "long_run_weight": 1, "innovations": "normal"}
# Each process's switches, and the figures of an independent implementation.
PROCESSES = {
    "normal random walk": (
        RANDOM_WALK | {"drift_uncertainty": False},
        ["−0.01, −0.12, −0.19", "0.162", "13"],
    ),
    "with drift uncertainty": (RANDOM_WALK, ["−0.01, −0.12, −0.19", "0.218", "over 24"]),
    "everything on": ({}, ["+0.03, −0.39, −0.38", "0.153", "8.4"]),
}


def table(*rows):
    lines = [rows[0], ["---"] * len(rows[0]), *rows[1:]]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def signed(value):
    return f"{value:+.2f}".replace("-", "−")


def years_to_par(prices):
    return (np.flatnonzero(np.quantile(prices, 0.05, axis=0) < 1)[-1] + 1) / 12


def after_flat_prices(market):
    """12 years of prices, from a neutral start but for the past prices, which are net of drift."""
    state = take(market.start(), np.zeros(INDEX_PATHS, dtype=int))
    state["past"] *= (1 + market.drift[0] / 12) ** np.arange(40, -1, -1)
    move = market.advance(state, 144, 1, Noise(np.random.default_rng(1), INDEX_PATHS))
    return np.cumprod(1 + np.pad(move.returns[..., 0], ((0, 0), (1, 0))), axis=1)


def world_equity():
    preset, rows = st.preset("world-equity"), []
    for name, (switches, independent) in PROCESSES.items():
        prices = preset.replace(**switches).simulate(INDEX_PATHS, 24, seed=1).price("equity")
        facts, par = StylisedFacts(prices[:10_000], 1 / 12), years_to_par(prices)
        spread = np.log(np.maximum(prices[:, 240], preset.floor)).std() / np.sqrt(20)
        ours = [
            ", ".join(signed(np.nanmean(facts.lag_one(months))) for months in (3, 24, 36)),
            f"{spread:.3f}",
            "over 24" if par > 24 else f"{par:.1f}",
            f"{(prices[:, -1] == 0).mean():.2%}",
        ]
        rows += [[name, "independent", *independent, ""], ["", "scentree", *ours]]
    scatter = np.std([years_to_par(some) for some in np.split(prices, INDEX_PATHS // SAMPLE)])
    mean_root, theta = mixing_moments(8)
    heading = ["process", "", "lag-one return correlation at 3, 24, 36 months"]
    heading += [
        "annualised spread of log wealth at 20 years",
        "years until the 5% quantile is at par",
    ]
    law = stats.norm(preset.drift[0] / 12, preset.volatility[0] / 12**0.5)
    mean, square = (law.expect(lambda r, n=n: np.log1p(r) ** n, lb=-0.5, ub=0.5) for n in (1, 2))
    return [
        f"Preset `world-equity`: {INDEX_PATHS:,} paths of 24 years from a neutral start (10,000 "
        "for the correlations). An absorbed path counts at its floor in the spread. Zumbach (2025) "
        "shows these statistics only as charts, so the figures to meet are an independent "
        "implementation's.",
        table([*heading, "absorbed"], *rows),
        f"With everything on, scentree does not reproduce the 8.4 years: par comes {par - 8.4:.1f} "
        "years later. The figure depends on a convention that the paper leaves open. Here a "
        "neutral start follows prices that kept to their drift; after 40 months of flat prices, "
        f"with the same volatility, it is {years_to_par(after_flat_prices(preset)):.1f} years. It "
        f"is also noisy, with a standard deviation of {scatter:.1f} years over samples of "
        f"{SAMPLE:,} paths, and the independent run, of unknown size, has errors of its own: the "
        f"random walk's exact spread is {np.sqrt(12 * (square - mean**2)):.3f}. The paper gives 8 "
        "to 20 years, depending on the process, from a start in May 2020.",
        "The paper's cross-over time is 3.5 years and the preset's "
        f"{preset.statistics['cross_over'].iloc[0]:.2f}. At ν = 8, E[√w] is {mean_root:.6f} and θ "
        f"is {theta:.6f} (independent: 1.107784 and 0.079612).",
    ]


def steps():
    rows = []
    for step in ("week", "month", "quarter", "year"):
        market = st.preset("world-equity").replace(step=step)
        wealth = market.simulate(INDEX_PATHS, 20, seed=1, every=round(20 / market.step)).prices[
            :, -1
        ]
        quantiles = (f"{value:.2f}" for value in np.quantile(wealth, [0.05, 0.5, 0.95]))
        rows.append([step, *quantiles, f"{np.mean(wealth == 0):.2%}"])
    return [
        f"What 1 in the preset becomes in 20 years, by the step ({INDEX_PATHS:,} paths each):",
        table(["step", "5% quantile", "median", "95% quantile", "absorbed"], *rows),
    ]


def stock():
    prices = st.preset("stock-2010").simulate(STOCK_PATHS, 5500 / 260, seed=1).price("stock")
    alive = prices[:, -1] > 0
    facts = StylisedFacts(prices[alive, 1000:], 1 / 260)
    zeros = ", ".join(f"{np.median(facts.zero_share(days)):.1%}" for days in (1, 2, 5))
    clustering, leverage = (
        [np.median(facts.lag_one(days, past, "volatility")) for days in (21, 65)]
        for past in ("volatility", "return")
    )
    return [
        f"Preset `stock-2010`: medians over {STOCK_PATHS:,} paths of 4,500 days, after 1,000 that "
        f"are discarded, without the {1 - alive.mean():.1%} that are absorbed. The paper is "
        "Zumbach, Fernández and Weber (2010).",
        table(
            ["statistic", "paper", "independent", "scentree"],
            ["volatility", "0.38", "0.386", f"{np.median(facts.returns().std(axis=1)):.3f}"],
            ["zero returns at 1, 2, 5 days", "about 10%, 4%, 2.4%", "8.8%, 3.8%, 2.0%", zeros],
            [
                "ρ(σ, Fσ) at 21, 65 days",
                "peak 0.6",
                "0.57, 0.59",
                "{:.2f}, {:.2f}".format(*clustering),
            ],
            [
                "ρ(r, Fσ) at 21, 65 days",
                "−0.1 to −0.3",
                "−0.14, −0.18",
                ", ".join(map(signed, leverage)),
            ],
        ),
    ]


def properties():
    history = sp500.load()[["Adj Close"]]
    returns = 100 * history["Adj Close"].pct_change().dropna()
    peer = ZeroMean(returns, volatility=RiskMetrics2006(kmax=15)).fit(disp="off")
    theirs = peer.forecast(horizon=260).variance.to_numpy()[-1] * 260 / 100**2
    ours = Lmarch.fit(history, drift=0.0, long_run_weight=0).variance_forecast(1).iloc[:, 0]

    volatility = {"equity": 0.18, "bonds": 0.06, "gold": 0.15}
    correlation = np.array([[1, 0.2, 0.1], [0.2, 1, -0.1], [0.1, -0.1, 1]])
    scale = np.outer(*[list(volatility.values())] * 2)
    market = Lmarch.fit(
        drift=dict.fromkeys(volatility, 0.05), volatility=volatility, correlation=correlation
    )
    misses = []
    for each in (market.replace(return_correlation=False, drift_uncertainty=False), market):
        prices = each.simulate(10_000, 20, seed=1).prices
        before, after = prices[:, :-1].reshape(-1, 3), prices[:, 1:].reshape(-1, 3)
        held = before.all(axis=1)
        covariance = 12 * np.cov(after[held] / before[held], rowvar=False)
        misses.append(f"{np.abs(covariance / scale - correlation).max():.1%}")
    backwards = Lmarch.fit(
        drift=dict.fromkeys(reversed(volatility), 0.05),
        volatility=volatility,
        correlation=correlation[::-1, ::-1],
    )
    gap = np.abs(backwards.simulate(100, 20).prices[..., ::-1] - market.simulate(100, 20).prices)
    return [
        table(
            ["property", "largest difference"],
            [
                "variance forecasts for 1 to 260 days on the S&P 500, with w∞ = 0, against arch's "
                "`RiskMetrics2006(kmax=15)`, relative",
                f"{np.abs(ours / theirs - 1).max():.0e}",
            ],
            [
                "covariance of three assets' monthly returns over 10,000 paths of 20 years against "
                "the assumed one, relative to the volatilities, with a known constant drift",
                misses[0],
            ],
            ["the same with everything on, where the drift varies too", misses[1]],
            ["prices on the same seed with the assets listed in reverse", f"{gap.max():g}"],
        )
    ]


def section() -> str:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*absorbed", st.ScentreeWarning)
        parts = [*world_equity(), *steps(), *stock(), *properties()]
    made = "`python scripts/validation_lmarch.py` makes this section."
    return "\n\n".join(["## Long-memory markets", made, *parts]) + "\n"


if __name__ == "__main__":
    print(section())
