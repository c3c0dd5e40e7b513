"""Named blocks of variables, constraints and objective terms on a tree."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array, vstack

from scentree._arrays import Floats, Ints
from scentree._errors import InputError, choices
from scentree.program.expression import Expression, Operand, Relation, node_set, zeros
from scentree.program.linear import LinearForm
from scentree.tree.core import TreeLike, as_tree

if TYPE_CHECKING:
    from scentree.program.solution import Solution


@dataclass(frozen=True, eq=False)
class Variables:
    """A block of variables: the matrix's `columns`, a node's labels side by side."""

    nodes: Ints
    labels: tuple[str, ...] | None
    columns: slice
    lower: Floats
    upper: Floats
    scale: float


@dataclass(frozen=True, eq=False)
class Constraints:
    """A block of constraints: the matrix's `rows`. A limit is a choice; the rest is accounting."""

    relation: Relation
    rows: slice
    is_limit: bool
    per: Operand = 1.0
    step: float = 1.0


class Approximation(Protocol):
    """A curve that a program holds in straight pieces."""

    def figures(self, solution: "Solution") -> dict[str, float]:
        """How far the pieces are from the curve at this solution."""

    def finer(self, solution: "Solution") -> "Program | None":
        """The program with more pieces around this solution; None if it needs no more."""


