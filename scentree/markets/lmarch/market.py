"""The multivariate long-memory process of Zumbach (2025), as a market."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, PositiveFloat, model_validator

from scentree._arrays import Floats, frozen
from scentree._errors import InputError, choices
from scentree.data.reader import Source
from scentree.markets._fields import Degrees, Step
from scentree.markets._prices import Prices
from scentree.markets.lmarch.classes import CLASSES, AssetClass
from scentree.markets.lmarch.common import LongMemoryMarket, growth_ratio
from scentree.markets.lmarch.process import Process
from scentree.markets.noise import Noise
from scentree.markets.paths import Paths, map_paths
from scentree.markets.protocol import Move, State, steps_in


class Lmarch(LongMemoryMarket):
    """Indices over years and decades. Make one with `Lmarch.fit` or `scentree.preset`.

    A *series* is an asset in its own currency, or an exchange rate.

    Attributes:
        names, drift, volatility, correlation: the series, and their long-run assumptions.
        currencies: for an asset in another currency, the series that is that currency's price in
            the base currency. Such a series is a factor that starts at 1, and not an asset.
        classes: each series' class; "other" if it has none.
        asset_classes: classes of your own, or in place of "equity", "bonds" and "other".
        return_correlation: whether the classes' return correlation acts.
        drift_uncertainty: whether the drift is as uncertain as a mean over `calibration_years`.
        drift_errors: "correlated" as the returns are, or "independent" as in the paper.
        long_run_weight: w∞, the assumed covariance's share of each step's; 1 makes it constant.
            By default 0.40 with return correlation and 0.55 without.
        innovations: "skewed" is the non-central Student; `degrees` is its ν.
        floor: the share of today's price at which a series is absorbed, and falls to 0.
    """

    model: Literal["lmarch"] = "lmarch"
    step: Step = 1 / 12
    currencies: dict[str, str] = {}
    classes: dict[str, str] = {}
    asset_classes: dict[str, AssetClass] = {}
    return_correlation: bool = True
    drift_uncertainty: bool = True
    calibration_years: PositiveFloat = 25.0
    drift_errors: Literal["correlated", "independent"] = "correlated"
    long_run_weight: float | None = Field(None, ge=0, le=1)
    innovations: Literal["normal", "student", "skewed"] = "skewed"
    degrees: Degrees = 8.0
    floor: float = Field(0.01, ge=0, lt=0.5)

    @model_validator(mode="after")
    def _names_known(self) -> Self:
        for key, names, known, what in (
            ("classes", self.classes, self.names, "series"),
            ("classes", self.classes.values(), [*CLASSES, *self.asset_classes], "class"),
            ("currencies", self.currencies, self.assets, "asset"),
            ("currencies", self.currencies.values(), self.names, "series"),
        ):
            for name in (name for name in names if name not in known):
                raise InputError(f'has "{name}", which is no {what}. {choices(name, known)}', key)
        if self.recent is not None and self.interval != self.step:
            raise InputError(
                'differs from that of the recent returns. Keep it, or set start = "neutral".',
                "step",
            )
        return self

    @classmethod
    def fit(cls, history: Source | None = None, **options: Any) -> "Lmarch":
        """From a history of prices, capital market assumptions, or some of each.

        The options are the keys of a study's `[market]`: see docs/lmarch.md.
        """
        from scentree.markets.lmarch.fitting import LmarchOptions, fit

        return fit(history, LmarchOptions(**options))

    def adjusted(self, **options: Any) -> "Lmarch":
        """With some of `fit`'s options changed; not those that name a file or its columns."""
        from scentree.markets.lmarch.fitting import LmarchOptions, adjusted

        return adjusted(self, LmarchOptions(**options))

    def update(self, history: Source) -> Self:
        """The same parameters in the state after the last whole step of a newer history."""
        return self._after(Prices(history, self.names), self.step)

    def absorbed_share(self, years: float, *, paths: int = 10_000, seed: int = 0) -> float:
        """The share of simulated paths on which some asset has fallen to the floor by then."""

        def count(rows: slice, batch: Paths) -> int:
            return int((batch.prices[:, -1] == 0).any(axis=1).sum())

        every = steps_in(self, years)
        return sum(map_paths(count, self, paths, years, seed=seed, every=every)) / paths

    @property
    def statistics(self) -> pd.DataFrame:
        """By series: `drift`, `volatility`, `sharpe_ratio` and `cross_over` (equations 4 and 5).

        The ratio takes off no riskless rate. The cross-over is the number of years after which the
        drift outweighs one standard deviation.
        """
        table = pd.DataFrame(
            {"drift": self.drift, "volatility": self.volatility}, index=list(self.names)
        )
        table["sharpe_ratio"] = table["drift"] / table["volatility"]
        return table.assign(cross_over=table["sharpe_ratio"] ** -2)

    def summary(self) -> str:
        from scentree.markets.lmarch.summary import summary

        return summary(self)

    def expected_returns(self) -> Floats:
        """In the base currency, where an asset also earns its covariance with the exchange rate."""
        own, rate = self._foreign
        expected = self.drift.copy()
        expected[own] += self.drift[rate] * (1 + self.drift[own] * self.step)
        expected[own] += self.correlation[own, rate] * self.volatility[own] * self.volatility[rate]
        return expected[self._held]

    @cached_property
    def assets(self) -> tuple[str, ...]:
        """The series that are not exchange rates."""
        return tuple(name for name in self.names if name not in self.factors)

    @cached_property
    def factors(self) -> tuple[str, ...]:
        """The exchange rates."""
        return tuple(name for name in self.names if name in self.currencies.values())

    def lower_bounds(self) -> Mapping[str, float]:
        return dict.fromkeys(self.factors, 0.0)

    def start(self) -> State:
        return dict(self._today)

    def observe(self, state: State) -> Floats:
        return state["exchange_rates"]

    def advance(self, state: State, steps: int, every: int, noise: Noise) -> Move:
        returns, end = self._process.advance(state, steps, every, noise)
        levels = state["exchange_rates"][:, None] * np.cumprod(
            1 + returns[..., self._rates], axis=1
        )
        if self.currencies:
            own, rate = self._foreign
            returns[..., own] = (1 + returns[..., own]) * (1 + returns[..., rate]) - 1
            returns = returns[..., self._held]
        return Move(returns, levels, end | {"exchange_rates": levels[:, -1]})

    def reconcile(self, move: Move, steps: int, returns: Floats, factors: Floats) -> State:
        """Prices, past returns and the drift's posterior follow; the covariance's memory stays."""
        ratio = np.ones((len(returns), len(self.names)))
        ratio[:, self._held] = growth_ratio(1 + returns, 1 + move.returns[:, 0])
        ratio[:, self._rates] = growth_ratio(factors, move.factors[:, 0])
        own, rate = self._foreign
        ratio[:, own] /= ratio[:, rate]
        return self._process.shifted(move.state, steps, ratio) | {"exchange_rates": factors}

    def _variances(self, steps: int) -> Floats:
        return self._process.relative_variances(self._today, steps) * self.volatility**2

    def _class_of(self, name: str) -> AssetClass:
        return (CLASSES | self.asset_classes)[self.classes.get(name, "other")]

    @property
    def _long_run_weight(self) -> float:
        if self.long_run_weight is not None:
            return self.long_run_weight
        pulled = any(self._class_of(name).return_correlation for name in self.names)
        return 0.40 if self.return_correlation and pulled else 0.55

    @cached_property
    def _process(self) -> Process:
        return Process(self)

    @cached_property
    def _today(self) -> State:
        state = self._process.start() | {"exchange_rates": np.ones((1, len(self.factors)))}
        return {name: frozen(array) for name, array in state.items()}

    @cached_property
    def _held(self) -> list[int]:
        return [self.names.index(name) for name in self.assets]

    @cached_property
    def _rates(self) -> list[int]:
        return [self.names.index(name) for name in self.factors]

    @cached_property
    def _foreign(self) -> tuple[list[int], list[int]]:
        """The positions of the assets in other currencies, and of their exchange rates."""
        own = [self.names.index(name) for name in self.currencies]
        return own, [self.names.index(name) for name in self.currencies.values()]
