"""Solving a Pyomo model that began as a program, with whatever its user added or changed.

A linear model is read back into a matrix, so that it gets the same scaling, solvers and checks as
a program. Only a nonlinear one goes to its solver as it stands.
"""

from collections import defaultdict
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import (
    InfeasibleConstraintException,
    InvalidConstraintError,
    InvalidExpressionError,
)
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat
from scipy.sparse import csr_array

from scentree._arrays import Floats
from scentree._errors import InputError, SolveError
from scentree.program import Program, Solution
from scentree.program.linear import LinearForm
from scentree.solvers.driver import optimum
from scentree.solvers.pyomo_backend import call

_MIXED = StandardFormFormat.MIXED_STANDARD_FORM


def solve_model(model: Any, solver: str, seconds: float | None) -> Solution:
    program = getattr(model, "_scentree_program", None)
    if not isinstance(program, Program):
        raise InputError(
            f"is a {type(model).__name__}, but it should be a Program or a model from to_pyomo.",
            "problem",
        )
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        raise InputError(f"The model has {len(objectives)} active objectives. Leave exactly one.")
    own = [item for name in program._variables for item in model.component(name).values()]
    duals: Floats | None = None
    diagnostics: dict[str, float] = {}
    try:
        compiled = LinearStandardFormCompiler().write(model, format=_MIXED, set_sense=pyo.maximize)
    except InfeasibleConstraintException as error:
        raise SolveError(f"The problem is infeasible: {error}. Relax it.", "infeasible") from None
    except (InvalidConstraintError, InvalidExpressionError, ValueError) as error:
        _solve_as_it_stands(model, solver, seconds, error)
    else:
        solver, duals, diagnostics = _solve_linear(model, program, compiled, own, solver, seconds)
    for item in own:
        if item.value is None:  # in no constraint and not in the objective
            item.set_value(np.clip(0.0, item.lb, item.ub) if item.bounds != (None, None) else 0.0)
    values = np.array([item.value for item in own], dtype=float)
    objective = float(pyo.value(objectives[0])) * (-1 if objectives[0].is_minimizing() else 1)
    return Solution(program, "optimal", objective, solver, values, duals, diagnostics)


def _solve_as_it_stands(model: Any, solver: str, seconds: float | None, why: Exception) -> None:
    if not solver.startswith("pyomo:"):
        raise InputError(
            f'is "{solver}", which takes linear models only ({why}). Name a solver for this kind '
            'of model, such as "pyomo:ipopt".',
            "solver",
        )
    status = call(solver.removeprefix("pyomo:"), model, seconds, {})
    if status != "optimal":
        kind = status if status in ("infeasible", "unbounded") else "failed"
        raise SolveError(f"{solver} stopped: {status}. Check what was added to the model.", kind)


def _solve_linear(
    model: Any, program: Program, compiled: Any, own: list[Any], solver: str, seconds: float | None
) -> tuple[str, Floats | None, dict[str, float]]:
    """Solve, set the model's variables, and give the solver, duals and diagnostics."""
    named: dict[str, list[int]] = defaultdict(list)
    for position, row in enumerate(compiled.rows):
        name = row.constraint.parent_component().name
        if name not in program._constraints or program._constraints[name].is_limit:
            named[name].append(position)
    limits = {name: np.array(rows) for name, rows in named.items()}
    used, answer = optimum(_linear_form(compiled, program, own), limits, solver, seconds)
    assert answer.values is not None
    for column, value in zip(compiled.columns, answer.values.tolist(), strict=True):
        column.set_value(value, skip_validation=True)
    if answer.duals is None:
        return used, None, answer.diagnostics
    prices: dict[int, float] = defaultdict(float)
    for row, price in zip(compiled.rows, answer.duals.tolist(), strict=True):
        prices[id(row.constraint)] += price
    duals = np.zeros(program._rows)
    for name, block in program._constraints.items():
        kept = list(getattr(model, name, {}).values())
        if kept:
            whole = len(kept) == len(duals[block.rows])
            duals[block.rows] = [prices[id(row)] for row in kept] if whole else np.nan
    return used, duals, answer.diagnostics


def _linear_form(compiled: Any, program: Program, own: list[Any]) -> LinearForm:
    columns = compiled.columns
    matrix = csr_array(compiled.A)
    matrix.eliminate_zeros()
    side = np.array([row.bound_type for row in compiled.rows])
    rhs = np.array(compiled.rhs, dtype=float)
    whole = np.array([column.is_integer() for column in columns])
    sizes = (block.scale for block in program._variables.values() for _ in block.lower)
    known = dict(zip(map(id, own), sizes, strict=True))
    scale = np.where(whole, 1.0, [known.get(id(column), 0.0) for column in columns])
    return LinearForm(
        gain=compiled.c.toarray()[0],
        offset=float(compiled.c_offset[0]),
        matrix=matrix,
        row_lower=np.where(side <= 0, rhs, -np.inf),
        row_upper=np.where(side >= 0, rhs, np.inf),
        lower=np.array([-np.inf if column.lb is None else column.lb for column in columns], float),
        upper=np.array([np.inf if column.ub is None else column.ub for column in columns], float),
        scale=_fill_scale(matrix, scale, program.unit),
        scenarios=program.tree.scenarios,
        whole=whole if whole.any() else None,
    )


def _fill_scale(matrix: csr_array, scale: Floats, unit: float) -> Floats:
    """Give a user's variable, marked 0, the size at which it weighs as much as its rows' others."""
    entries = matrix.tocoo()
    row_size = (abs(matrix) @ scale)[entries.row]
    telling = row_size > 0
    logs = np.log(row_size[telling] / np.abs(entries.data[telling]))
    counts = np.bincount(entries.col[telling], minlength=len(scale))
    mean = np.bincount(entries.col[telling], logs, minlength=len(scale)) / np.maximum(counts, 1)
    return np.where(scale > 0, scale, np.where(counts > 0, np.exp(mean), unit))
