"""`[market]` for the cascade."""

from typing import Self

from pydantic import model_validator

from scentree.markets import Cascade
from scentree.markets.cascade.fitting import FitOptions, fit
from scentree.study.history import history_of
from scentree.study.markets.section import MarketSection


class Section(FitOptions, MarketSection):
    @model_validator(mode="after")
    def _applicable(self) -> Self:
        self.refuse_unless_fitting(["equations", "exclude", "correlation", "innovations", "joint"])
        return self

    def build(self) -> Cascade:
        if self.model:
            return fit(history_of(self.history()), self)
        market = self.stored()
        assert isinstance(market, Cascade)
        market = market.with_means(self.means).with_floors(self.floors)
        return market.update(history_of(self.data), rates=self.rates) if self.data else market
