"""Which of a program's variables are decisions, and to which node each row and column belongs."""

from functools import cached_property

import numpy as np

from scentree._arrays import Bools, Floats, Ints
from scentree.program import Program

Decisions = dict[str, Floats]
"""By block of variables, (nodes, labels) values from the root on. NaN is not yet decided."""

TRADES = ("hold", "sell", "borrowed")


def is_tally(program: Program, name: str) -> bool:
    """Whether a block only records a result, such as a shortfall, and decides nothing."""
    return name == "utility" or f"{name}_definition" in program._constraints


def is_threshold(name: str) -> bool:
    """Whether a block belongs to a risk measure, and so to all scenarios at once."""
    return name.endswith("cvar_threshold") or name == "worst_case"


def other_decisions(program: Program) -> list[str]:
    """What there is to decide besides the weights: contributions, spending and the like."""
    return [
        name
        for name in program._variables
        if not (name in TRADES or is_tally(program, name) or is_threshold(name))
    ]


def decisions_in(program: Program, values: Floats, nodes: int) -> Decisions:
    """The decisions at the first so many nodes."""
    decisions = {}
    for name, block in program._variables.items():
        if not is_tally(program, name):
            by_node = values[block.columns].reshape(len(block.nodes), -1)
            early = block.nodes < nodes
            decisions[name] = np.full((nodes, by_node.shape[1]), np.nan)
            decisions[name][block.nodes[early]] = by_node[early]
    return decisions


def weights_in(hold: Floats, unit: float) -> Floats:
    """(nodes, assets) from amounts. Where there is nothing to hold, any weights will do."""
    total = hold.sum(axis=1, keepdims=True)
    even = np.full_like(hold, 1 / hold.shape[1])
    weights: Floats = np.divide(hold, total, out=even, where=np.abs(total) > 1e-9 * unit)
    return weights


class Layout:
    """A program's matrix, with what is known of each row and column."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self.form = program._linear_form()
        self.column_node: Ints = np.concatenate(
            [np.repeat(b.nodes, len(b.labels or "1")) for b in program._variables.values()]
        )
        relations = [block.relation.expression for block in program._constraints.values()]
        self.row_node: Ints = np.concatenate([np.repeat(r.nodes, r._width) for r in relations])

    def columns(self, *names: str) -> Bools:
        chosen = np.zeros(len(self.column_node), dtype=bool)
        for name in names:
            chosen[self.program._variables[name].columns] = True
        return chosen

    def rows(self, *names: str) -> Bools:
        """Of those of the named constraints that the program has."""
        chosen = np.zeros(len(self.row_node), dtype=bool)
        for name in self.program._constraints.keys() & set(names):
            chosen[self.program._constraints[name].rows] = True
        return chosen

    def touching(self, columns: Bools) -> Bools:
        """The rows in which any of the columns appears."""
        found: Bools = abs(self.form.matrix) @ columns.astype(float) > 0
        return found

    @cached_property
    def tallies(self) -> Bools:
        return self.columns(*(x for x in self.program._variables if is_tally(self.program, x)))

    @cached_property
    def limits(self) -> Bools:
        return self.rows(*(x for x, block in self.program._constraints.items() if block.is_limit))

    @cached_property
    def looking_ahead(self) -> Bools:
        """The rows on an expectation: those with a variable of a later node than their own."""
        entries = self.form.matrix.tocoo()
        later = self.column_node[entries.col] > self.row_node[entries.row]
        return np.bincount(entries.row[later], minlength=len(self.row_node)) > 0

    @cached_property
    def priced(self) -> Bools:
        """The rows on an expectation as seen from today, which no later date can see whole."""
        priced: Bools = self.looking_ahead & (self.row_node == 0)
        return priced

    def values_of(self, decisions: Decisions) -> Floats:
        """(columns,) with NaN for whatever is not decided."""
        values = np.full(len(self.column_node), np.nan)
        for name, decided in decisions.items():
            block = self.program._variables[name]
            known = decided[block.nodes[block.nodes < len(decided)]].ravel()
            values[block.columns][: len(known)] = known
        return values
