"""A history in a market's terms: its assets' prices and its factors, at a step that both share."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from scentree._arrays import Ints
from scentree._errors import InputError, choices
from scentree.data.frequency import PER_YEAR, at_frequency, before, frequency_of, gaps, step_of
from scentree.data.reading import folded, listed, matching
from scentree.markets import Cascade, Market
from scentree.markets.cascade.history import ECONOMY, History
from scentree.study.history import Data, history_of

_CALENDAR = {12: "M", 4: "Q", 1: "Y"}
_SLACK = 0.05  # the relative difference at which two steps count as the same


@dataclass(frozen=True)
class Source:
    """A file of history. `values` is "prices" or "returns"; `rates` is as for the cascade."""

    data: Data
    values: str = "prices"
    rates: str | None = None


@dataclass
class Observed:
    """`prices`, `levels` and `dates` have a row for each step, and NaN where nothing is known.

    Attributes:
        step: the years between rows, which are `every` of the market's steps.
        prices: a column for each asset that has a history.
        levels: a column for each factor that has one.
        economy: the table from which a cascade can be fitted again, if there is one.
        notes: what was converted or left out.
    """

    name: str
    step: float
    every: int
    dates: "pd.Series[str]"
    prices: pd.DataFrame
    levels: pd.DataFrame
    economy: History | None = None
    notes: list[str] = field(default_factory=list)

    def span(self, rows: Ints) -> tuple[str, str]:
        """The dates of the first and the last of some rows."""
        return self.dates.iloc[rows[0]], self.dates.iloc[rows[-1]]


def cascade_of(market: Market) -> Cascade | None:
    """The market if it is a cascade, or the cascade beneath its layer."""
    economy = getattr(market, "economy", market)
    return economy if isinstance(economy, Cascade) else None


def observe(market: Market, sources: Sequence[Source], column: str | None = None) -> Observed:
    """Match histories to a market. The first has its economy; a later one's assets come first.

    `column` names the history of a market that has one asset.
    """
    tables = [_read(source) for source in sources]
    names = [Path(source.data).name for source in sources]
    coarsest = max(step_of(table.index) for table in tables)
    daily = (
        max(coarsest, market.step) < 1 / 240 and market.step > 1 / 367
    )  # however days are counted
    every = 1 if daily else max(1, round(coarsest / market.step))
    step = every * market.step
    notes = []
    if every > 1:
        notes.append(
            f"The history is coarser than the market, so paths are read every {every} steps."
        )
    found: dict[str, pd.Series[float]] = {}
    dates: dict[int, str] = {}
    for position, (name, source) in enumerate(zip(names, sources, strict=True)):
        table = tables[position]
        columns = _columns(market, table, column)
        for heading in columns.values():
            table[heading] = _prices(table[heading], name, source.values)
        if not daily and step_of(table.index) < (1 - _SLACK) * step:
            notes.append(
                f"{name} is finer than the market, so it is read at the end of each period."
            )
        tables[position], labels = _on_steps(table, coarsest if daily else step, name)
        dates |= labels
        found |= {asset: tables[position][heading] for asset, heading in columns.items()}
        for asset, heading in columns.items():
            if folded(asset) != folded(heading):
                notes.append(f'The column "{heading}" is taken as the history of {asset}.')
    economy, levels = None, pd.DataFrame()
    if (cascade := cascade_of(market)) and every == 1:
        economy, levels = _economy(cascade, tables[0], sources[0], names[0])
    if not found and levels.empty:
        raise InputError(_no_match(market, names[-1], list(tables[-1].columns)))
    if missing := [asset for asset in market.assets if asset not in found]:
        notes.append(f"Left out for want of a column in the history: {listed(missing)}.")
    rows = pd.RangeIndex(min(dates), max(dates) + 1)
    prices = pd.DataFrame({asset: found[asset] for asset in market.assets if asset in found})
    return Observed(
        " and ".join(names),
        step,
        every,
        pd.Series(dates).reindex(rows),
        prices.reindex(rows),
        levels.reindex(rows),
        economy,
        notes,
    )


def _read(source: Source) -> pd.DataFrame:
    table = history_of(source.data).dropna(how="all")
    if len(table) < 3:
        raise InputError(f"{source.data} has {len(table)} dates. Give a longer history.")
    if source.values == "returns":  # a row for the prices from which the first returns start
        start = before(table.index[0], frequency_of(table.index))
        table = table.reindex(table.index.insert(0, start))
    return table


def _columns(market: Market, table: pd.DataFrame, column: str | None) -> dict[str, str]:
    """Each asset's column, for those that have one."""
    if column is not None and column not in market.assets:
        if column not in table:
            raise InputError(
                f'is "{column}", which is neither the market\'s asset nor a column of the history. '
                + choices(column, table.columns),
                "asset",
            )
        return {market.assets[0]: column}
    if len(market.assets) == len(table.columns) == 1 and cascade_of(market) is None:
        return {market.assets[0]: table.columns[0]}
    headings = {
        asset: [asset] if asset in table else matching(asset, table.columns)
        for asset in market.assets
    }
    return {asset: found[0] for asset, found in headings.items() if len(found) == 1}


