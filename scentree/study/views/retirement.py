"""A retirement plan's solution, as answers to a person's questions."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from scentree._arrays import Floats
from scentree.models import Retirement
from scentree.models.valuation import Index
from scentree.program import Solution
from scentree.study.report import charts
from scentree.study.report.document import Block, Chart, Facts, Section, Table, money, percent
from scentree.study.views import common, limits

_NOTHING = 1e-4  # of the spending target: less is a solver's rounding


@dataclass(frozen=True)
class _Spending:
    """By stage, with NaN before retirement. A stage's spending lasts from `first` to `last` age."""

    stages: list[int]
    first: Floats
    last: Floats
    alive: Floats
    bands: Floats
    at_target: Floats
    below: Floats
    shortfall: Floats
    ever_below: float

    @classmethod
    def of(cls, model: Retirement, solution: Solution) -> "_Spending":
        tree, home, age = solution.tree, model._household, model.people[0].age
        spending, slack = common.at_nodes(solution, "spending"), _NOTHING * model.spending_target
        first = np.maximum(np.ceil(tree.dates - 1e-9), np.flatnonzero(home.size)[0])
        last = np.append(np.ceil(tree.dates[1:] - 1e-9) - 1 + age, model._last_age)
        alive, short = home.alive_at(first), np.maximum(model.spending_floor - spending, 0)
        newly = np.diff(common.paths_chance(tree, short > slack), prepend=0)
        return cls(
            np.unique(tree.stage[solution.program["spending"].nodes]).tolist(),
            first + age,
            last,
            alive,
            common.stage_bands(tree, spending),
            common.chance(tree, spending > model.spending_target - slack),
            common.chance(tree, short > slack),
            common.stage_means(tree, short),
            float(newly @ alive),
        )

    def ages(self, stage: int) -> str:
        first, last = self.first[stage], self.last[stage]
        if stage == len(self.first) - 1:
            return f"{first:g} on"
        return f"{first:g}" if first == last else f"{first:g} to {last:g}"


def retirement_view(model: Retirement, solution: Solution) -> common.View:
    tree, unit = solution.tree, solution.program.unit
    prices = Index.prices(tree, model.expected_inflation).level
    ages = model.people[0].age + tree.dates
    spending = _Spending.of(model, solution)
    wealth = common.stage_bands(tree, solution.value("wealth") / prices)
    start = spending.stages[0]
    begins = spending.first[start]
    label = "Spend this year" if begins == ages[0] else f"Median spending at {begins:g}"
    facts = {
        label: money(spending.bands[start, 2], unit),
        "Sure yearly spending that is as good": money(
            solution.approximation["certainty_equivalent"], unit
        ),
    }
    if model.spending_floor:
        facts["Chance of ever living below the floor"] = percent(spending.ever_below)
    if model.annuities:
        facts["Annuities to buy today"] = money(solution.value("annuity_premium")[0].sum(), unit)

    amounts, trades = _spending_table(spending, unit), _trades(model, solution)
    goals = _goals(model, solution)
    meanings = {
        "spending": "Utility of spending, over a lifetime",
        "floor_shortfall": "Spending below the floor",
        "bequest": f"Expected bequest × {model.bequest_weight:g}",
        **{f"goal_{n}_shortfall": f"Unpaid: {goal['name']}" for n, goal in enumerate(goals, 1)},
        **limits.risk_meanings(model, "final wealth, taken as a loss,"),
    }
    whose = " Ages are the first person's." * (len(model.people) > 1)
    spend: list[Block] = [
        Facts(facts),
        common.CAUTION,
        f"Spending is yearly, after tax and in today's prices.{whose}",
        _spending_chart(model, spending),
        amounts,
    ]
    more: list[Block] = [_goals_table(goals, unit)] if goals else []
    more += common.inflation_warning(
        tree, model.expected_inflation, "Later spending and indexed annuities"
    )
    sections = [Section("What can I spend?", [*spend, *more])]
    summary: list[Block] = [Facts(facts), common.CAUTION, trades, amounts, *more]
    if model.spending_floor:
        summary.append(_floor_table(model, spending, unit))
        sections.append(Section("How likely am I to fall below my floor?", summary[-1:]))
    invested: list[Block] = [
        trades,
        common.allocation_chart(
            solution, [f"age {x:g}" for x in ages[:-1]], _safe(model, solution)
        ),
        "Money that is set aside pays for spending until the next date. It is taken to run no "
        "risk, of markets or of inflation.",
        Chart("Savings, in today's prices", lambda f: _by_age(f, ages, wealth), charts.FAN_NOTE),
    ]
    sections.append(Section("How should I be invested as I age?", invested))
    figures: dict[str, Any] = {"chance_ever_below_floor": spending.ever_below, "goals": goals}
    if model.annuities:
        figures["annuities"] = _annuities(model, solution, prices)
        blocks = _annuity_blocks(model, figures["annuities"], unit)
        summary += blocks
        sections.append(Section("When is an annuity worth buying?", blocks))
    sections.append(Section("What is weighed", [common.objective_table(solution, meanings)]))
    figures["stages"] = common.by_date(
        tree,
        age=ages,
        chance_alive=model._household.alive_at(tree.dates),
        median_real_wealth=wealth[:, 2],
        median_spending=spending.bands[:, 2],
        chance_below_floor=spending.below,
    )
    view = common.View(summary, sections, figures)
    return limits.with_limits(view, model, solution, "final wealth, taken as a loss,")


