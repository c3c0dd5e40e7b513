"""The factors that are simulated, and the stepping of a batch of their states."""

from dataclasses import dataclass, replace

import numpy as np

from scentree._arrays import Floats, Ints
from scentree._work import batches
from scentree.markets.fpdm import kernels
from scentree.markets.fpdm.parts import Drift, Kernel, Sensitivity, volatility_of
from scentree.markets.noise import Noise
from scentree.markets.protocol import Move, State

_BLOCK = 2**16  # shocks drawn at once, which stay in the processor's cache
_FEWEST_TICKS = 16


@dataclass(frozen=True, eq=False)
class Factors:
    """What differs from factor to factor; the last axis of all but `loadings` is the factors.

    Attributes:
        loadings: (assets, common). Any further factors are the assets' own, one each.
        b: (6, factors) b₀ to b₃ of equation 15, then the floor and cap of the volatility.
        usual: the historical volatility.
        kurtosis: of the shock over one period of the data.
        trends, variances: (times, factors) the moving averages today.
    """

    loadings: Floats
    b: Floats
    usual: Floats
    kurtosis: Floats
    trends: Floats
    variances: Floats

    def pooled(self, weights: Floats) -> "Factors":
        """The same for portfolios with (portfolios, stocks) fixed `weights`.

        The common factors stay. The stocks' own ones become one for each portfolio, with the
        variance, kurtosis and mean response of their weighted sum. A step then costs as much
        whether the portfolios hold ten stocks or thousands.
        """
        common = self.loadings.shape[1]
        if common == len(self.usual):
            return replace(self, loadings=weights @ self.loadings)
        risk = weights * self.usual[common:]
        usual = np.linalg.norm(risk, axis=1)
        part = risk / usual[:, None]
        share = part**2
        b = self.b[:, common:]
        pooled = usual * (b / self.usual[common:] @ share.T)
        pooled[1], pooled[2] = part**3 @ b[1], share @ b[2]
        # Portfolios that share stocks share their risk too.
        sizes, axes = np.linalg.eigh(part @ part.T)
        root = axes * np.sqrt(np.where(sizes > 1e-12, sizes, 0)) @ axes.T
        loadings = np.hstack([weights @ self.loadings, root * usual[:, None] / usual])

        def joined(whole: Floats, own: Floats) -> Floats:
            return np.concatenate([whole[..., :common], own], axis=-1)

        return Factors(
            loadings,
            joined(self.b, pooled),
            joined(self.usual, usual),
            joined(self.kurtosis, 3 + share**2 @ (self.kurtosis[common:] - 3)),
            joined(self.trends, self.trends[:, common:] @ weights.T),
            joined(self.variances, self.variances[:, common:] @ weights.T**2),
        )


@dataclass(frozen=True, eq=False)
class System:
    """Steps of `substeps` ticks, each `tick` years long and no longer than the data's `period`."""

    factors: Factors
    trend_kernel: Kernel
    variance_kernel: Kernel
    drift: Drift
    sensitivity: Sensitivity
    period: float
    tick: float
    substeps: int
    stress: Floats
    recorded: Ints

    @property
    def tails(self) -> Floats:
        """(factors,) the s at which a period's ticks add up to its kurtosis (appendix E.3)."""
        excess = self.period / self.tick * (self.factors.kurtosis / 3 - 1)
        tails: Floats = np.sqrt(np.log1p(excess)) / 2
        return tails

    def start(self) -> State:
        factors = self.factors
        trend = np.array([self.trend_kernel.weights]) @ factors.trends
        past = np.sqrt(np.array([self.variance_kernel.weights]) @ factors.variances)
        volatility = volatility_of(factors.b, trend, past)[:, self.recorded]
        return {
            "trends": factors.trends[None],
            "variances": factors.variances[None],
            "sensitivity": np.array([[self.sensitivity.level, self.sensitivity.shock]]),
            "clock": np.zeros(1),
            "recorded": np.hstack([np.zeros_like(volatility), volatility]),
        }

    def advance(
        self, state: State, steps: int, every: int, noise: Noise, earned: float | None
    ) -> Move:
        """`earned` is a yearly drift that the market factor earns in place of its own."""
        end = {name: np.array(array, dtype=float, order="C") for name, array in state.items()}
        paths, (assets, common) = noise.paths, self.factors.loadings.shape
        width, count = len(self.factors.usual), len(self.recorded)
        exposure = np.ascontiguousarray(self.factors.loadings.T)
        rates = self.trend_kernel._rates(self.tick), self.variance_kernel._rates(self.tick)
        slopes = [self.drift.constant, self.drift.trend, self.drift.volatility]
        drift = np.array([*slopes, earned is not None, earned or 0], dtype=float)
        tails, to_go, span = self.tails, np.ones(paths), every * self.substeps

        returns = np.empty((paths, steps // every, assets))
        values = np.empty((paths, steps // every, 2 * count))
        size = max(_FEWEST_TICKS, _BLOCK // (paths * width))
        for block in batches(steps * self.substeps, size):
            ticks = block.stop - block.start
            moves = _shocks(noise, ticks, tails)
            volatilities = np.empty((paths, ticks, count))
            kernels.run_factors(
                end["trends"],
                end["variances"],
                moves,
                self._sensitivities(end, ticks, noise),
                *rates,
                self.factors.b,
                drift,
                self.tick,
                end["clock"],
                self.stress,
                self.substeps,
                to_go,
                self.recorded,
                volatilities,
            )
            end["clock"] += ticks
            shared = moves.reshape(-1, width)[:, :common] @ exposure
            own = moves if width > common else np.empty((paths, ticks, 0))
            kernels.compound(shared.reshape(paths, ticks, assets), own, returns, block.start, span)
            if count:
                levels = end["recorded"][:, None, :count] + moves[..., self.recorded].cumsum(axis=1)
                both = np.concatenate([levels, volatilities], axis=2)
                closing = slice((-block.start - 1) % span, None, span)
                values[:, block.start // span : block.stop // span] = both[:, closing]
                end["recorded"] = both[:, -1]
        return Move(returns, values, end)

    def _sensitivities(self, state: State, ticks: int, noise: Noise) -> Floats:
        process = self.sensitivity
        if not process.deviation:
            return np.ones((noise.paths, ticks))
        pair = noise.normal(ticks, 2)  # the random sign gives a mirrored path the same S
        arma = [process.autoregression, process.moving_average, process.deviation]
        found: Floats = kernels.run_sensitivity(
            state["sensitivity"],
            state["clock"],
            pair[..., 0] * np.copysign(1, pair[..., 1]),
            np.array([*arma, -process.variance]),
            self.tick / self.period,
        )
        return found


def _shocks(noise: Noise, ticks: int, tails: Floats) -> Floats:
    """(paths, ticks, factors) X·W: normal-lognormal, with mean 0 and variance 1."""
    normal = np.ascontiguousarray(noise.normal(ticks, len(tails)))
    if not tails.any():
        return normal
    mixed = np.ascontiguousarray(noise.normal(ticks, len(tails)))
    kernels.tail_exponents(normal.reshape(-1, len(tails)), mixed.reshape(-1, len(tails)), tails)
    np.exp(mixed, out=mixed)
    mixed *= normal
    return mixed