class Program:
    """A multistage linear program, to be maximised.

    A variable belongs to a node, so it can depend only on what is known there.

    Args:
        tree: the scenarios.
        unit: the usual size of a variable, such as today's wealth. Solvers work in this unit, so
            that the answer does not depend on whether money is in units or billions.
    """

    def __init__(self, tree: TreeLike, unit: float = 1.0) -> None:
        if not 0 < unit < np.inf:
            raise InputError(f"is {unit}, but it should be a positive amount.", "unit")
        self.tree = as_tree(tree)
        self.unit = float(unit)
        self._variables: dict[str, Variables] = {}
        self._constraints: dict[str, Constraints] = {}
        self._terms: dict[str, Expression] = {}
        self._reported: dict[str, Expression] = {}
        self._approximation: Approximation | None = None
        self._columns = 0
        self._rows = 0

    def __repr__(self) -> str:
        return f"Program({self._columns:,} variables, {self._rows:,} constraints, {self.tree})"

    def __getitem__(self, name: str) -> Expression:
        """A block of variables, or a reported quantity."""
        if name not in self._reported:
            raise InputError(f'The program has no "{name}". {choices(name, self._reported)}')
        return self._reported[name]

    def __contains__(self, name: Any) -> bool:
        return name in self._reported

    def variables(
        self,
        name: str,
        nodes: ArrayLike,
        labels: Sequence[str] | None = None,
        *,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = np.inf,
        scale: float | None = None,
    ) -> Expression:
        """Add a variable at each node, or one for each label at each node.

        `scale` is their usual size, if that is not the program's `unit`: 1 for a share, say.
        """
        if scale is not None and not 0 < scale < np.inf:
            raise InputError(f"is {scale}, but it should be a positive amount.", "scale")
        block = self.constant(0, nodes, labels)
        size = block._constant.size
        columns = slice(self._columns, self._columns + size)
        matrix = csr_array(
            (np.ones(size), np.arange(columns.start, columns.stop), np.arange(size + 1)),
            shape=(size, columns.stop),
        )
        bounds = block._numbers(lower), block._numbers(upper)
        if not (bounds[0] <= bounds[1]).all():
            raise InputError(f'"{name}" has a lower bound above its upper bound. Correct them.')
        expression = self.report(name, block._with(matrix, block._constant))
        self._variables[name] = Variables(
            block.nodes, block.labels, columns, *bounds, scale or self.unit
        )
        self._columns = columns.stop
        return expression

    def constant(
        self, values: ArrayLike, nodes: ArrayLike, labels: Sequence[str] | None = None
    ) -> Expression:
        """Known values as an expression."""
        named = None if labels is None else tuple(labels)
        return zeros(self.tree, node_set(self.tree, nodes), named) + values

    def require(self, name: str, relation: Relation) -> None:
        """Add constraints that are accounting or definitions, such as a cash balance."""
        self._constrain(name, relation, False)

    def limit(
        self, name: str, relation: Relation, *, per: Operand = 1.0, step: float = 1.0
    ) -> None:
        """Add constraints that someone chose. They are named when a program is infeasible.

        `Solution.limit_costs` gives the gain from loosening the limit by `step`. `per` is what the
        limit is multiplied by in the relation: wealth, if it is a share of wealth.
        """
        self._constrain(name, relation, True, per, step)

    def maximise(self, name: str, gain: Expression) -> None:
        """Add to the objective the expected sum of `gain` along a scenario."""
        self._check(name, gain, name in self._terms)
        self._terms[name] = gain if gain.labels is None else gain.total()

    def report(self, name: str, quantity: Expression) -> Expression:
        """Name a quantity, so that the solution and the Pyomo model offer it."""
        self._check(name, quantity, name in self._reported or name in self._constraints)
        self._reported[name] = quantity
        return quantity

    def _blocks(self) -> list[tuple[str, str]]:
        """The kind and name of all that decides the optimum."""
        return [
            *(("variable", name) for name in self._variables),
            *(("constraint", name) for name in self._constraints),
            *(("term", name) for name in self._terms),
        ]

    def _copy(self) -> "Program":
        """A program to add to, which leaves this one as it is."""
        other = copy.copy(self)
        for name in ("_variables", "_constraints", "_terms", "_reported"):
            setattr(other, name, dict(getattr(self, name)))
        return other

    def _constrain(
        self, name: str, relation: Relation, is_limit: bool, per: Operand = 1.0, step: float = 1.0
    ) -> None:
        if not isinstance(relation, Relation):
            raise InputError(f'"{name}" should compare an expression with <=, >= or ==.')
        self._check(name, relation.expression, name in self._reported or name in self._constraints)
        if isinstance(per, Expression) and per.labels is None and relation.expression.labels:
            per = per.spread(relation.expression.labels)
        if is_limit:
            shape = relation.expression
            per = zeros(self.tree, shape.nodes, shape.labels) + per
        rows = slice(self._rows, self._rows + relation.expression._constant.size)
        self._constraints[name] = Constraints(relation, rows, is_limit, per, step)
        self._rows = rows.stop

    def _check(self, name: str, expression: Expression, taken: bool) -> None:
        if taken:
            raise InputError(f'The program has a "{name}" already. Choose another name.')
        if not (name.isidentifier() and name.isascii()):
            raise InputError(f'"{name}" cannot name a block. Use letters, digits and underscores.')
        if expression._tree is not self.tree:
            raise InputError(f'"{name}" is an expression on another tree. Use this program\'s.')
        if not (
            np.isfinite(expression._matrix.data).all() & np.isfinite(expression._constant).all()
        ):
            raise InputError(
                f'"{name}" has a number that is missing or infinite. Check its inputs.'
            )

    def _linear_form(self) -> LinearForm:
        gain, offset = np.zeros(self._columns), 0.0
        for term in self._terms.values():
            weights = self.tree.path_probability[term.nodes]
            gain += weights @ term._coefficients(self._columns)
            offset += float(weights @ term._constant)
        row_lower, row_upper = np.full(self._rows, -np.inf), np.full(self._rows, np.inf)
        blocks = [csr_array((0, self._columns))]
        for constraints in self._constraints.values():
            expression, sense = constraints.relation.expression, constraints.relation.sense
            blocks.append(expression._coefficients(self._columns))
            if sense != "<=":
                row_lower[constraints.rows] = -expression._constant
            if sense != ">=":
                row_upper[constraints.rows] = -expression._constant
        matrix = vstack(blocks, format="csr")
        matrix.eliminate_zeros()
        lower, upper, scale = np.empty((3, self._columns))
        for block in self._variables.values():
            lower[block.columns], upper[block.columns] = block.lower, block.upper
            scale[block.columns] = block.scale
        return LinearForm(
            gain, offset, matrix, row_lower, row_upper, lower, upper, scale, self.tree.scenarios
        )
