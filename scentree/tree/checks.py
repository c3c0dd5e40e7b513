"""What makes arrays a valid tree. Each function returns its part clean, or names the bad node."""

from collections.abc import Hashable, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from scentree._arrays import Floats, Ints
from scentree._errors import InputError, warn

Labels = Sequence[Hashable]

_EXACT = 1e-9
_ALWAYS_ROUNDING, _NEVER_ROUNDING = 0.00101, 0.0201  # 0.666 and 0.333; 0.17 six times


def parents_in_order(values: ArrayLike) -> Ints:
    given = np.asarray(values)
    if given.ndim != 1 or len(given) < 2 or given.dtype.kind not in "iu":
        raise InputError("should list a whole number for the root and each other node.", "parent")
    parent = given.astype(np.int64)
    misplaced = (parent >= np.arange(len(parent))) | (np.diff(parent, prepend=-1) < 0)
    misplaced[0] |= parent[0] != -1
    misplaced[1:] |= parent[1:] < 0
    for node in np.flatnonzero(misplaced)[:1]:
        raise InputError(
            f"is {parent[node]}, but nodes must come after their parents and in their parents' "
            "order, with -1 for node 0 alone. ScenarioTree.from_frame takes any order.",
            f"parent[{node}]",
        )
    return parent


def stage_starts(parent: Ints, labels: Labels) -> Ints:
    """The first node of each stage, then the number of nodes."""
    if len(labels) != len(parent) or not (
        isinstance(labels, range) or len(set(labels)) == len(labels)
    ):
        raise InputError(f"should be {len(parent)} different names, one a node.", "labels")
    starts = [0, 1]
    while starts[-1] < len(parent):
        starts.append(int(np.searchsorted(parent, starts[-1])))
    childless = np.bincount(parent[1:], minlength=starts[-2]) == 0
    for node in np.flatnonzero(childless)[:1]:
        raise InputError(
            f"node {labels[node]} is a leaf at stage {np.searchsorted(starts, node, 'right') - 1}, "
            f"but node {labels[-1]} is one at stage {len(starts) - 2}. Give it children, so that "
            "every scenario reaches the horizon."
        )
    return np.array(starts)


def _column(values: ArrayLike, name: str, labels: Labels, root: float | None = None) -> Floats:
    """One finite number a node. `root` stands in for a value that the root may leave out."""
    try:
        column = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} should hold numbers only. Correct it.") from None
    if column.shape != (len(labels),):
        raise InputError(f"{name} has {column.size} values for {len(labels)} nodes. Give one each.")
    if root is not None and np.isnan(column[0]):
        column[0] = root
    for node in np.flatnonzero(~np.isfinite(column))[:1]:
        raise InputError(f"node {labels[node]} has no finite value for {name}. Fill it in.")
    return column


def times(values: ArrayLike, starts: Ints, labels: Labels) -> Floats:
    time = _column(values, "time", labels)
    if time[0] != 0:
        raise InputError(
            f"node {labels[0]}, the root, has time {time[0]:g}. Count time in years from today, 0."
        )
    first = np.repeat(starts[:-1], np.diff(starts))
    for node in np.flatnonzero(np.abs(time - time[first]) > _EXACT)[:1]:
        raise InputError(
            f"node {labels[node]} has time {time[node]:g}, but node {labels[first[node]]} of the "
            f"same stage has {time[first[node]]:g}. Give a stage one time."
        )
    for node in starts[1:-1][np.diff(time[starts[:-1]]) <= 0][:1]:
        raise InputError(
            f"node {labels[node]} has time {time[node]:g}, which is not after its parent's. Give "
            "the years since today, not the length of the stage."
        )
    return time[first]


def probabilities(values: ArrayLike, parent: Ints, labels: Labels) -> Floats:
    probability = _column(values, "probability", labels, root=1)
    for node in np.flatnonzero((probability <= 0) | (probability > 1 + _EXACT))[:1]:
        raise InputError(
            f"node {labels[node]} has probability {probability[node]:g}. Give a decimal above 0 "
            "and at most 1, or remove the node."
        )
    if abs(probability[0] - 1) > _EXACT:
        raise InputError(f"node {labels[0]}, the root, has probability {probability[0]:g}. Give 1.")
    total = np.bincount(parent[1:], probability[1:])
    miss = np.abs(total - 1)
    for node in np.flatnonzero(miss > _rounding(probability, parent))[:1]:
        raise InputError(
            f"the children of node {labels[node]} have probabilities that sum to "
            f"{total[node]:.6g}. Make them conditional on the parent, summing to 1."
        )
    if miss.max() > _EXACT:
        worst = int(miss.argmax())
        warn(
            f"The children of {np.sum(miss > _EXACT):,} node(s) have probabilities that miss 1 by "
            f"rounding (node {labels[worst]}: {total[worst]:.10g}). They were rescaled."
        )
        probability[1:] /= total[parent[1:]]
    return probability


def _rounding(probability: Floats, parent: Ints) -> Floats:
    """How far each family's sum could miss 1 by rounding, to judge by the decimals given."""
    slack = np.zeros(parent[-1] + 1)
    for digits in (4, 3, 2):
        finer = np.bincount(parent[1:], np.abs(probability.round(digits) - probability)[1:] > 1e-12)
        slack[finer == 0] = 0.499 / 10**digits
    return np.clip(slack * np.bincount(parent[1:]), _ALWAYS_ROUNDING, _NEVER_ROUNDING)


def _block(
    columns: Mapping[str, ArrayLike], kind: str, labels: Labels, root: float | None = None
) -> Floats:
    block = np.empty((len(labels), len(columns)))
    for position, (name, values) in enumerate(columns.items()):
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"{kind} {position + 1} is called {name!r}. Give it a name in text.")
        block[:, position] = _column(values, f"{kind}:{name}", labels, root)
    return block


def returns(columns: Mapping[str, ArrayLike], labels: Labels) -> Floats:
    block = _block(columns, "return", labels, root=0)
    block[0] = 0
    for node, asset in np.argwhere(block < -1)[:1]:
        raise InputError(
            f"node {labels[node]} has return:{list(columns)[asset]} of {block[node, asset]:g}, a "
            "loss of more than everything. Give simple returns as decimals: -0.05 for -5%."
        )
    return block


def factors(columns: Mapping[str, ArrayLike], labels: Labels) -> Floats:
    block = _block(columns, "factor", labels)
    if "price_index" in columns:
        index = block[:, list(columns).index("price_index")]
        for node in np.flatnonzero(index <= 0)[:1]:
            raise InputError(
                f"node {labels[node]} has factor:price_index of {index[node]:g}. Give the level "
                "of prices, 1 at the root, not their change."
            )
        if abs(index[0] - 1) > _EXACT:
            raise InputError(
                f"node {labels[0]}, the root, has factor:price_index of {index[0]:g}. Divide the "
                "index by that, so that it starts at 1."
            )
    return block
