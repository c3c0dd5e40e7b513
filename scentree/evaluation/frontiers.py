"""Reward against risk, as a parameter varies."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from scentree._arrays import Floats
from scentree._errors import InputError, SolveError
from scentree.evaluation.keeping import Piece
from scentree.evaluation.outcomes import series_of, tail_mean
from scentree.evaluation.workers import Task, Workers
from scentree.models import Model, Pension
from scentree.models.investor import Investor
from scentree.models.utility import Utility
from scentree.models.valuation import Curve
from scentree.program import Solution
from scentree.solvers.driver import solve
from scentree.tree.core import ScenarioTree, TreeLike, as_tree


def frontier(
    models: Mapping[Any, Model],
    tree: TreeLike | dict[Any, TreeLike],
    *,
    workers: Workers | None = None,
) -> pd.DataFrame:
    """Solve each model on one tree, or on its own from a dict with the same keys.

    Gives a row a model: its `status`, `objective`, `reward`, `tail`, each `weight:<asset>` today
    and, if it has no optimum, the `reason`. `tail` is a mean over the worst `1 - cvar_level` of
    scenarios, at the first model's level. It is of a portfolio's final wealth, a retiree's average
    real spending or a fund's final surplus. `reward` is the mean over all of them; for a fund, it
    is in present value and net of the sponsor's payments.
    """
    first = next(iter(models.values()), None)
    if not isinstance(first, Investor):
        raise InputError(
            "should hold one or more pension, retirement or portfolio models.", "models"
        )
    given = tree if isinstance(tree, dict) else dict.fromkeys(models, as_tree(tree))
    trees = {key: as_tree(given[key]) for key in models}
    tasks: list[Task] = [(_point, models[key], trees[key], first.cvar_level) for key in models]
    pieces = (workers or Workers())._run("Solving the frontier", tasks)
    rows = [{name: value.item() for name, value in piece.items()} for piece in pieces]
    weights = dict.fromkeys(f"weight:{asset}" for each in trees.values() for asset in each.assets)
    columns = ["status", "objective", "reward", "tail", *weights, "reason"]
    return pd.DataFrame(rows, index=pd.Index(list(models), tupleize_cols=False), columns=columns)


def _point(model: Investor, tree: ScenarioTree, level: float) -> Piece:
    try:
        found = solve(model.build(tree)).refined(solve)
    except SolveError as error:
        return {"status": np.array(error.status), "reason": np.array(str(error))}
    chances = tree.path_probability[tree.leaves]
    reward, result = _results(model, found)
    figures = {
        "status": found.status,
        "objective": found.objective,
        "reward": chances @ reward,
        "tail": -tail_mean(-result, level, chances),
        **{f"weight:{asset}": weight for asset, weight in found.allocation.items()},
        "reason": "",
    }
    return {name: np.array(figure) for name, figure in figures.items()}


def _results(model: Investor, solution: Solution) -> tuple[Floats, Floats]:
    """(scenarios,) twice: what the reward is the mean of, and what the tail is of."""
    tree = solution.tree
    series = series_of(model, solution.program, solution._values)
    if isinstance(model, Pension):
        curve = Curve.of(tree, model.discount_rate, model.discount_spread)
        present, surplus = curve.discount(tree.nodes[:1], tree.dates)[0], series["surplus"][:, -1]
        left = surplus
        if "final_recovery" in solution.program:  # paid in after the surplus is measured
            left = surplus + solution.program["final_recovery"]._evaluate(solution._values)
        return present[-1] * left - series["sponsor"] @ present, surplus
    if "spending" not in series:
        return series["wealth"][:, -1], series["wealth"][:, -1]
    utility, years = solution.program._approximation, np.zeros(len(tree))
    assert isinstance(utility, Utility)
    years[utility.amount.nodes] = utility.weight
    spending = np.average(np.nan_to_num(series["spending"]), 1, years[tree.scenario_nodes()])
    return spending, spending
