"""A portfolio's solution."""

from typing import Any

import numpy as np

from scentree.models import Portfolio
from scentree.models.portfolio import Goal
from scentree.program import Solution
from scentree.study.report.document import Block, Facts, Section, Table, money, percent, when
from scentree.study.views import common, limits


def portfolio_view(model: Portfolio, solution: Solution) -> common.View:
    tree, unit = solution.tree, solution.program.unit
    wealth = solution.value("wealth")
    bands, means = common.stage_bands(tree, wealth), common.stage_means(tree, wealth)
    facts = {
        "Wealth today": money(wealth[0], unit),
        f"Median in {when(tree.dates[-1])}": money(bands[-1, 2], unit),
    }
    figures = {"median_wealth": bands[:, 2]}
    columns = {
        name: [money(amount, unit) for amount in amounts]
        for name, amounts in zip(
            ["Worst 5%", "Median", "Best 5%", "Mean"], [*bands.T[::2], means], strict=True
        )
    }
    if model.goal is not None:
        reached = common.chance(tree, wealth >= model.goal - 1e-6 * unit)
        facts["Chance of reaching the goal"] = percent(reached[-1])
        figures["chance_at_goal"], columns["Chance at goal"] = reached, [*map(percent, reached)]
    if utility := solution.approximation:
        facts["Certainty equivalent"] = money(utility["certainty_equivalent"], unit)
    if "missed_withdrawals" in solution.program:
        missed = common.paths_chance(
            tree, common.at_nodes(solution, "missed_withdrawals") > 1e-6 * unit
        )
        facts["Chance of missing a withdrawal"] = percent(missed[-1])
        figures["chance_of_missed_withdrawal"] = missed
        columns["Withdrawal missed by then"] = [*map(percent, missed)]
    rows = list(zip(map(when, tree.dates), *columns.values(), strict=True))
    tables = [Table("Wealth by date", ["Date", *columns], rows, common.OUTCOMES)]
    extra = {}
    if model.goals:
        extra["goals"] = [_outcome(goal, solution) for goal in model.goals]
        tables.append(_goals_table(extra["goals"], unit))
    if model.benchmark:
        tables.append(_benchmark_table(solution))

    trades = common.trades_table(model, solution)
    loss = (
        "shortfall from the goal"
        if model.goal is not None
        else ("lag behind the benchmark" if model.benchmark else "loss on what was paid in")
    )
    plain = model._reward_above
    meanings = {
        "surplus": f"Expected wealth above the goal × {plain:g}",
        "net_surplus": f"Expected wealth less the goal × {plain:g}",
        "shortfall": f"Expected shortfall below the goal × {model.shortfall_penalty:g}",
        "wealth": f"Expected final wealth × {plain:g}",
        "utility": f"Expected utility of final wealth × {model.surplus_reward - plain:g}",
        "missed_withdrawals": f"Expected withdrawals missed × {model.withdrawal_penalty:g}",
        "tracking": f"Each year's expected lag behind the benchmark × {model.tracking_penalty:g}",
        **{
            f"goal_{number}_shortfall": f"Shortfall below the goal for {when(goal.year)}"
            for number, goal in enumerate(model.goals, start=1)
        },
        **limits.risk_meanings(model, loss),
    }
    level = None if model.goal is None else ("Goal", model.goal)
    blocks: list[Block] = [common.fan_chart("Wealth", tree, bands, level), *tables]
    sections = [
        common.decision_section(solution, Facts(facts), trades, meanings),
        Section("Wealth", blocks),
    ]
    stages = common.by_date(tree, **figures)
    summary: list[Block] = [Facts(facts), common.CAUTION, trades, *tables]
    view = common.View(summary, sections, {"stages": stages, **extra})
    return limits.with_limits(view, model, solution, loss)


def _outcome(goal: Goal, solution: Solution) -> dict[str, Any]:
    tree = solution.tree
    stage = np.abs(tree.dates - goal.year).argmin()
    short = np.maximum(goal.amount - solution.value("wealth"), 0)
    return {
        "year": goal.year,
        "amount": goal.amount,
        "chance": float(common.chance(tree, short <= 1e-6 * solution.program.unit)[stage]),
        "expected_shortfall": float(common.stage_means(tree, short)[stage]),
    }


def _goals_table(goals: list[dict[str, Any]], unit: float) -> Table:
    rows = [
        [
            when(goal["year"]),
            money(goal["amount"], unit),
            percent(goal["chance"]),
            money(goal["expected_shortfall"], unit),
        ]
        for goal in goals
    ]
    return Table("Goals on the way", ["Date", "Goal", "Chance", "Expected shortfall"], rows)


def _benchmark_table(solution: Solution) -> Table:
    tree, unit = solution.tree, solution.program.unit
    benchmark = solution.value("benchmark")
    lead = solution.value("wealth") - benchmark
    means = common.stage_means(tree, np.column_stack([benchmark, lead, np.abs(lead)]))
    behind = common.chance(tree, lead < -1e-6 * unit)
    rows = [
        [
            when(date),
            money(size, unit),
            money(ahead, unit),
            percent(distance / size if size else np.nan),
            percent(odds),
        ]
        for date, (size, ahead, distance), odds in zip(tree.dates, means, behind, strict=True)
    ]
    header = ["Date", "Mean benchmark", "Mean lead", "Mean distance", "Chance behind"]
    return Table("Against the benchmark", header, rows[1:])
