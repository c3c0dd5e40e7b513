"""The factorial path-dependent model out of sample, beside the figures of Parent (2024).

Needs scikit-learn and the real data in SCENTREE_DATA. An argument sets the number of paths.
"""

import os
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.covariance import LedoitWolf

from scentree import ScentreeWarning
from scentree.data import read_history
from scentree.markets import Fpdm
from scentree.markets.fpdm.fitting import _simulated_volatility
from scentree.markets.fpdm.parts import persistence
from scentree.markets.paths import map_paths
from scentree.stats.assessment import Assessment, covariance_losses

SPLIT = "2018-04-30"
PAPER_WARM_UP = 1008  # days

# Table 1's last column, by day, week and month.
PAPER_INSIDE = [91.3, 93.3, 96.6, 95.4, 95.4, 93.1, 96.1, 95.0, 95.4, 91.3, 97.0, 93.6]
PAPER_COVARIANCE = {
    "history from April 2014": [59.8, 0.467, 0.0568, 2.04e-4],
    "Ledoit-Wolf from April 2014": [61.5, 0.374, 0.0573, 1.64e-4],
    "simulation": [61.7, 0.278, 0.0401, 1.30e-4],
}
PAPER_RANKS = {
    "history": [0.09006, 0.07191, 0.06510, 0.05208],
    "gaussian_copula": [0.10672, 0.08653, 0.07909, 0.06426],
    "simulation": [0.09069, 0.07186, 0.06603, 0.05229],
}
# Tables 4 to 6 in their own order, in %: the real metrics, and the simulated medians.
# fmt: off
PAPER_STRATEGIES = [
    ((20.45, 76.58, 36.38, 1.85, 3.22, 3.06, 5.51), (20.26, 95.57, 30.05, 1.71, 3.63, 3.05, 5.60)),
    ((17.40, 79.11, 32.88, 1.48, 2.89, 2.57, 5.12), (12.87, 60.38, 21.92, 1.16, 2.19, 1.86, 3.16)),
    ((22.25, 106.88, 36.72, 1.96, 3.64, 3.11, 5.28), (20.34, 65.51, 31.57, 1.83, 3.49, 2.94, 4.93)),
    ((20.45, 81.59, 36.15, 1.83, 3.36, 3.01, 5.73), (19.45, 89.81, 29.88, 1.66, 3.52, 2.93, 5.32)),
    ((22.86, 65.53, 30.80, 2.10, 3.76, 3.40, 5.77), (22.82, 90.26, 33.79, 1.96, 4.12, 3.40, 6.24)),
    ((21.01, 76.12, 37.92, 1.83, 3.32, 3.13, 5.71), (19.53, 77.26, 29.28, 1.52, 3.38, 2.88, 5.77)),
    ((16.97, 87.00, 31.80, 1.41, 2.73, 2.51, 4.94), (11.39, 64.09, 18.43, 0.95, 1.93, 1.65, 3.14)),
    ((21.35, 101.64, 27.63, 1.82, 3.71, 3.03, 5.31), (17.08, 62.58, 27.52, 1.44, 2.86, 2.46, 4.61)),
    ((20.26, 68.83, 38.80, 1.79, 3.19, 2.98, 5.70), (18.13, 76.19, 27.71, 1.43, 3.14, 2.66, 5.31)),
    ((23.03, 79.16, 37.11, 2.08, 3.84, 3.42, 5.93), (21.89, 76.56, 32.19, 1.72, 3.79, 3.22, 6.40)),
    ((21.01, 76.12, 37.92, 1.83, 3.32, 3.13, 5.71), (19.5, 96.04, 29.28, 1.65, 3.53, 2.93, 5.39)),
    ((15.6, 44.99, 33.55, 1.19, 2.54, 2.29, 4.82), (11.29, 70.18, 17.91, 1.01, 1.94, 1.64, 2.79)),
    ((23.75, 89.95, 30.05, 2.17, 3.73, 3.53, 6.41), (17.38, 75.3, 26.49, 1.54, 3.01, 2.53, 4.32)),
    ((21.23, 75.43, 31.23, 1.89, 3.63, 3.09, 5.42), (21.36, 91.4, 31.77, 1.83, 3.83, 3.19, 5.79)),
    ((29.64, 50.69, 46.69, 2.55, 4.82, 4.17, 7.44), (20.41, 85.35, 31.17, 1.72, 3.64, 3.05, 5.54)),
]
# fmt: on


