"""Statistics by stage, and the blocks that every model's report has."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from scentree._arrays import Floats, quantiles
from scentree.models.investor import Investor
from scentree.program import Solution
from scentree.study.report import charts
from scentree.study.report.document import (
    Block,
    Chart,
    Facts,
    Section,
    Table,
    money,
    percent,
    when,
    words,
)
from scentree.tree import ScenarioTree

IN_SAMPLE = (
    "These figures flatter the plan: it was optimised for the scenarios that they come from."
)
OUTCOMES = f"Worst and best 5% are the 5th and 95th percentiles. {IN_SAMPLE}"
CAUTION = (
    "These risks are measured on the scenarios that the plan was optimised for. On fresh paths "
    "they can be much higher, above all at the horizon. Quote those of `scentree evaluate`."
)
_INFLATION_GAP = 0.005  # moves the price of an indexed pension by 5% or more


@dataclass(frozen=True)
class View:
    """A solution in a model's own terms: for the terminal, the report and `result.json`."""

    summary: Sequence[Block]
    sections: Sequence[Section]
    figures: Mapping[str, Any]


def at_nodes(solution: Solution, name: str) -> Floats:
    """A quantity at every node, NaN where it is not defined."""
    quantity = solution.program[name]
    values = np.full((len(solution.tree), *quantity.shape[1:]), np.nan)
    values[quantity.nodes] = solution.value(quantity)
    return values


def stage_means(tree: ScenarioTree, values: Floats) -> Floats:
    """(stages + 1, ...) the expectation of values by node."""
    stages = [tree.nodes_at(stage) for stage in range(tree.stages + 1)]
    return np.array([tree.path_probability[nodes] @ values[nodes] for nodes in stages])


def stage_bands(tree: ScenarioTree, values: Floats) -> Floats:
    """(stages + 1, 5) the quantiles that a fan chart draws."""
    stages = [tree.nodes_at(stage) for stage in range(tree.stages + 1)]
    return np.array([quantiles(values[n], tree.path_probability[n], charts.LEVELS) for n in stages])


def paths_chance(tree: ScenarioTree, happens: np.ndarray) -> Floats:
    """(stages + 1,) the chance that something has happened by each date."""
    return chance(tree, tree._along_paths(np.maximum, happens.astype(float)))


def chance(tree: ScenarioTree, happens: np.ndarray) -> Floats:
    return np.minimum(stage_means(tree, happens.astype(float)), 1)


def fan_chart(
    title: str,
    tree: ScenarioTree,
    bands: Floats,
    level: tuple[str, float] | None = None,
    *,
    shares: bool = False,
) -> Chart:
    """A fan by stage, perhaps against a named level."""

    def draw(figure: Figure) -> None:
        axes = figure.add_subplot()
        charts.fan(axes, tree.dates, bands, shares=shares)
        if level:
            axes.axhline(level[1], color=charts.RED, linewidth=1, linestyle="--", label=level[0])
            axes.legend(loc="upper left")

    return Chart(title, draw, charts.FAN_NOTE)


def inflation_warning(tree: ScenarioTree, expected: float, what: str) -> list[str]:
    """A paragraph, if `what` is priced at an inflation that the scenarios do not bear out."""
    if "price_index" not in tree.factors:
        return []
    prices = tree.factor("price_index")
    yearly = (prices[tree.leaves] / prices[0]) ** (1 / tree.dates[-1]) - 1
    mean = float(tree.path_probability[tree.leaves] @ yearly)
    if abs(mean - expected) < _INFLATION_GAP:
        return []
    return [
        f"{what} are valued at inflation of {percent(expected)} a year, but the scenarios average "
        f"{percent(mean)}, so they look {'cheaper' if expected < mean else 'dearer'} than they "
        "turn out. Unless that is meant, change expected_inflation."
    ]


def trades_table(model: Investor, solution: Solution, *notes: str) -> Table:
    """`notes` say what else happens to today's money."""
    unit = solution.program.unit
    hold, trade = solution.value("hold")[0], solution.value("trade")[0]
    amounts = np.column_stack([hold - trade, trade, hold])
    rows = [
        [asset, *(money(amount, unit) for amount in row), percent(weight)]
        for (asset, weight), row in zip(solution.allocation.items(), amounts, strict=True)
    ]
    total = [
        "total",
        *(money(amount, unit) for amount in amounts.sum(axis=0)),
        percent(sum(solution.allocation.values())),
    ]
    if "costs" in solution.program:
        notes = f"These trades cost {money(solution.value('costs')[0], unit)}.", *notes
    if model.initial_wealth:
        notes = f"Uninvested at the start: {money(model.initial_wealth, unit)}.", *notes
    header = ["Asset", "Held", "Buy or sell", "After", "Weight"]
    return Table("Today's trades", header, [*rows, total], " ".join(notes))


def allocation_chart(
    solution: Solution, labels: Sequence[str] = (), others: Mapping[str, Floats] = {}
) -> Chart:
    """`others` are amounts by node that belong beside the holdings."""
    tree = solution.tree
    held = stage_means(tree, np.column_stack([at_nodes(solution, "hold"), *others.values()]))[:-1]
    total = held.sum(axis=1, keepdims=True)
    weights = np.divide(
        held, total, out=np.zeros_like(held), where=total > 1e-9 * solution.program.unit
    )
    labels = labels or [when(date) for date in tree.dates[:-1]]
    return Chart(
        "Allocation over time",
        lambda figure: charts.stacked_bars(
            figure.add_subplot(), labels, weights, [*tree.assets, *others], shares=True
        ),
        "Shares of the expected holdings after trading. Only today's bar is a decision to act on: "
        "later ones average over scenarios, in each of which the plan responds to events.",
    )


def decision_section(
    solution: Solution, facts: Facts, trades: Table, meanings: Mapping[str, str], note: str = ""
) -> Section:
    later = allocation_chart(solution), objective_table(solution, meanings, note)
    return Section("The decision", [facts, CAUTION, trades, *later])


def objective_table(solution: Solution, meanings: Mapping[str, str], note: str = "") -> Table:
    unit = solution.program.unit
    rows = [
        [meanings.get(name, words(name)), money(value, unit)]
        for name, value in solution.terms.items()
    ]
    return Table(
        "What the plan maximises",
        ["Part", "Value"],
        [*rows, ["Objective", money(solution.objective, unit)]],
        note,
    )


def by_date(tree: ScenarioTree, **columns: Floats) -> list[dict[str, float | None]]:
    """Figures by stage, for JSON."""
    named = {"time": tree.dates, **columns}
    return [
        {name: float(v[stage]) if np.isfinite(v[stage]) else None for name, v in named.items()}
        for stage in range(tree.stages + 1)
    ]