def _prices(series: "pd.Series[float]", name: str, values: str) -> "pd.Series[float]":
    if values == "returns":
        start = series.shift(-1).first_valid_index()
        series = (1 + series).cumprod().mask(series.index == start, 1.0)
    for date, price in series[series <= 0].head(1).items():
        raise InputError(
            f"{name}: {series.name} is {price:g} on {date:%Y-%m-%d}, but it is read as a price. "
            "Give positive total-return prices, and leave gaps empty."
        )
    return series


def _on_steps(table: pd.DataFrame, step: float, name: str) -> tuple[pd.DataFrame, dict[int, str]]:
    """The table by a count of steps, thinned if it is finer, and the date of each of its rows."""
    own = frequency_of(table.index)
    wanted = next((kind for kind in PER_YEAR if abs(PER_YEAR[kind] * step - 1) < _SLACK), own)
    each = round(step * PER_YEAR[wanted])
    if abs(each / (step * PER_YEAR[wanted]) - 1) > _SLACK:
        raise InputError(
            f"{name} is {own}, which does not fit the market's steps. Give a more frequent history."
        )
    if wanted != own:
        present = table.dropna(axis=1, how="all").items()
        thinned = {
            key: at_frequency(seen.dropna(), own, wanted, mean=False) for key, seen in present
        }
        table = pd.DataFrame(thinned, columns=table.columns).dropna(how="all")
    if not len(table):
        raise InputError(
            f"{name} is shorter than one of the market's steps. Give a longer history."
        )
    dates, steps = pd.DatetimeIndex(table.index), np.ones(len(table), dtype=int)
    for last, first in gaps(dates, wanted):
        steps[dates == first] = round((first - last).days * PER_YEAR[wanted] / 365.25)
    counts = np.cumsum(steps) - steps.sum()
    kept = counts % each == 0
    counts //= each
    if PER_YEAR[wanted] in _CALENDAR:  # so that two files, and the cascade's periods, line up
        counts += dates[-1].to_period(_CALENDAR[PER_YEAR[wanted]]).ordinal
    labels = dict(zip(counts[kept].tolist(), dates[kept].strftime("%Y-%m-%d"), strict=True))
    return table[kept].set_axis(counts[kept]), labels


def _economy(
    cascade: Cascade, table: pd.DataFrame, source: Source, name: str
) -> tuple[History | None, pd.DataFrame]:
    """The cascade's part of a table, and the factors in it that the cascade draws at random."""
    known = {folded(name): name for name in (*ECONOMY, *(e.name for e in cascade.equations))}
    table = table[[heading for heading in table.columns if folded(heading) in known]]
    table = table.rename(columns=lambda heading: known[folded(heading)])
    if not set(ECONOMY) & set(table.columns):
        return None, pd.DataFrame()
    periods = pd.PeriodIndex.from_ordinals(table.index, freq=_CALENDAR[round(1 / cascade.step)])
    table = table.set_axis(periods)
    table.attrs["source"] = name
    history = History(table)
    factors = [e.name for e in cascade.equations if e.kind == "factor" and e.shock]
    levels = history.variables(factors, source.rates).filter(factors)
    return history, levels.set_axis([period.ordinal for period in levels.index])


def _no_match(market: Market, name: str, headings: Sequence[str]) -> str:
    advice = "Name its columns as the assets"
    if len(market.assets) == 1:
        advice = f"Say which is its history, as in --asset {headings[0]}"
    return (
        f"{name} has the columns {listed(headings)}, but the market has {listed(market.assets)}. "
        f"{advice}."
    )
