"""Where a validation's history comes from."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import pandas as pd

from scentree._errors import InputError
from scentree.markets import Cascade, Market
from scentree.markets.cascade.history import RATES
from scentree.study.history import history_of
from scentree.study.markets import MarketSection
from scentree.study.markets.cascade import Section as CascadeSection
from scentree.study.markets.section import UnderLayer

Rates = Literal["percent", "decimal"] | None


@dataclass(frozen=True)
class Source:
    """A dated table. `rates` is the unit of the rates in it, as for the cascade."""

    name: str
    table: pd.DataFrame
    rates: Rates = None


def cascade_of(market: Market) -> Cascade | None:
    """The market if it is a cascade, or the cascade beneath its layer."""
    economy = getattr(market, "economy", market)
    return economy if isinstance(economy, Cascade) else None


def parts_of(section: MarketSection) -> list[MarketSection]:
    """A `[market]`, and its `[market.layer]` if it has one."""
    return [section, section.layer] if isinstance(section, UnderLayer) else [section]


def sources_of(section: MarketSection, market: Market, history: str | None) -> list[Source]:
    """The file `history`, or else the data of the market and of its layer, read as they read it."""
    if history is not None:
        try:
            table = history_of(history, rates=RATES)
        except InputError as error:
            raise InputError(error.message, error.key and "history") from None
        return [_source(table, rates=getattr(section, "rates", None))]
    sources = []
    for part in parts_of(section):
        if part.data is None:
            continue
        if isinstance(part, CascadeSection) and (cascade := cascade_of(market)):
            sources.append(_source(part._table(cascade.equations, cascade.step), rates=part._unit))
        else:
            sources.append(_source(history_of(part.data)))
    return sources


def _source(table: pd.DataFrame, *, rates: Rates = None) -> Source:
    name = Path(table.attrs["source"]).name
    table = table.dropna(how="all")
    if len(table) < 3:
        raise InputError(f"{name} has {len(table)} dates. Give a longer history.")
    return Source(name, table, rates)
