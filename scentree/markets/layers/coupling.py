"""How the assets of a layer take their expected returns from the cascade."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from scentree._arrays import Floats
from scentree._errors import InputError
from scentree.markets.cascade import Cascade
from scentree.markets.cascade.equations import Equation
from scentree.markets.layers.contract import Layer

_CASH, _PREMIUM = "(short rate)", "(risk premium)"


class Coupling:
    """Each asset of the layer expects `driver + beta × risk premium + spread`.

    Its driver is the equation of the cascade's asset that it follows, without that equation's own
    shock, or else the short rate. Such an equation already explains part of the asset's variance,
    as the long rate does most of a bond's, so the layer's shocks are scaled down to the rest.

    Attributes:
        economy: the cascade, with the drivers as further assets.
    """

    def __init__(
        self,
        cascade: Cascade,
        layer: Layer,
        followed: Mapping[str, str],
        spreads: Mapping[str, float],
    ) -> None:
        self._followed = [followed.get(asset) for asset in layer.assets]
        free = np.array([name is None for name in self._followed])
        betas = layer.betas()
        self._beta = np.zeros(len(free)) if betas is None else betas * free
        self.economy = _with_drivers(cascade, set(followed.values()), any(free), any(self._beta))

        drivers = [_CASH if name is None else _driver(name) for name in self._followed]
        self._driver = np.array([self.economy.assets.index(name) for name in drivers])
        means = self.economy.long_run_means
        level = np.array([means[name] for name in drivers]) + self._beta * means.get(_PREMIUM, 0)
        own = (layer.expected_returns() - level) * free if betas is None else np.zeros(len(free))
        self._spread = np.array(
            [spreads.get(*pair) for pair in zip(layer.assets, own, strict=True)]
        )
        self._long_run = level + self._spread
        shares = _unexplained_shares(self.economy, set(followed.values()))
        self._scale = np.sqrt([1.0 if name is None else shares[name] for name in self._followed])
        self._assets = layer.assets

    def returns(self, economy: Floats, shocks: Floats, every: int) -> Floats:
        """The layer's returns by period, from the economy's returns and its shocks by step."""
        growth = 1 + economy[..., self._driver] + self._spread * self.economy.step
        if self._beta.any():
            growth += self._beta * economy[..., [self.economy.assets.index(_PREMIUM)]]
        # Scaled down, an absorbed asset would survive on a remnant of its price.
        shocks = np.where((shocks == -1) & (self._scale > 0), -1, self._scale * shocks)
        return compounded(np.maximum(growth, 0) * (1 + shocks) - 1, every)

    def table(self) -> pd.DataFrame:
        columns = {
            "follows": [name or "short_rate" for name in self._followed],
            "beta": self._beta,
            "spread %": 100 * self._spread,
            "long-run mean %": 100 * self._long_run,
            "scale of shocks": self._scale,
        }
        table = pd.DataFrame(columns, index=list(self._assets))
        return table if self._beta.any() else table.drop(columns="beta")


def compounded(returns: Floats, every: int) -> Floats:
    """(paths, steps, assets) returns as returns over periods of `every` steps."""
    if every == 1:
        return returns
    paths, steps, assets = returns.shape
    periods: Floats = (1 + returns).reshape(paths, steps // every, every, assets).prod(axis=2) - 1
    return periods


def _driver(asset: str) -> str:
    return f"(expected {asset})"


def _with_drivers(cascade: Cascade, followed: set[str], cash: bool, premium: bool) -> Cascade:
    terms = {_driver(e.name): e.coefficients for e in cascade.equations if e.name in followed}
    for wanted, name, factor, lag in (
        (cash, _CASH, "short_rate", "[-1]"),
        (premium, _PREMIUM, "risk_premium", ""),
    ):
        if wanted and factor not in cascade.factors:
            raise InputError(
                f"leaves out some assets, and the cascade has no {factor} for them to earn. Name "
                "an asset of the cascade for each, or use a cascade with that factor.",
                "follow",
            )
        if wanted:
            terms[name] = {factor + lag: 1.0}
    added = [Equation(name=name, coefficients=own, shock=False) for name, own in terms.items()]
    recent = np.pad(cascade.recent, ((0, 0), (0, len(added))))
    return cascade.replace(equations=[*cascade.equations, *added], recent=recent)


def _unexplained_shares(economy: Cascade, followed: set[str]) -> dict[str, float]:
    """The part of each asset's variance over one step that comes from its own shock."""
    system, shocks = economy._system, economy._shock_covariance
    explained = dict(zip(system.names, system.covariance_after(1, shocks).diagonal(), strict=False))
    shocked = [name for group in economy.shocks for name in group.names]
    own = dict(zip(shocked, shocks.diagonal(), strict=True))
    return {
        name: own[name] / (own[name] + explained[_driver(name)]) if name in own else 0.0
        for name in followed
    }
