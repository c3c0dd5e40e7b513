"""Solving a program with its past fixed, and perhaps with its weights imposed."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array, hstack

from scentree._arrays import Bools, Floats
from scentree._errors import SolveError
from scentree.evaluation.layout import Decisions, Layout
from scentree.program.linear import LinearForm
from scentree.solvers.driver import optimum

ON_THE_MIX = ("min_weight", "max_weight", "groups_min_weight", "groups_max_weight")
# Weights that are imposed leave no way to keep these, so their breaches are counted instead.
ON_WEIGHTS = (*ON_THE_MIX, "max_turnover", "max_sale", "min_hedge_ratio")

_BREACH = 1000.0  # the cost of 1 beyond a limit that cannot be kept


@dataclass(frozen=True, eq=False)
class Resolved:
    """`prices` are the duals of the layout's priced rows; `breached`, that limits had to give."""

    values: Floats
    objective: float
    prices: Floats
    breached: bool


def resolve(
    layout: Layout,
    stage: int = 0,
    past: Decisions | None = None,
    *,
    weights: Floats | None = None,
    prices: Floats | None = None,
    waived: tuple[str, ...] = (),
    strict: bool = False,
) -> Resolved:
    """The best decisions from `stage` on. If limits cannot all hold, the least breach of them.

    Args:
        past: decisions that stand.
        weights: (decision nodes, assets) to be held from `stage` on.
        prices: from an earlier solve, to stand for its limits on an expectation.
        waived: the limits to leave out.
        strict: fail rather than breach a limit.
    """
    form, tree = layout.form, layout.program.tree
    known = layout.values_of(past or {})
    free = np.isnan(known)
    known[free] = 0
    gain = form.gain
    if prices is not None and len(prices):
        gain = gain - prices @ form.matrix[np.flatnonzero(layout.priced)]
    rows = np.flatnonzero(_in_force(layout, stage, free) & ~layout.rows(*waived))
    spread, leading, lower = _unknowns(layout, free, weights)
    matrix = form.matrix[rows]
    taken = matrix @ known
    reduced = replace(
        form,
        gain=gain @ spread,
        offset=form.offset + float(gain @ known),
        matrix=matrix @ spread,
        row_lower=form.row_lower[rows] - taken,
        row_upper=form.row_upper[rows] - taken,
        lower=lower,
        upper=form.upper[leading],
        scale=form.scale[leading],
    )
    breached = False
    try:
        _, answer = optimum(reduced, {}, "auto", None)
    except SolveError as error:
        if strict or error.status != "infeasible":
            raise
        worth = _BREACH * layout.program.unit * tree.path_probability[layout.row_node[rows]]
        _, answer = optimum(_yielding(reduced, worth * layout.limits[rows]), {}, "auto", None)
        breached = True
    assert answer.values is not None and answer.duals is not None
    values = known + spread @ answer.values[: len(lower)]
    duals = np.zeros(len(layout.row_node))
    duals[rows] = answer.duals
    return Resolved(values, float(form.gain @ values + form.offset), duals[layout.priced], breached)


def _in_force(layout: Layout, stage: int, free: Bools) -> Bools:
    """The rows that can still be acted on, and those that keep the tallies of the past."""
    row_stage = layout.program.tree.stage[layout.row_node]
    deciding = layout.touching(free & ~layout.tallies)
    accounting = ~layout.limits & ~layout.looking_ahead & layout.touching(free)
    ahead = (row_stage > stage) | (row_stage == stage) & (deciding | layout.looking_ahead)
    kept: Bools = accounting | ahead
    return kept


def _unknowns(
    layout: Layout, free: Bools, weights: Floats | None
) -> tuple[csr_array, Bools, Floats]:
    """The matrix from the unknowns to the columns, each unknown's first column, and its bound.

    Imposed weights leave one unknown for a node's holdings: their total.
    """
    share, leading, lower = np.ones(len(free)), free.copy(), layout.form.lower.copy()
    if weights is not None:
        hold = layout.program._variables["hold"].columns
        share[hold], lower[hold] = weights.ravel(), 0
        leading[hold].reshape(weights.shape)[:, 1:] = False
    entries = share[free], (np.flatnonzero(free), np.cumsum(leading)[free] - 1)
    return csr_array(entries, shape=(len(free), int(leading.sum()))), leading, lower[leading]


def _yielding(form: LinearForm, worth: Floats) -> LinearForm:
    """With each row of some `worth` allowed to miss, at that cost for a miss of its usual size."""
    size = abs(form.matrix * form.scale).max(axis=1).toarray().ravel()
    size = np.where(size > 0, size, form.scale.max())
    sides = [np.flatnonzero((worth > 0) & np.isfinite(b)) for b in (form.row_lower, form.row_upper)]
    rows, count = np.concatenate(sides), sum(map(len, sides))
    signs = np.repeat([1.0, -1.0], [len(side) for side in sides])
    misses = csr_array((signs * size[rows], (rows, np.arange(count))), shape=(len(size), count))
    return replace(
        form,
        gain=np.append(form.gain, -worth[rows]),
        matrix=hstack([form.matrix, misses], format="csr"),
        lower=np.append(form.lower, np.zeros(count)),
        upper=np.append(form.upper, np.full(count, np.inf)),
        scale=np.append(form.scale, np.ones(count)),
    )
