"""A portfolio's solution."""

from scentree.models import Portfolio
from scentree.program import Solution
from scentree.study.report.document import Facts, Section, Table, money, percent, when
from scentree.study.views import common


def portfolio_view(model: Portfolio, solution: Solution) -> common.View:
    tree, unit = solution.tree, solution.program.unit
    wealth = solution.value("wealth")
    bands, means = common.stage_bands(tree, wealth), common.stage_means(tree, wealth)
    reached = common.chance(tree, wealth >= model.goal - 1e-6 * unit)
    facts = Facts(
        {
            "Wealth today": money(wealth[0], unit),
            f"Median in {when(tree.dates[-1])}": money(bands[-1, 2], unit),
            "Chance of reaching the goal": percent(reached[-1]),
        }
    )
    table = Table(
        "Wealth by date",
        ["Date", "Worst 5%", "Median", "Best 5%", "Mean", "Chance at goal"],
        [
            [when(date), *(money(amount, unit) for amount in [*row[::2], mean]), percent(odds)]
            for date, row, mean, odds in zip(tree.dates, bands, means, reached, strict=True)
        ],
        common.IN_SAMPLE,
    )
    trades = common.trades_table(solution)
    meanings = {
        "surplus": f"Expected wealth above the goal × {model.surplus_reward:g}",
        "shortfall": f"Expected shortfall below it × {model.shortfall_penalty:g}",
    }
    sections = [
        Section(
            "The decision",
            [
                facts,
                trades,
                common.allocation_chart(solution),
                common.objective_table(solution, meanings),
            ],
        ),
        Section("Wealth", [common.fan_chart("Wealth", tree, bands, ("Goal", model.goal)), table]),
    ]
    stages = common.by_date(tree, median_wealth=bands[:, 2], chance_at_goal=reached)
    return common.View([trades, table], sections, {"stages": stages})
