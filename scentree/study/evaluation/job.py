"""All that `scentree evaluate` works out for a study."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from scentree._errors import InputError, warn
from scentree.evaluation.comparison import Evaluation, Options, checked, evaluate
from scentree.evaluation.steadiness import Stability, stability
from scentree.evaluation.trees import resized
from scentree.evaluation.values import TreeValues, tree_values
from scentree.evaluation.walks import World
from scentree.evaluation.workers import Workers, quietly
from scentree.growth.growing import grow_from
from scentree.markets.stored import StoredMarket
from scentree.models.model import Outline
from scentree.study.runner import Run
from scentree.study.trees import GrownTree

_USUAL_STRESS = {
    "rates_down": {"short_rate": -0.01, "long_rate": -0.01},
    "inflation_up": {"price_index": 0.03},
    "equity_crash": {"equity": -0.3},
}


@dataclass(frozen=True, eq=False)
class Findings:
    """A part that the study leaves out, or cannot have, is None."""

    evaluation: Evaluation | None
    played: StoredMarket | None
    shocks: dict[str, dict[str, float]]
    values: TreeValues | None
    stability: Stability | None


def findings_of(run: Run, workers: Workers) -> Findings:
    study, wanted = run.study, run.study.evaluation
    if (study.tree is None) == (wanted.years is None):
        seen = "neither a [tree] nor" if study.tree is None else "both a [tree] and"
        raise InputError(
            f"{study.path.name} has {seen} evaluation.years. Give a tree to test the multistage "
            "policy, or the years alone to compare simple policies."
        )
    found = Findings(None, None, {}, None, None)
    if study.tree is None and wanted.paths == 0:
        with study.blaming("evaluation"):
            raise InputError("is 0, and there is no tree to check instead. Raise it.", "paths")
    if study.tree is not None and study.market is None and wanted.paths != 0:
        warn(
            f"{study.path.name} has no [market] to draw fresh paths from, so no policy is played. "
            "Add one, or set evaluation.paths = 0."
        )
    elif wanted.paths != 0:
        found = _played(run, workers)
    if study.tree is None:
        return found
    _ = run.solution
    return replace(found, values=_values(run, workers), stability=_stability(run, workers))


def growth_of(plan: GrownTree) -> dict[str, Any]:
    """How a study's trees are grown, apart from their shape."""
    return plan.model_dump(exclude={"years", "branching", "scenarios"})


def _played(run: Run, workers: Workers) -> Findings:
    study, wanted, model, market = run.study, run.study.evaluation, run.model, run.market
    with study.blaming("evaluation.market"):
        played = wanted.market.build() if wanted.market else None
    if study.tree is None:
        dates = np.cumsum([0, *(wanted.stages or ())]).round(12)
    else:
        dates = study.tree.dates if isinstance(study.tree, GrownTree) else run.tree.dates
    world = World(market, dates, study.seed, played)
    with study.blaming("problem"):
        model._check(Outline(market.assets, market.factors, dates.tolist()))
    with study.blaming("tree" if study.tree else "evaluation"):
        replace(world, played=None).check()
    with study.blaming("evaluation"):  # before the tree is grown
        checked(model, world, Options(policies=wanted.policies, stress=wanted.stress or {}))
    shocks = _usual_stress(world) if wanted.stress is None else wanted.stress
    shocks = {} if wanted.stress_paths == 0 else shocks
    solution = run.solution if study.tree else None
    with study.blaming("evaluation"):
        evaluation = evaluate(
            model,
            market,
            solution,
            years=wanted.stages,
            paths=wanted.paths,
            policies=wanted.policies,
            played=played,
            stress=shocks,
            stress_paths=wanted.stress_paths or None,
            scenarios=wanted.scenarios,
            arbitrage=study.tree.arbitrage if isinstance(study.tree, GrownTree) else "remove",
            seed=study.seed,
            workers=workers,
        )
    return Findings(evaluation, played, shocks, None, None)


def _usual_stress(world: World) -> dict[str, dict[str, float]]:
    """Those of the usual cases whose series the market has, and moves."""
    possible = {}
    for name, shock in _USUAL_STRESS.items():
        try:
            replace(world, shock=shock).walk(0, 1)
        except InputError:
            continue
        possible[name] = shock
    return possible


def _values(run: Run, workers: Workers) -> TreeValues | None:
    most, plan, tree = run.study.evaluation.value_scenarios, run.study.tree, run.tree
    if not most:
        return None
    if tree.scenarios > most:
        if not isinstance(plan, GrownTree):
            warn(
                f"The value of information is left out, as the tree has {tree.scenarios:,} "
                "scenarios. Raise evaluation.value_scenarios to have it."
            )
            return None
        with quietly():
            smaller = resized(plan, run.market, most)
            tree = grow_from(run.market, run.market.start(), smaller, run.study.seed)
    return tree_values(run.model, tree, workers=workers)


def _stability(run: Run, workers: Workers) -> Stability | None:
    wanted, plan = run.study.evaluation, run.study.tree
    if not (wanted.seeds and isinstance(plan, GrownTree)):
        return None
    with run.study.blaming("evaluation"):
        return stability(
            run.model,
            run.market,
            run.tree,
            seeds=wanted.seeds,
            sizes=wanted.sizes,
            seed=run.study.seed,
            workers=workers,
            **growth_of(plan),
        )
