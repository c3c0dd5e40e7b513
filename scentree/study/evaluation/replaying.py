"""A study played on its own history."""

from typing import Any

import pandas as pd

from scentree._errors import InputError, warn
from scentree.evaluation.backtesting import Backtest, backtest
from scentree.evaluation.comparison import Options, checked
from scentree.evaluation.walks import World
from scentree.evaluation.workers import Workers, quietly
from scentree.markets import Market
from scentree.models.model import Outline
from scentree.study.evaluation.job import growth_of
from scentree.study.evaluation.section import BacktestSection
from scentree.study.history import DataTable, history_of
from scentree.study.markets.cascade import Section as CascadeSection
from scentree.study.markets.section import MarketSection, UnderLayer
from scentree.study.runner import Run
from scentree.study.trees import GrownTree


def backtest_of(run: Run, workers: Workers) -> Backtest:
    study, wanted = run.study, run.study.evaluation
    section, plan = study.needs(study.market, "market"), study.needs(study.tree, "tree")
    layer = section.layer if isinstance(section, UnderLayer) else None
    for key, part in (("market", section), ("market.layer", layer)):
        if part is not None and not (part.model and part.data):
            raise InputError(
                f"{study.path.name}: {key} is not fitted to data, so it cannot be fitted to an "
                f"earlier date. Give {key}.model and {key}.data, as the example cascade does."
            )
    if not isinstance(plan, GrownTree):
        raise InputError(
            f"{study.path.name}: a back-test grows a tree at each date, but this [tree] is not "
            "grown from the market. Give tree.years and tree.branching."
        )
    model, market = run.model, run.market
    with study.blaming("problem"):
        model._check(Outline(market.assets, market.factors, plan.dates.tolist()))
    with study.blaming("tree"):
        plan.steps(market), plan.branching_for(market)
    with study.blaming("evaluation"):
        checked(model, World(market, plan.dates, study.seed), Options(policies=wanted.policies))
    if getattr(section, "means", None):
        warn(
            "market.means apply at every date of the back-test, so any hindsight in them does too."
        )

    def fit(past: pd.DataFrame) -> Market:
        return _until(section, past.index[-1]).build()

    dates = wanted.backtest or BacktestSection()
    with quietly():  # the fit to the whole history has said it all
        table = _table(section)
        prices = None if layer is None else _table(layer)
    with study.blaming("evaluation.backtest"):
        return backtest(
            model,
            table,
            fit,
            plan.years,
            plan.branching_for(market),
            start=dates.start,
            every=dates.every,
            policies=wanted.policies,
            scenarios=wanted.scenarios,
            layer_history=prices,
            rates=section._unit if isinstance(section, CascadeSection) else None,
            seed=study.seed,
            workers=workers,
            **growth_of(plan),
        )


def _table(section: MarketSection) -> pd.DataFrame:
    if isinstance(section, CascadeSection):
        return section._table(section.equations)
    return history_of(section.history())


def _until(section: MarketSection, date: pd.Timestamp) -> MarketSection:
    """The same section, with a history that ends at `date`."""
    data = section.history()
    table = DataTable(file=data) if isinstance(data, str) else data
    changes: dict[str, Any] = {"data": table.model_copy(update={"last": str(date.date())})}
    if isinstance(section, CascadeSection):
        changes["exclude"] = tuple(
            span for span in section.exclude if pd.Period(span.partition(":")[0]).start_time <= date
        )
    if isinstance(section, UnderLayer):
        changes["layer"] = _until(section.layer, date)
    return section.model_copy(update=changes)