def section(paths=1000) -> str:
    folder = Path(os.environ["SCENTREE_DATA"]) / "stocks"
    prices = read_history(folder / "sp500_daily.csv.gz")
    index = read_history(folder / "spy_vix_daily.csv").loc[:SPLIT]
    past, realised = prices.loc[:SPLIT], prices.loc[SPLIT:]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ScentreeWarning)  # they are quoted below
        usual = Fpdm.fit(past)
        printed = Fpdm.fit(past, warm_up=PAPER_WARM_UP * usual.period)
        markets = {"defaults": usual, "paper's settings": printed.replace(step=usual.step / 10)}
        markets["anchored"] = Fpdm.fit(past, anchored=True)
        fits = _fits(markets, past, index)
    years = (len(realised) - 1) * usual.period
    found = {
        name: _assess(
            market, Assessment(past, realised, strategies=name != "anchored"), paths, years
        )
        for name, market in markets.items()
    }
    equal = [part.pct_change().mean(axis=1).std() * np.sqrt(252) for part in (past, realised)]
    return "\n\n".join(
        [
            "## The factorial path-dependent model",
            f"`python scripts/validation_fpdm.py`. Trained on {prices.shape[1]} S&P 500 stocks "
            "from April 2010 to April 2018, and tested from May 2018 to April 2024 with "
            f"{paths:,} paths "
            f"of {len(realised) - 1:,} days. The stocks are survivors, and the paper's 436 are not "
            "quite the same ones. *Defaults* is `Fpdm.fit` as it comes, at a step a day. *Paper's "
            f"settings* has a warm-up of {PAPER_WARM_UP:,} days and ten steps a day. *Anchored* is "
            "the defaults with `anchored=True`.",
            f"The test period holds the crash of 2020: equal weights had a volatility of "
            f"{equal[1]:.1%} in it, against {equal[0]:.1%} in training. A model that overstates "
            "the volatility of its training period therefore scores well here. The first table "
            "shows how far each one does.",
            "### The fit",
            fits,
            "The default fit warns:",
            "\n".join(f"- {note}" for note in usual.diagnostics.notes),
            "### Moments",
            "The share of stocks, in %, whose real moment lies within the simulated 5–95% band. In "
            "brackets is the mean place of the real moment among the simulated ones, for which 0.5 "
            "is no bias. The paper's row for the monthly variance repeats that for the daily mean.",
            _moments(found),
            "### Covariance of daily returns",
            "Losses against the test period's sample covariance; lower is better. The paper's "
            "figures are in brackets. Ledoit-Wolf is scikit-learn's.",
            _covariances(found, past, realised),
            "### Rank correlations",
            "Errors over all pairs of stocks, with the paper's in brackets.",
            _ranks(found),
            *_strategies(found),
        ]
    )


def _assess(market, assessment, paths, years):
    def measure(rows, batch):
        return assessment.measure(batch.prices)

    every = round(market.period / market.step)
    return assessment.conclude(map_paths(measure, market, paths, years, seed=1, every=every))


def _fits(markets, past, index):
    spy, columns = index["SPY"].pct_change(), []
    for market in markets.values():
        history, skip = market.decompose(past), market.diagnostics.warm_up
        moves = history.moves["market"]
        # A day's volatility is known the evening before, as is that evening's VIX.
        pair = pd.concat([history.volatilities["market"], index["VIX"].shift()], axis=1, sort=True)
        pair = pair.dropna()
        columns.append(
            [
                str(market.loadings.shape[1]),
                f"{moves.corr(spy):.3f}",
                f"{pair.iloc[PAPER_WARM_UP:].corr().iloc[0, 1]:.3f}",
                ", ".join(f"{b:.3f}" for b in market.coefficients[0, :3]),
                f"{persistence(market.coefficients, market.trend_kernel, market.period)[0]:.2f}",
                f"{np.median(market.kurtosis[market.loadings.shape[1] :]):.1f}",
                f"{moves.iloc[skip:].std() / np.sqrt(market.period):.1%}",
                f"{_simulated_volatility(market):.1%}",
            ]
        )
    paper = {
        "common factors": "25",
        "market factor's correlation with SPY": "0.985",
        "its volatility's with VIX, from April 2014": "0.875",
        "its b₀, b₁, b₂": "",
        "its feedback, which the fit holds to 0.95": "",
        "median kurtosis of the idiosyncratic shocks": "9.6",
        "market factor's volatility over the days fitted": "",
        "and in the long run, simulated at that column's step": "",
    }
    return _table(["", *markets, "paper"], zip(paper, *columns, paper.values(), strict=True))