def _safe(model: Retirement, solution: Solution) -> dict[str, Floats]:
    """By node, the means that are outside the portfolio."""
    safe = {"set aside": np.maximum(solution.value("drawn"), 0)}
    if model.annuities:
        income, price = (common.at_nodes(solution, f"annuity_{x}") for x in ("income", "price"))
        safe["annuities"] = (income * price).sum(axis=1) / (1 + model.annuity_loading)
    return safe


def _trades(model: Retirement, solution: Solution) -> Table:
    drawn, unit = solution.value("drawn")[0], solution.program.unit
    amount = money(abs(drawn), unit)
    flow = f"{amount} is set aside for spending" if drawn > 0 else f"{amount} of income is invested"
    notes = [f"{flow} until the next date."]
    if "annuity_premium" in solution.program:
        premiums = solution.table("annuity_premium").iloc[0]
        for kind, premium in premiums[premiums > _NOTHING * unit].items():
            notes.append(f"{money(premium, unit)} buys {kind} annuities, outside these weights.")
    return common.trades_table(model, solution, *notes)


def _by_age(figure: Figure, ages: Floats, bands: Floats) -> Any:
    axes = figure.add_subplot()
    charts.fan(axes, ages, bands)
    axes.set_xlabel("Age")
    return axes


def _spending_chart(model: Retirement, spending: _Spending) -> Chart:
    stages = spending.stages
    ends = np.minimum(spending.last[stages] + 1, max(95, spending.first[stages[-1]] + 5))
    ages = np.column_stack([spending.first[stages], ends]).ravel()

    def draw(figure: Figure) -> None:
        axes = _by_age(figure, ages, np.repeat(spending.bands[stages], 2, axis=0))
        axes.lines[0].set_marker("")
        axes.axhline(model.spending_target, color=charts.GREY, lw=1, ls=":", label="Target")
        if model.spending_floor:
            axes.axhline(model.spending_floor, color=charts.RED, lw=1, ls="--", label="Floor")
        axes.legend(loc="center left", bbox_to_anchor=(1.01, 0.5))

    return Chart("Yearly spending", draw, charts.FAN_NOTE)


def _spending_table(spending: _Spending, unit: float) -> Table:
    return Table(
        "Spending by age",
        ["Age", "Worst 5%", "Median", "Best 5%", "Chance at target"],
        [
            [
                spending.ages(stage),
                *(money(amount, unit) for amount in spending.bands[stage, ::2]),
                percent(spending.at_target[stage]),
            ]
            for stage in spending.stages
        ],
        "From the tree's last date, what is left pays level spending for life at the price of an "
        f"indexed annuity, so later risks are not shown. {common.OUTCOMES}",
    )


