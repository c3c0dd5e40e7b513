"""Carrying weights through a program's own accounting, a date at a time and without a solver."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.sparse import csr_array

from scentree._arrays import Floats, quantiles
from scentree._errors import InputError
from scentree.evaluation.layout import TRADES, Decisions, is_tally, other_decisions
from scentree.models import Pension, Retirement
from scentree.models.investor import Investor
from scentree.models.utility import Utility, crra
from scentree.program import Expression, Program

_STANDING = (
    "remedial",
    "final_recovery",
    "contribution_rate",
    "indexation",
    "missed_withdrawals",
    "spending",
    "annuity_income",
    "estate",
)


def check_standing_rules(program: Program) -> None:
    for name in other_decisions(program):
        if name not in _STANDING and not name.startswith("goal_"):
            raise InputError(
                f'A rule adds the decision "{name}", which only a solver can take. Give a tree, '
                "and no policy of constant spending."
            )


class Ledger:
    """The values of a program's variables under given weights.

    Whatever else is left undecided follows standing rules: nothing changes, and nothing extra is
    paid or cut, until a floor or an empty purse demands it.
    """

    def __init__(self, model: Investor, program: Program) -> None:
        self.model, self.program = model, program
        self.values = np.zeros(program._columns)
        self.loss = model._loss(program)
        self._starts = program.tree._starts
        self._parts: dict[tuple[int, int], tuple[csr_array, Floats]] = {}
        self._stage = 0
        self._given: Decisions = {}

    def carry(
        self,
        weights: Floats,
        given: Decisions | None = None,
        spending: float | None = None,
        until: int | None = None,
    ) -> Floats:
        """Fill `values` from (decision nodes, assets) `weights`, up to the stage `until`.

        Trades always follow from the weights and the cash balance, even if they are `given`.
        """
        tree = self.program.tree
        self.values[:] = 0
        self._given = {name: each for name, each in (given or {}).items() if name not in TRADES}
        for self._stage in range((tree.stages if until is None else until) + 1):
            held = weights[self._starts[self._stage] : self._starts[self._stage + 1]]
            self._carry_on(spending)
            self._make_ends_meet(held)
            if self._stage < tree.stages:
                self._trade(held)
            else:
                self._choose_threshold()
            self._tally()
        return self.values

    def _carry_on(self, spending: float | None) -> None:
        """Take the given decisions, and elsewhere leave things as they were."""
        for name, block in self.program._variables.items():
            now = self._block(name)
            if name in TRADES or is_tally(self.program, name) or not now.size:
                continue
            now[:] = np.clip(self._usual(name, spending), *self._bounds(name))
            given = self._given.get(name, now[:0])
            nodes = block.nodes[self._positions(block.nodes)]
            known = given[nodes[nodes < len(given)]]
            np.copyto(now[: len(known)], known, where=~np.isnan(known))

    def _usual(self, name: str, spending: float | None) -> Floats | float:
        model = self.model
        if name in ("contribution_rate", "annuity_income", "indexation") and self._stage:
            return self._at_parents(name)
        if name == "contribution_rate" and isinstance(model, Pension):
            least, most = model.min_contribution_rate, model.max_contribution_rate
            return float(np.clip(model.contribution_rate, least, most))
        if name == "spending" and isinstance(model, Retirement):
            return model.spending_target if spending is None else spending
        return 0.0

    def _make_ends_meet(self, weights: Floats) -> None:
        if self._is_open("indexation"):
            self._index()
        if "funding_floor" in self.program._constraints:
            for name in filter(self._is_open, ("remedial", "final_recovery")):
                self._meet(name, partial(self._slack, "funding_floor"))
            if self._is_open("remedial") and "remedial_limit" in self.program._constraints:
                self._meet("remedial", partial(self._slack, "remedial_limit"))
        ending = {"solvency", "final_budget"} & self.program._constraints.keys()
        if self._stage < self.program.tree.stages:
            purse = partial(self._spare, weights, np.zeros((len(weights), 1)))
        elif ending:
            purse = partial(self._slack, ending.pop())
        else:
            return
        goals = [name for name in other_decisions(self.program) if name.startswith("goal_")]
        for name in filter(self._is_open, [*goals, "spending", "missed_withdrawals", "remedial"]):
            self._meet(name, purse)
        if self._is_open("estate"):
            self._block("estate")[:] = np.maximum(self._at(self.program["wealth"]), 0)
            self._meet("estate", purse)

    def _index(self) -> None:
        """Grant as much as leaves the fund at its target."""
        assert isinstance(self.model, Pension)
        target, level = self.model.funding_target, self._block("indexation")
        wealth, owed = self.program["wealth"], self.program["liabilities"]
        before = level.copy()
        level[:] = self._bounds("indexation")[1]
        self._meet("indexation", lambda: self._at(wealth) - target * self._at(owed))
        np.maximum(level, before, out=level)

    def _trade(self, weights: Floats) -> None:
        """Costs depend on the total and the total on costs, but each round leaves a mere share."""
        total = np.zeros((len(weights), 1))
        for _ in range(10_000):
            spare = self._spare(weights, total)
            if (np.abs(spare) <= 1e-13 * (self.program.unit + np.abs(total))).all():
                return
            total += spare
        raise InputError(
            "is so high that trades to these weights cannot be paid for. Lower it.",
            "transaction_cost",
        )

    def _spare(self, weights: Floats, total: Floats) -> Floats:
        """The cash left over when `total` is held in these weights."""
        self._block("hold")[:] = weights * total
        for name, definition in (("sell", "purchases"), ("borrowed", "borrowing")):
            if name in self.program._variables:
                self._block(name)[:] = 0
                self._block(name)[:] = np.maximum(-self._slack(definition), 0)
        return self._slack("cash_balance")

    def _choose_threshold(self) -> None:
        """Unless it is given, the one that suits these very scenarios."""
        if "cvar_threshold" in self.program and "cvar_threshold" not in self._given:
            tree, level = self.program.tree, self.model.cvar_level
            found = quantiles(
                self._at(self.loss)[:, 0], tree.path_probability[tree.leaves], [level]
            )
            self.values[self.program._variables["cvar_threshold"].columns] = found

    def _tally(self) -> None:
        for name in self.program._variables:
            if not (is_tally(self.program, name) and (now := self._block(name)).size):
                continue
            if name == "utility":
                now[:, 0] = self._utility()
                continue
            least = np.maximum(-self._slack(f"{name}_definition"), self._bounds(name)[0])
            if f"{name}_carried" in self.program._constraints and self._stage > 1:
                least = np.maximum(least, -self._slack(f"{name}_carried"))
            now[:] = least

    def _utility(self) -> Floats:
        """Exact down to the lowest knot, and along its tangent below, where ruin stays finite."""
        utility = self.program._approximation
        assert isinstance(utility, Utility)
        reference = utility.reference[self._positions(utility.amount.nodes)]
        ratio = self._at(utility.amount)[:, 0] / reference
        below = np.minimum(ratio - utility.lowest, 0) * utility.lowest**-utility.aversion
        worth: Floats = crra(np.maximum(ratio, utility.lowest), utility.aversion) + below
        return reference * worth

    def _meet(self, name: str, slack: Callable[[], Floats]) -> None:
        """Move a block, within its bounds, just far enough that a linear `slack` is not below 0."""
        now, start = self._block(name), slack()
        if (start >= 0).all():
            return
        before, step = now.copy(), self.program._variables[name].scale
        now += step
        slope = (slack() - start) / step
        needed = np.divide(-start, slope, out=np.zeros_like(now), where=(start < 0) & (slope != 0))
        now[:] = np.clip(before + needed, *self._bounds(name))

    def _is_open(self, name: str) -> bool:
        """Whether a block has variables at this stage that are left to the standing rules."""
        if name not in self.program._variables or not self._block(name).size:
            return False
        given = self._given.get(name)
        first = self._starts[self._stage]
        return given is None or len(given) <= first or bool(np.isnan(given[first]).any())

    def _slack(self, name: str) -> Floats:
        relation = self.program._constraints[name].relation
        return self._at(relation.expression) * (1 if relation.sense == ">=" else -1)

    def _at(self, expression: Expression) -> Floats:
        """(nodes, labels) at this stage. The expression has to outlive the ledger."""
        key, width = (id(expression), self._stage), expression._width
        if key not in self._parts:
            nodes = self._positions(expression.nodes)
            rows = slice(nodes.start * width, nodes.stop * width)
            matrix = expression._coefficients(len(self.values))[rows]
            self._parts[key] = matrix, expression._constant[rows]
        matrix, constant = self._parts[key]
        flat: Floats = matrix @ self.values + constant
        return flat.reshape(-1, width)

    def _at_parents(self, name: str) -> Floats | float:
        block, tree = self.program._variables[name], self.program.tree
        parents = tree.parent[tree.nodes_at(self._stage)]
        if parents[0] < block.nodes[0]:
            return 0.0
        by_node = self.values[block.columns].reshape(len(block.nodes), -1)
        return by_node[np.searchsorted(block.nodes, parents)]

    def _block(self, name: str) -> Floats:
        """(nodes, labels) a view of a block's values at this stage."""
        block = self.program._variables[name]
        return self._here(name, self.values[block.columns])

    def _bounds(self, name: str) -> tuple[Floats, Floats]:
        block = self.program._variables[name]
        return self._here(name, block.lower), self._here(name, block.upper)

    def _here(self, name: str, flat: Floats) -> Floats:
        nodes = self.program._variables[name].nodes
        return flat.reshape(len(nodes), -1)[self._positions(nodes)]

    def _positions(self, nodes: np.ndarray) -> slice:
        return slice(*np.searchsorted(nodes, self._starts[self._stage : self._stage + 2]).tolist())