def _moments(found):
    tables = [findings.moments for findings in found.values()]
    horizons = {1: "daily", 5: "weekly", 21: "monthly"}
    rows = [
        [
            f"{horizons[key[0]]} {key[1]}",
            *(f"{100 * t.loc[key, 'inside']:.1f} ({t.loc[key, 'mean']:.2f})" for t in tables),
            f"{paper:.1f}",
        ]
        for key, paper in zip(tables[0].index, PAPER_INSIDE, strict=True)
    ]
    means = [100 * table["inside"].mean() for table in tables] + [np.mean(PAPER_INSIDE)]
    return _table(["", *found, "paper"], [*rows, ["all", *(f"{mean:.1f}" for mean in means)]])


def _covariances(found, past, realised):
    real, rows = realised.pct_change().cov(), []
    for year in (2014, 2010):
        returns = past.loc[f"{year}-04" :].pct_change().dropna()
        for name, estimate in (
            ("history", returns.cov()),
            ("Ledoit-Wolf", LedoitWolf().fit(returns).covariance_),
        ):
            label, losses = f"{name} from April {year}", covariance_losses(estimate, real)
            rows.append([label, *_beside(losses.values(), PAPER_COVARIANCE.get(label))])
    for name, findings in found.items():
        losses = findings.covariance.loc["simulation"]
        rows.append([f"simulation, {name}", *_beside(losses, PAPER_COVARIANCE["simulation"])])
    kinds = ("correlation", "covariance")
    header = [f"{kind}, {loss}" for kind in kinds for loss in ("Frobenius", "minimum variance")]
    return _table(["", *header], rows)


def _ranks(found):
    first = next(iter(found.values())).ranks
    rows = [
        [label, *_beside(first.loc[key], PAPER_RANKS[key])]
        for key, label in (("history", "history from 2014"), ("gaussian_copula", "Gaussian copula"))
    ]
    for name, findings in found.items():
        losses = findings.ranks.loc["simulation"]
        rows.append([f"simulation, {name}", *_beside(losses, PAPER_RANKS["simulation"])])
    return _table(["", "Spearman, RMSE", "Spearman, MAE", "Kendall, RMSE", "Kendall, MAE"], rows)


def _strategies(found):
    tables = {name: 100 * part.strategies for name, part in found.items() if len(part.strategies)}
    shares = []
    for name, table in tables.items():
        real, low, high = (
            table.xs(sample, level="sample") for sample in ("real", "first_decile", "last_decile")
        )
        shares.append(f"{((low <= real) & (real <= high)).sum().sum()} with the {name}")
    yield "### Strategies"
    yield (
        "In %. A simulated figure is the median, with the first and last deciles in brackets. Of "
        f"the {real.size} real figures, those between the deciles number {' and '.join(shares)}. "
        "The paper's real figures for trend and reversal, when bought and held or at fixed "
        "weights, are nearer to ours the other way round."
    )
    header = [
        "",
        "",
        "volatility",
        "Sharpe ratio",
        "drawdown",
        "VaR 95",
        "VaR 99",
        "ES 95",
        "ES 99",
    ]
    paper = iter(PAPER_STRATEGIES)
    for mode, block in real.groupby(level="mode", sort=False):
        rows = []
        for (_, strategy), values in block.iterrows():
            their_real, their_median = next(paper)
            rows.append([strategy.replace("_", " "), "real", *map(_short, values)])
            for name, table in tables.items():
                _, *band = table.xs(mode).xs(strategy).to_numpy()
                cells = [
                    "{} ({} to {})".format(*map(_short, three)) for three in np.transpose(band)
                ]
                rows.append(["", name, *cells])
            rows.append(["", "paper: real", *map(_short, their_real)])
            rows.append(["", "paper: simulated", *map(_short, their_median)])
        yield f"#### {mode.replace('_', ' ').capitalize()}"
        yield _table(header, rows)


def _short(value):
    return f"{value:z.1f}" if abs(value) < 50 else f"{value:.0f}"


def _beside(ours, theirs):
    cells = [f"{value:#.3g}" for value in ours]
    return [f"{a} ({b:#.3g})" for a, b in zip(cells, theirs, strict=True)] if theirs else cells


def _table(header, rows):
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])


if __name__ == "__main__":
    print(section(*map(int, sys.argv[1:])))
