"""The factorial path-dependent model as a market."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
from pydantic import Field, PositiveFloat, model_validator

from scentree._arrays import Floats
from scentree._days import DAYS_A_YEAR
from scentree._errors import InputError, choices
from scentree._files import PathLike
from scentree._settings import Array, Settings
from scentree.markets.fpdm.groups import GivenGroups, Groups, read_groups, weights_of
from scentree.markets.fpdm.parts import (
    FLOOR,
    AnyStep,
    Drift,
    Kernel,
    MarketDrift,
    Sensitivity,
    Stress,
    persistence,
    with_limits,
)
from scentree.markets.fpdm.system import Factors, System
from scentree.markets.layers.contract import Layer
from scentree.markets.noise import Noise
from scentree.markets.protocol import Move, State, state_size
from scentree.markets.stored import StoredMarket

if TYPE_CHECKING:
    from scentree.data.reader import Source
    from scentree.markets.fpdm.filtering import FactorHistory


class Diagnostics(Settings):
    """What a fit found besides the parameters.

    Attributes:
        observations: the returns in the likelihood, which follow those of the `warm_up`.
        eigenvalues: those of the common factors, as shares of all; `threshold` likewise.
        likelihoods: the mean log-likelihood of an observation after each round.
        volatility: the market factor's, in the long run, by simulation.
        notes: the warnings that the fit gave.
    """

    observations: int
    warm_up: int
    eigenvalues: tuple[float, ...]
    threshold: float | None
    likelihoods: tuple[float, ...]
    converged: bool
    volatility: float
    notes: tuple[str, ...]


class Fpdm(StoredMarket, Layer):
    """Stocks driven by independent factors, whose volatilities follow their own paths.

    Make one with `Fpdm.fit` or `Fpdm.pdv`. The elementary factors are the market, the other common
    ones, and then one for each stock unless there are as many common factors as stocks.

    Attributes:
        period: the years between the observations that the parameters describe.
        loadings: (stocks, common factors).
        scales: (stocks,) their relative sizes, by which returns are split into factors.
        coefficients: (factors, 4) b₀ to b₃ of equation 15.
        usual: (factors,) historical volatilities, which set the floors and caps.
        kurtosis: (factors,) of the shocks over one period.
        trends, variances: (kernel times, factors) the moving averages today.
        prices: (stocks,) the latest, on the date `as_of`.
        groups: the portfolios that are the assets, if the stocks themselves are not.
        market_drift: a yearly drift for the market factor to earn in place of the fitted one.
        stress: the market factor's returns over the first steps, if these are given.
        record: the elementary factors whose level and volatility are this market's `factors`.
    """

    model: Literal["fpdm"] = "fpdm"
    step: AnyStep
    period: PositiveFloat
    stocks: tuple[str, ...] = Field(min_length=1)
    loadings: Array
    scales: Array
    trend_kernel: Kernel
    variance_kernel: Kernel
    drift: Drift = Drift()
    sensitivity: Sensitivity = Sensitivity()
    coefficients: Array
    usual: Array
    kurtosis: Array
    trends: Array
    variances: Array
    prices: Array
    as_of: str | None = None
    groups: Groups = {}
    market_drift: MarketDrift | None = None
    stress: Stress = ()
    record: tuple[str, ...] = ()
    diagnostics: Diagnostics | None = None

    @model_validator(mode="after")
    def _sound(self) -> Self:
        self._check_arrays()
        fed_back = persistence(self.coefficients, self.trend_kernel, self.period)
        if fed_back.max() >= 1:
            raise InputError(
                f"are explosive: {fed_back.max():.0%} of a factor's variance feeds back into it. "
                "Lower the sizes of b₁ and b₂.",
                f"coefficients[{fed_back.argmax()}]",
            )
        known = self.elementary_factors
        for name in (name for name in self.record if name not in known):
            raise InputError(f'has "{name}", which is no factor. {choices(name, known)}', "record")
        if len(set(self.record)) < len(self.record):
            raise InputError("names a factor twice. Name each once.", "record")
        return self

    def _check_arrays(self) -> None:
        stocks, common = len(self.stocks), self.loadings.shape[-1:] or (0,)
        if self.loadings.shape != (stocks, *common) or not 0 < common[0] <= stocks:
            raise InputError(f"should have {stocks} rows, and at most as many columns.", "loadings")
        factors = common[0] + stocks * (common[0] < stocks)
        for key, shape, least in (
            ("scales", (stocks,), 1e-300),
            ("prices", (stocks,), 1e-300),
            ("coefficients", (factors, 4), -np.inf),
            ("usual", (factors,), 1e-300),
            ("kurtosis", (factors,), 3),
            ("trends", (len(self.trend_kernel.times), factors), -np.inf),
            ("variances", (len(self.variance_kernel.times), factors), 0),
        ):
            array = getattr(self, key)
            if array.shape != shape:
                raise InputError(f"has shape {array.shape}, but it should have {shape}.", key)
            if array.min() < least:
                demand = "positive" if 0 < least < 1 else f"{least} or more"
                raise InputError(f"holds {array.min():g}, but each should be {demand}.", key)
        if self.coefficients[0, 3]:
            raise InputError(
                "should be 0: the market does not follow itself.", "coefficients[0][3]"
            )

    @classmethod
    def fit(
        cls,
        history: "Source",
        *,
        common_factors: int | None = None,
        warm_up: float | None = None,
        anchored: bool = False,
        drop: Sequence[str] = (),
    ) -> "Fpdm":
        """Split the returns into factors, then fit those by maximum likelihood.

        Gaps, stale prices and late listings are warned of, and left out of the estimates.

        Args:
            history: a table or file of total-return prices by date, a column for each stock.
            common_factors: by default those above the Marchenko-Pastur threshold; with fewer than
                30 stocks, as many as there are stocks.
            warm_up: the first years, which only start the moving averages. By default one year,
                or a fifth of the history if that is less.
            anchored: keep the estimate of S independent of the volatilities, as it is simulated.
                The paper's algorithm does not, and may simulate far more volatility than the
                history had. With fewer than 30 stocks S is 1, and this changes nothing.
            drop: columns to leave out.
        """
        from scentree.markets.fpdm.fitting import FitOptions, fit

        options: dict[str, Any] = {"anchored": anchored, "drop": drop, "warm_up": warm_up}
        return fit(history, FitOptions(common_factors=common_factors, **options))

    @classmethod
    def pdv(
        cls,
        coefficients: Sequence[float],
        trend_kernel: Kernel,
        variance_kernel: Kernel,
        *,
        volatility: float,
        step: float | str = "day",
    ) -> "Fpdm":
        """One driftless asset whose volatility is `b₀ + b₁·trend + b₂·√variance`.

        With two times in each kernel this is the four-factor model of Guyon and Lekeufack. The
        averages start with no trend and the square of `volatility`, which also sets the limits.
        """
        if len(coefficients) != 3:
            raise InputError(f"has {len(coefficients)} values. Give b₀, b₁, b₂.", "coefficients")
        if not 0 < volatility < 5:
            raise InputError(f"is {volatility:g}. Give a yearly decimal: 0.2.", "volatility")
        return cls(
            source="A path-dependent volatility model with given parameters.",
            step=step,
            period=1 / DAYS_A_YEAR,
            stocks=("asset",),
            loadings=np.ones((1, 1)),
            scales=np.ones(1),
            trend_kernel=trend_kernel,
            variance_kernel=variance_kernel,
            coefficients=np.array([[*coefficients, 0]]),
            usual=np.array([volatility]),
            kurtosis=np.full(1, 3.0),
            trends=np.zeros((len(trend_kernel.times), 1)),
            variances=np.full((len(variance_kernel.times), 1), volatility**2),
            prices=np.ones(1),
        )

    def update(self, history: "Source") -> Self:
        """The same parameters in the state at the end of a history that includes `as_of`."""
        from scentree.markets.fpdm.filtering import updated_state

        return self.replace(**updated_state(self, history))

    def decompose(self, history: "Source") -> "FactorHistory":
        """The factors' `moves` and `volatilities` on each date of a history, and `sensitivity`."""
        from scentree.markets.fpdm.filtering import factor_history

        return factor_history(self, history)

    def grouped(self, groups: "GivenGroups | PathLike") -> Self:
        """The market whose assets are portfolios of these stocks, held at fixed weights.

        `groups` gives each portfolio its stocks, or their weights; or it is a file with the
        columns `stock`, `group` and, unless they are equal, `weight`.
        """
        return self.replace(groups=groups if isinstance(groups, Mapping) else read_groups(groups))

    def summary(self) -> str:
        from scentree.markets.fpdm.summary import summary

        return summary(self)

    @property
    def assets(self) -> tuple[str, ...]:
        """The `groups` if there are any, or else the stocks."""
        return tuple(self.groups or self.stocks)

    @property
    def elementary_factors(self) -> tuple[str, ...]:
        """`market`, `common_2` and so on, then `own_<asset>`: the names that `record` takes."""
        return self._factor_names(self.assets)[: len(self._factors.usual)]

    @property
    def factors(self) -> tuple[str, ...]:
        """`<name>_level` for each name in `record`, then `<name>_volatility` for each."""
        return tuple(f"{name}_{kind}" for kind in ("level", "volatility") for name in self.record)

    def lower_bounds(self) -> Mapping[str, float]:
        floors = FLOOR * self._factors.usual[self._system.recorded]
        return dict(zip(self.factors[len(self.record) :], floors.tolist(), strict=True))

    def start_prices(self) -> Floats:
        return np.ones(len(self.groups)) if self.groups else self.prices

    def batch_size(self, steps: int) -> int:
        output = steps * (len(self.assets) + len(self.factors))
        working = 2 * state_size(self) + 64 * len(self._factors.usual)
        return max(1, min(2**21 // (output + working), 1024))

    def start(self) -> State:
        return self._system.start()

    def observe(self, state: State) -> Floats:
        return state["recorded"]

    def advance(self, state: State, steps: int, every: int, noise: Noise) -> Move:
        """A stock that loses everything is worth 0 from then on, and so is its simulated price.

        Its later returns are those of a like company that new money could buy. Returns of 0 or
        of -100% for ever would hand a tree a riskless or a worthless asset.
        """
        return self._system.advance(state, steps, every, noise, self.market_drift)

    def reconcile(self, move: Move, steps: int, returns: Floats, factors: Floats) -> State:
        """Recorded factors follow the adjustment; the moving averages stay as simulated."""
        return {**move.state, "recorded": factors}

    def betas(self) -> Floats:
        """(assets,) the loadings on the market factor, whose mean size over the stocks is 1."""
        return self._factors.loadings[:, 0]

    def expected_returns(self) -> Floats:
        """(assets,) yearly, while the market factor's volatility is its usual one."""
        fitted = self.drift.constant + self.drift.volatility * float(self.usual[0])
        rate = fitted / (1 - self.drift.trend) if self.market_drift is None else self.market_drift
        return self.betas() * rate

    def shocks(self, state: State, steps: int, every: int, noise: Noise) -> Move:
        return self._system.advance(state, steps, every, noise, 0.0)

    def _factor_names(self, owners: Sequence[str]) -> tuple[str, ...]:
        common = [f"common_{number}" for number in range(2, self.loadings.shape[1] + 1)]
        return ("market", *common, *(f"own_{name}" for name in owners))

    @cached_property
    def _factors(self) -> Factors:
        b = with_limits(self.coefficients, self.usual)
        whole = Factors(self.loadings, b, self.usual, self.kurtosis, self.trends, self.variances)
        return whole.pooled(weights_of(self.groups, self.stocks)) if self.groups else whole

    @cached_property
    def _system(self) -> System:
        # One long tick would blur the feedback from returns to volatility within it.
        substeps = max(1, math.ceil(self.step / self.period - 0.1))
        names = self.elementary_factors
        return System(
            self._factors,
            self.trend_kernel,
            self.variance_kernel,
            self.drift,
            self.sensitivity,
            self.period,
            self.step / substeps,
            substeps,
            np.array(self.stress, dtype=float),
            np.array([names.index(name) for name in self.record], dtype=np.int64),
        )
