"""The risks that a plan runs, what its limits cost, and how exact its utility is."""

from typing import Any

import numpy as np

from scentree.models.investor import Investor, by_asset
from scentree.models.risk import measured_risks
from scentree.program import Solution
from scentree.study.report.document import Block, Section, Table, money, percent
from scentree.study.views.common import View


def _names(model: Investor, loss: str) -> dict[str, str]:
    tail, step = (f"{100 * (1 - x):.4g}%" for x in (model.cvar_level, model.nested_cvar_level))
    return {
        "cvar": f"Mean {loss} in the worst {tail} of scenarios",
        "nested_cvar": f"Mean {loss} in the worst {step} of each stage in turn",
        "worst_case": f"Worst {loss}",
        "drawdown": "Expected deepest drawdown",
        "worst_drawdown": "Deepest drawdown in any scenario",
    }


def risk_meanings(model: Investor, loss: str) -> dict[str, str]:
    """The risks' terms of the objective, in words. `loss` is the model's word for its loss."""
    names = _names(model, loss)
    return {risk: f"{names[risk]} × −{getattr(model, f'{risk}_weight'):g}" for risk in model._risks}


def with_limits(view: View, model: Investor, solution: Solution, loss: str) -> View:
    """`view` with a section on risks and limits, if there are any."""
    unit, names = solution.program.unit, _names(model, loss)
    blocks: list[Block] = []
    figures: dict[str, Any] = {}
    summary = list(view.summary)
    if risks := measured_risks(model, solution):
        rows = [[names[name], money(value, unit)] for name, value in risks.items()]
        note = "A loss below 0 is money to spare." if min(risks.values()) < 0 else ""
        blocks.append(Table("Risks", ["Measure", "Amount"], rows, note))
        figures["risks"] = risks
    if solution._duals is not None and len(costs := solution.limit_costs()):
        figures["limits"] = costs.to_dict("records")
        blocks.append(_costs_table(figures["limits"], unit))
        summary.append(blocks[-1])
    if utility := solution.approximation:
        figures["utility"] = utility
        error = percent(utility["error"], 2) if utility["error"] >= 1e-4 else "under 0.01%"
        blocks.append(
            "Utility is held as straight pieces, which overstate this plan's certainty equivalent "
            f"by {error}. Under the exact curve no plan on this tree has an "
            f"objective more than {money(utility['objective_error'], unit / 100)} higher."
        )
        summary.append(blocks[-1])
    if (wasted := _wasted(model, solution)) > 1e-5 * unit:
        blocks.append(
            f"This plan wastes an expected {money(wasted, unit)} in costs, by buying and selling "
            "the same asset at once: more money is worth nothing to its objective, or would break "
            "a limit. Do not act on it. Give spare money a value (surplus_reward or "
            "bequest_weight), or loosen tracking_limit."
        )
        summary.append(blocks[-1])
    sections = [*view.sections, *([Section("Risks and limits", blocks)] if blocks else [])]
    return View(summary, sections, {**view.figures, **figures})


def _wasted(model: Investor, solution: Solution) -> float:
    """The expected costs beyond those of the net trades."""
    if "costs" not in solution.program:
        return 0.0
    tree = solution.tree
    rates = by_asset(model.transaction_cost, tree.assets, 0, "transaction_cost")
    extra = solution.value("costs") - np.abs(solution.value("trade")) @ rates
    return float(tree.path_probability[tree.decision_nodes] @ extra)


def _costs_table(costs: list[Any], unit: float) -> Table:
    # A limit in money is loosened by 1, so its cost is a ratio and not an amount.
    rows = [
        [
            ": ".join(filter(None, [row["limit"], row["label"]])),
            percent(row["binding"]),
            "1 point" if row["step"] == 0.01 else f"{row['step']:g}",
            f"{row['cost']:,.4f}" if row["step"] == 1 else money(row["cost"], unit / 10),
        ]
        for row in costs
    ]
    return Table(
        "What each limit costs",
        ["Limit", "Chance that it binds", "Loosened by", "Objective gains"],
        rows,
        "From the duals: the gain from loosening a limit at every date. It holds for small "
        "changes only.",
    )
