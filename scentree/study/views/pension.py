"""A pension fund's solution, for its trustees."""

import numpy as np

from scentree.models import Pension
from scentree.program import Solution
from scentree.study.report import charts
from scentree.study.report.document import Chart, Facts, Section, Table, money, percent, when
from scentree.study.views import common


def pension_view(model: Pension, solution: Solution) -> common.View:
    tree, unit = solution.tree, solution.program.unit
    bands = common.stage_bands(tree, common.at_nodes(solution, "funding_ratio"))
    surplus = solution.value("surplus")
    underfunded = common.chance(tree, surplus < -1e-6 * unit)
    deficit = common.stage_means(tree, np.maximum(-surplus, 0))
    horizon = when(tree.dates[-1])
    facts = Facts(
        {
            "Funding ratio today": percent(bands[0, 2]),
            f"Median in {horizon}": percent(bands[-1, 2]),
            f"Chance of underfunding in {horizon}": percent(underfunded[-1]),
            "Remedial contribution today": money(solution.value("remedial")[0], unit),
        }
    )
    funding = Table(
        "Funding ratio by date",
        ["Date", "Worst 5%", "Median", "Best 5%", "Chance underfunded", "Expected deficit"],
        [
            [when(date), *map(percent, row[::2]), percent(under), money(short, unit)]
            for date, row, under, short in zip(tree.dates, bands, underfunded, deficit, strict=True)
        ],
        "Assets over the value of future benefits, after the benefits due and before any remedial "
        f"contribution at that date. {common.IN_SAMPLE}",
    )
    trades = common.trades_table(solution)
    target = (f"Target, {percent(model.funding_target, 0)}", model.funding_target)
    tail = f"{100 * (1 - model.cvar_level):.4g}%"
    meanings = {
        "contributions": "Regular contributions",
        "remedial": f"Remedial contributions × {model.remedial_penalty:g}",
        "surplus": f"Expected surplus in {horizon} × {model.surplus_reward:g}",
        "shortfall": f"Each year's expected shortfall × {model.shortfall_penalty:g}",
        "cvar": f"Mean surplus in the worst {tail} of scenarios × {model.cvar_weight:g}",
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
        Section(
            "Funding",
            [common.fan_chart("Funding ratio", tree, bands, target, shares=True), funding],
        ),
        _contributions(solution),
    ]
    stages = common.by_date(
        tree, median_funding_ratio=bands[:, 2], chance_of_underfunding=underfunded
    )
    return common.View([trades, funding], sections, {"stages": stages})


def _contributions(solution: Solution) -> Section:
    tree, unit = solution.tree, solution.program.unit
    remedial = np.nan_to_num(common.at_nodes(solution, "remedial"))
    flows = np.column_stack([solution.value("benefits"), solution.value("contributions"), remedial])
    means = common.stage_means(tree, flows)
    called = common.chance(tree, remedial > 1e-6 * unit)
    worst = common.stage_bands(tree, remedial)[:, -1]
    labels = [when(date) for date in tree.dates]
    table = Table(
        "Cash flows by date",
        ["Date", "Benefits", "Regular", "Remedial", "Chance of remedial", "Remedial, worst 5%"],
        [
            [label, *(money(amount, unit) for amount in row), percent(odds), money(high, unit)]
            for label, row, odds, high in zip(labels, means, called, worst, strict=True)
        ],
        "Expected amounts. Benefits and regular contributions are those of all the years since the "
        "date before, with interest. A deficit at the horizon is valued, not paid.",
    )
    chart = Chart(
        "Expected contributions since the date before",
        lambda figure: charts.stacked_bars(
            figure.add_subplot(), labels, means[:, 1:], ["regular", "remedial"]
        ),
        size=(8.6, 2.6),
    )
    return Section("Contributions", [chart, table])
