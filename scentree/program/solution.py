"""A program's solution, as numbers and as tables by node."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from scentree._arrays import Floats
from scentree._errors import InputError, choices
from scentree.program.expression import Expression
from scentree.program.program import Program
from scentree.tree import ScenarioTree
from scentree.tree.table import node_columns


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """The decisions at every node.

    Attributes:
        status: "optimal" once the residuals and the gap have been checked.
        objective: the maximised value.
        solver: the solver that found it.
        diagnostics: `iterations`, the relative `primal_residual`, `dual_residual` and `gap`, and
            whatever else the solver reports.
    """

    program: Program
    status: str
    objective: float
    solver: str
    _values: Floats
    _duals: Floats | None = None
    diagnostics: dict[str, float] = field(default_factory=dict)

    def __repr__(self) -> str:
        return f"Solution({self.status}, objective {self.objective:.8g}, by {self.solver})"

    @property
    def tree(self) -> ScenarioTree:
        return self.program.tree

    @property
    def allocation(self) -> dict[str, float]:
        """Each asset's weight after today's trades; empty if the program has no `hold`."""
        if "hold" not in self.program:
            return {}
        hold = self.program["hold"]
        held = self.value(hold.at(0))[0]
        total = held.sum()
        weights = held / total if abs(total) > 1e-9 * self.program.unit else 0 * held
        return dict(zip(hold.labels or (), weights.tolist(), strict=True))

    @property
    def terms(self) -> dict[str, float]:
        """What each named part contributes to the objective."""
        return {
            name: float(self.tree.path_probability[term.nodes] @ self.value(term))
            for name, term in self.program._terms.items()
        }

    def value(self, quantity: str | Expression) -> Floats:
        """A named quantity or any expression, as an array of its shape."""
        expression = self.program[quantity] if isinstance(quantity, str) else quantity
        return expression._evaluate(self._values)

    def table(self, name: str | None = None) -> pd.DataFrame:
        """A row a node: one named quantity where it is defined, or else all of them.

        The whole table has `parent`, `time` and the unconditional `path_probability`, then a
        column `<name>` or `<name>:<label>` for each quantity, empty where it is not defined.
        """
        if name is not None:
            return self._frame(self.program[name], self.value(name), name)
        columns = {"path_probability": self.tree.path_probability}
        for key, quantity in self.program._reported.items():
            names = [key] if quantity.labels is None else [f"{key}:{x}" for x in quantity.labels]
            block = np.full((len(self.tree), len(names)), np.nan)
            block[quantity.nodes] = self.value(quantity).reshape(len(quantity.nodes), len(names))
            columns.update(zip(names, block.T, strict=True))
        return pd.concat([node_columns(self.tree), pd.DataFrame(columns)], axis=1).set_index("node")

    def dual(self, name: str) -> pd.DataFrame:
        """The rise in the objective for each unit added to the right of a named constraint."""
        blocks = self.program._constraints
        if name not in blocks:
            raise InputError(f'The program has no constraint "{name}". {choices(name, blocks)}')
        if self._duals is None:
            raise InputError(f'{self.solver} gave no duals for this program. Use solver "auto".')
        expression = blocks[name].relation.expression
        return self._frame(expression, self._duals[blocks[name].rows], name)

    def _frame(self, shape: Expression, values: Floats, name: str) -> pd.DataFrame:
        labels = [self.tree.labels[node] for node in shape.nodes.tolist()]
        return pd.DataFrame(
            values.reshape(len(labels), shape._width),
            index=pd.Index(labels, name="node", tupleize_cols=False),
            columns=[name] if shape.labels is None else list(shape.labels),
        )