def _floor_table(model: Retirement, spending: _Spending, unit: float) -> Table:
    rows = []
    for stage in spending.stages:
        below = spending.below[stage]
        depth = spending.shortfall[stage] / below if below else np.nan
        alive = percent(spending.alive[stage])
        rows.append([spending.ages(stage), alive, percent(below), money(depth, unit)])
    return Table(
        f"Spending below {money(model.spending_floor, unit)}",
        ["Age", "Chance alive", "Chance below, if alive", "Mean yearly gap, if below"],
        rows,
        f"The chance of living to see it at any age is {percent(spending.ever_below)}.",
    )


def _goals(model: Retirement, solution: Solution) -> list[dict[str, Any]]:
    goals = []
    for number, goal in enumerate(model.goals, start=1):
        short = solution.program[f"goal_{number}_shortfall"]
        chances, share = solution.tree.path_probability[short.nodes], solution.value(short)
        share = share / goal.amount
        goals.append(
            {
                "name": goal.name or f"goal {number}",
                "age": goal.age,
                "amount": goal.amount,
                "chance": min(float(chances @ (share < _NOTHING)), 1),
                "expected_share_paid": float(1 - chances @ share),
            }
        )
    return goals


def _goals_table(goals: list[dict[str, Any]], unit: float) -> Table:
    rows = [
        [
            goal["name"],
            str(goal["age"]),
            money(goal["amount"], unit),
            percent(goal["chance"]),
            percent(goal["expected_share_paid"]),
        ]
        for goal in goals
    ]
    header = ["Goal", "Age", "Amount", "Chance paid in full", "Mean share paid"]
    return Table("One-off goals", header, rows)


def _annuities(model: Retirement, solution: Solution, prices: Floats) -> list[dict[str, Any]]:
    """For each date and kind: how often the plan buys, how much, and on what terms."""
    tree, premiums = solution.tree, solution.value("annuity_premium")
    costs = solution.value("annuity_price")
    found = []
    for stage, date in enumerate(tree.dates[:-1]):
        nodes = tree.nodes_at(stage)
        chances = tree.path_probability[nodes]
        for column, kind in enumerate(solution.program["annuity_premium"].labels or ()):
            premium = premiums[nodes, column] / prices[nodes]
            payout = (prices[nodes] if kind == "indexed" else 1) / costs[nodes, column]
            buys = chances * (premium > 10 * _NOTHING * model.spending_target)
            found.append(
                {
                    "age": model.people[0].age + float(date),
                    "kind": kind,
                    "chance": float(min(buys.sum(), 1)),
                    "mean_premium": _mean(premium, buys),
                    "payout_if_bought": _mean(payout, buys),
                    "payout_if_not": _mean(payout, chances - buys),
                }
            )
    return found


def _mean(values: Floats, weights: Floats) -> float | None:
    return float(np.average(values, weights=weights)) if weights.any() else None


def _annuity_blocks(model: Retirement, found: list[dict[str, Any]], unit: float) -> list[Block]:
    rows = [
        [
            f"{row['age']:g}, {row['kind']}",
            percent(row["chance"]),
            money(row["mean_premium"] or np.nan, unit),
            *(percent(row[key] or np.nan) for key in ("payout_if_bought", "payout_if_not")),
        ]
        for row in found
    ]
    most = max(found, key=lambda row: row["chance"] * (row["mean_premium"] or 0))
    answer = f"With a loading of {percent(model.annuity_loading, 0)}, the plan buys " + (
        f"most at {most['age']:g}: {most['kind']} annuities, in {percent(most['chance'], 0)} of "
        "scenarios."
        if most["chance"]
        else "none before the tree's last date."
    )
    table = Table(
        "Annuity purchases",
        ["Age and kind", "Chance of buying", "Premium if so", "Payout if so", "Payout if not"],
        rows,
        "Means, with premiums in today's prices. The payout is the yearly income as a share of the "
        "premium. An annuity that is bought before retirement starts to pay at retirement.",
    )
    return [answer, table]
