"""Simple policies, whose weights are known without a solver."""

from collections.abc import Sequence
from typing import Self

import numpy as np
from pydantic import PositiveFloat, model_validator

from scentree._arrays import Floats
from scentree._errors import InputError
from scentree._settings import Settings
from scentree.models import Retirement
from scentree.models.investor import Investor, Weight, by_asset
from scentree.tree import ScenarioTree


class Policy(Settings):
    """A fixed mix, a glide path or buy-and-hold.

    Attributes:
        mix: weights by asset, restored at every date. Left out, those of the best fixed mix.
        final_mix: makes it a glide path, which moves evenly in time to these weights at the last
            date of trading.
        rebalance: false buys `mix` and lets it drift; money goes in and out in proportion.
        spending: in retirement, this much a year in today's prices for as long as the money lasts.
    """

    mix: dict[str, Weight] | None = None
    final_mix: dict[str, Weight] | None = None
    rebalance: bool = True
    spending: PositiveFloat | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for key in ("mix", "final_mix"):
            mix = getattr(self, key)
            if mix is not None and abs(sum(mix.values()) - 1) > 1e-6:
                raise InputError(f"sums to {sum(mix.values()):g}. Give weights that sum to 1.", key)
        if self.final_mix is not None and not self.rebalance:
            raise InputError("needs rebalancing, but rebalance is false. Remove one.", "final_mix")
        return self

    def _check(self, model: Investor, assets: Sequence[str]) -> None:
        can_owe = model._bounds(assets)[0] < 0
        for key in ("mix", "final_mix"):
            weights = by_asset(getattr(self, key) or {}, assets, 0, key)
            for asset in np.flatnonzero((weights < 0) & ~(can_owe & self.rebalance))[:1]:
                fix = "Give the asset a min_weight below 0" if self.rebalance else "Rebalance"
                raise InputError(
                    f"is {weights[asset]:g}, which cannot be held. {fix}, or raise it to 0.",
                    f"{key}.{assets[asset]}",
                )
        if self.spending is None:
            return
        if not isinstance(model, Retirement):
            raise InputError("is for a retirement plan only. Remove it.", "spending")
        if self.spending > model.spending_target:
            raise InputError(
                f"is {self.spending:g}, above the spending_target of {model.spending_target:g}. "
                "Lower the one or raise the other.",
                "spending",
            )

    def _starting_from(self, best: dict[str, float]) -> Self:
        if self.mix is not None:
            return self
        if not self.rebalance:  # a debt that is left to drift can swallow the whole fund
            owned = sum(weight for weight in best.values() if weight > 0)
            best = {asset: max(weight, 0) / owned for asset, weight in best.items()}
        return self.replace(mix=best)

    def _weights(self, model: Investor, tree: ScenarioTree) -> Floats:
        """(decision nodes, assets), each row from the path to its node alone."""
        deciding = tree.decision_nodes
        first = by_asset(self.mix or {}, tree.assets, 0, "mix")
        weights = np.tile(first, (len(deciding), 1))
        if self.final_mix is not None:
            last = by_asset(self.final_mix, tree.assets, 0, "final_mix")
            weights += np.outer(tree.time[deciding] / (tree.dates[-2] or 1), last - first)
        if not self.rebalance:
            kept = 1 - model.return_tax if isinstance(model, Retirement) else 1
            drifted = weights * tree._along_paths(np.multiply, 1 + tree.returns * kept)[deciding]
            weights = np.where(drifted.any(axis=1, keepdims=True), drifted, weights)
        shares: Floats = weights / weights.sum(axis=1, keepdims=True)
        return shares
