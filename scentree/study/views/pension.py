"""A pension fund's solution, for its trustees."""

import numpy as np

from scentree._arrays import Floats
from scentree.models import Pension
from scentree.program import Solution
from scentree.study.report import charts
from scentree.study.report.document import Block, Chart, Facts, Section, Table, money, percent, when
from scentree.study.views import common, limits


def pension_view(model: Pension, solution: Solution) -> common.View:
    tree, unit = solution.tree, solution.program.unit
    owed = solution.value("liabilities")
    ratio = np.divide(
        solution.value("wealth"), owed, out=np.full(len(tree), np.nan), where=owed > 0
    )
    bands = common.stage_bands(tree, ratio)
    surplus = solution.value("surplus")
    underfunded = common.chance(tree, surplus < -1e-6 * unit)
    deficit = common.stage_means(tree, np.maximum(-surplus, 0))
    horizon = when(tree.dates[-1])
    facts = {
        "Funding ratio today": percent(bands[0, 2]),
        f"Median in {horizon}": percent(bands[-1, 2]),
        f"Chance of underfunding in {horizon}, on this tree": percent(underfunded[-1]),
        "Remedial contribution today": money(solution.value("remedial")[0], unit),
    }
    if "contribution_rate" in solution.program:
        facts["Contribution rate from today"] = percent(solution.value("contribution_rate")[0])
    if utility := solution.approximation:
        facts[f"Sure ratio in {horizon} that is as good"] = percent(utility["certainty_equivalent"])
    funding = Table(
        "Funding ratio by date",
        ["Date", "Worst 5%", "Median", "Best 5%", "Chance underfunded", "Expected deficit"],
        [
            [when(date), *map(percent, row[::2]), percent(under), money(short, unit)]
            for date, row, under, short in zip(tree.dates, bands, underfunded, deficit, strict=True)
        ],
        "Assets over the value of future benefits, after the benefits due and before any remedial "
        f"contribution at that date. {common.OUTCOMES}",
    )
    trades = common.trades_table(model, solution)
    target = (f"Target, {percent(model.funding_target, 0)}", model.funding_target)
    worth = "Utility of the" if model.risk_aversion and model.utility_weight else "Expected"
    meanings = {
        "contributions": "Regular contributions",
        "remedial": f"Remedial contributions × {model.remedial_penalty:g}",
        "surplus": f"{worth} surplus in {horizon} × {model.surplus_reward:g}",
        "indexation": f"Indexation granted × {model.indexation_reward:g}",
        "shortfall": f"Each year's expected shortfall × {model.shortfall_penalty:g}",
        "final_recovery": f"Recovery still owed in {horizon} × {model.remedial_penalty:g}",
        **limits.risk_meanings(model, "deficit"),
    }
    valued = "Each part is discounted to today, and costs count as negative."
    policy = _policy(solution)
    warnings = []
    if model.indexed_share:
        warnings = common.inflation_warning(tree, model.expected_inflation, "Indexed benefits")
    sections = [
        common.decision_section(solution, Facts(facts), trades, meanings, valued),
        Section(
            "Funding",
            [
                common.fan_chart("Funding ratio", tree, bands, target, shares=True),
                funding,
                *warnings,
            ],
        ),
        _contributions(solution, policy.get("contribution_rate")),
        _liabilities(model, solution, policy),
    ]
    stages = common.by_date(
        tree,
        median_funding_ratio=bands[:, 2],
        chance_of_underfunding=underfunded,
        **{f"median_{name}": values[:, 2] for name, values in policy.items()},
    )
    summary: list[Block] = [Facts(facts), common.CAUTION, trades, funding, *warnings]
    view = common.View(summary, sections, {"stages": stages})
    return limits.with_limits(view, model, solution, "deficit")


def _policy(solution: Solution) -> dict[str, Floats]:
    """The bands by stage of those of these quantities that the fund has."""
    names = "liabilities", "liability_duration", "hedge_ratio", "contribution_rate", "indexation"
    values = {name: common.at_nodes(solution, name) for name in names if name in solution.program}
    if "indexation" in values:
        values["indexation"] /= solution.value("full_indexation")
    return {name: common.stage_bands(solution.tree, value) for name, value in values.items()}


def _liabilities(model: Pension, solution: Solution, policy: dict[str, Floats]) -> Section:
    unit = solution.program.unit
    columns = {
        "Date": [when(date) for date in solution.tree.dates],
        "Value": [money(value, unit) for value in policy["liabilities"][:, 2]],
        "Duration": [f"{years:.1f}" for years in policy["liability_duration"][:, 2]],
    }
    note = "Medians. The duration is the per cent of value lost if all rates rise by a point."
    if model.conditional_share:
        note += " It leaves out conditional indexation."
    hedges = ", ".join(model.durations)
    for name, title, meaning in (
        ("hedge_ratio", "Hedge ratio", f"the share of that change that is matched by {hedges}"),
        ("indexation", "Indexation", "conditional pensions as a share of fully indexed ones"),
    ):
        if name in policy:
            columns[title] = [percent(share) for share in policy[name][:, 2]]
            columns[f"{title}, lowest 5%"] = [percent(share) for share in policy[name][:, 0]]
            note += f" {title}: {meaning}."
    rows = list(zip(*columns.values(), strict=True))
    return Section("Liabilities", [Table("Liabilities by date", list(columns), rows, note)])


def _contributions(solution: Solution, rates: Floats | None) -> Section:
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
    if rates is None:
        return Section("Contributions", [chart, table])
    rate = Table(
        "Contribution rate",
        ["From", "Lowest 5%", "Median", "Highest 5%"],
        [[label, *map(percent, row[::2])] for label, row in zip(labels, rates[:-1], strict=False)],
        "As a share of payroll, until the next date.",
    )
    return Section("Contributions", [chart, table, rate])
