"""Risk measures, as linear pieces. One that has neither weight nor limit adds nothing."""

import numpy as np

from scentree._arrays import Floats, Ints
from scentree.models.investor import Investor
from scentree.program import Expression, Program, Solution


def add_risk(program: Program, investor: Investor, discount: float = 1.0) -> None:
    """Weigh and limit the investor's risks. `discount` is the worth today of 1 at the horizon."""
    loss = investor._loss(program)

    def weigh(name: str, risk: Expression) -> None:
        if weight := getattr(investor, f"{name}_weight"):
            program.maximise(name, -weight * discount * risk)

    if "cvar" in investor._risks:
        tail = add_cvar(program, "cvar", loss, investor.cvar_level)
        weigh("cvar", tail)
        if investor.cvar_limit is not None:
            program.limit("cvar_limit", tail.expected() <= investor.cvar_limit)

    if "nested_cvar" in investor._risks:
        nested = add_nested_cvar(program, "nested_cvar", loss, investor.nested_cvar_level)
        weigh("nested_cvar", nested)
        if investor.nested_cvar_limit is not None:
            program.limit("nested_cvar_limit", nested <= investor.nested_cvar_limit)

    if investor.worst_case_weight:
        worst = program.variables("worst_case", 0, lower=-np.inf)
        program.require("worst_case_definition", worst.from_ancestor(loss.nodes) >= loss)
        weigh("worst_case", worst)
    if investor.worst_case_limit is not None:
        program.limit("worst_case_limit", loss <= investor.worst_case_limit)

    if "drawdown" in investor._risks:
        fall = add_drawdown(program, "drawdown", investor._gain(program))
        if investor.drawdown_weight:
            deepest = add_running_maximum(program, "max_drawdown", fall)
            weigh("drawdown", deepest.at(program.tree.leaves))
        if investor.drawdown_limit is not None:
            program.limit("drawdown_limit", fall <= investor.drawdown_limit)


def add_shortfall(program: Program, name: str, gap: Expression) -> Expression:
    """The positive part of `gap`, wherever the objective or a limit presses it down."""
    shortfall = program.variables(name, gap.nodes)
    program.require(f"{name}_definition", shortfall >= gap)
    return shortfall


def add_cvar(program: Program, name: str, loss: Expression, level: float) -> Expression:
    """At each node of `loss`, a value whose expectation is the mean of the worst 1 - level.

    The threshold is chosen today (Rockafellar and Uryasev 2000).
    """
    threshold = program.variables(f"{name}_threshold", 0, lower=-np.inf).from_ancestor(loss.nodes)
    return threshold + add_shortfall(program, f"{name}_excess", loss - threshold) / (1 - level)


def add_nested_cvar(program: Program, name: str, loss: Expression, level: float) -> Expression:
    """At the root, the CVaR over its children of the CVaR over theirs, and so on to `loss`."""
    tree = program.tree
    later = tree.nodes[1:]
    threshold = program.variables(f"{name}_threshold", tree.decision_nodes, lower=-np.inf)
    excess = program.variables(f"{name}_excess", later)
    risk = threshold + excess.over_children() / (1 - level)
    ahead = risk.padded(later) + loss.padded(later)
    program.require(f"{name}_definition", excess >= ahead - threshold.from_parent(later))
    return risk.at(0)


def add_drawdown(program: Program, name: str, gain: Expression) -> Expression:
    """At each node of `gain`, how far its sum along the path lies below its earlier peak."""
    tree = program.tree
    inner = tree.decision_nodes[1:]
    carried = program.variables(name, inner) if len(inner) else program.constant(0, inner)
    fall = carried.padded(tree.decision_nodes).from_parent(gain.nodes) - gain
    if len(inner):
        program.require(f"{name}_definition", carried >= fall.at(inner))
    return fall


def add_running_maximum(program: Program, name: str, value: Expression) -> Expression:
    """The greatest of 0 and `value` so far along the path. `value` is at all but the root."""
    tree = program.tree
    highest = add_shortfall(program, name, value)
    after = value.nodes[tree.stage[value.nodes] > 1]
    if len(after):
        program.require(f"{name}_carried", highest.at(after) >= highest.from_parent(after))
    return highest


def measured_risks(investor: Investor, solution: Solution) -> dict[str, float]:
    """The risks that have a weight or a limit, worked out from the plan's results.

    The program's own variables only bound a risk from above where its limit is slack.
    """
    tree, program = solution.tree, solution.program
    loss = solution.value(investor._loss(program))
    chances = tree.path_probability[tree.leaves]
    found = {"worst_case": loss.max()}
    if "cvar" in investor._risks:
        found["cvar"] = _tails(loss, chances, np.zeros_like(tree.leaves), investor.cvar_level)[0]
    if "nested_cvar" in investor._risks:
        for stage in range(tree.stages, 0, -1):
            nodes = tree.nodes_at(stage)
            family = tree.parent[nodes] - tree.parent[nodes[0]]
            loss = _tails(loss, tree.probability[nodes], family, investor.nested_cvar_level)
        found["nested_cvar"] = loss[0]
    if "drawdown" in investor._risks:
        total = tree._along_paths(np.add, np.append(0, solution.value(investor._gain(program))))
        deepest = tree._along_paths(np.maximum, tree._along_paths(np.maximum, total) - total)
        found["drawdown"] = chances @ deepest[tree.leaves]
        found["worst_drawdown"] = deepest.max()
    on = [*investor._risks, "worst_drawdown"]
    return {name: float(found[name]) for name in on if name in found}


def _tails(loss: Floats, chances: Floats, family: Ints, level: float) -> Floats:
    """The mean of the worst 1 - level of each family, whose chances sum to 1."""
    order = np.lexsort((-loss, family))
    loss, chances = loss[order], chances[order]
    before = np.cumsum(chances) - chances
    before -= before[np.searchsorted(family, family)]
    return np.bincount(family, loss * np.clip(1 - level - before, 0, chances)) / (1 - level)
