"""Growing a tree from a market, a stage at a time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from scentree._arrays import Floats, Ints
from scentree._errors import warn
from scentree._work import batches, generator, in_threads, progress
from scentree.growth.children import Children, free_of_arbitrage, moment_errors
from scentree.growth.plan import Plan
from scentree.growth.repair import within_bounds
from scentree.growth.support import nearest, support_points
from scentree.growth.targets import targets_of
from scentree.markets.noise import BalancedNoise, Noise
from scentree.markets.protocol import Market, Move, State, checked_advance, join, state_size, take
from scentree.tree import ScenarioTree
from scentree.tree.arbitrage import warn_of_arbitrage

_Source = Callable[[int, int], Noise]  # from the number of nodes and of paths for each


def grow(
    market: Market,
    years: Sequence[float],
    branching: Sequence[int],
    *,
    method: str = "match",
    arbitrage: str = "remove",
    candidates: int | None = None,
    seed: int = 0,
) -> ScenarioTree:
    """Grow a scenario tree in which each node's children come from that node's own state.

    Args:
        years: the length of each stage.
        branching: the number of children of each node, stage by stage.
        method: "match" gives children the mean and covariance of many simulated candidates, and
            as much of their shape as it can; "sample" draws them at random.
        arbitrage: "remove" adjusts the children of any node that has it; "warn" leaves them.
        candidates: continuations simulated from each node. By default 128 or more, and many more
            near the root.
        seed: the same seed gives the same tree, on any number of cores.
    """
    given: dict[str, Any] = {"method": method, "arbitrage": arbitrage, "candidates": candidates}
    plan = Plan(years=tuple(years), branching=tuple(branching), **given)
    return grow_from(market, market.start(), plan, seed)


def grow_from(market: Market, state: State, plan: Plan, seed: int) -> ScenarioTree:
    """The tree below one `state`, with its time counted from there and its price index at 1."""
    names = [*market.assets, *market.factors]
    values = [np.hstack([np.zeros((1, len(market.assets))), market.observe(state)])]
    probability, parent, stages = [np.ones(1)], [np.array([-1])], []
    first = 0
    for number, steps in enumerate(plan.steps(market)):
        nodes, count = len(values[-1]), plan.branching[number]
        candidates = plan.candidates_for(market, nodes, count)
        stage = _Stage(market, plan, seed, number, steps, count, candidates, _rounds(nodes))
        pieces = batches(nodes, stage.batch_size)
        grown = []
        with progress(f"Growing stage {number + 1} of {len(plan.years)}", len(pieces)) as done:
            for batch in in_threads(partial(stage.grow, state), pieces):
                grown.append(batch)
                done(1)
        values.append(np.concatenate([g.children.values for g in grown]).reshape(-1, len(names)))
        probability.append(np.concatenate([g.children.probability for g in grown]).ravel())
        parent.append(np.repeat(np.arange(first, first + nodes), count))
        stages.append(_notes(grown, names, candidates))
        state = join([g.state for g in grown])
        first += nodes

    columns = list(np.concatenate(values).T)
    factors = dict(zip(market.factors, columns[len(market.assets) :], strict=True))
    if "price_index" in factors:
        factors["price_index"] = factors["price_index"] / factors["price_index"][0]
    tree = ScenarioTree(
        np.concatenate(parent),
        np.repeat(np.cumsum([0, *plan.years]).round(12), [len(level) for level in parent]),
        np.concatenate(probability),
        dict(zip(market.assets, columns, strict=False)),
        factors,
        notes={"method": plan.method, "seed": int(seed), "stages": stages},
    )
    if plan.arbitrage == "warn":
        warn_of_arbitrage(tree)
    if plan.method == "match":
        _warn_of_lost_covariance(stages)
    return tree


@dataclass(frozen=True, eq=False)
class _Grown:
    """A batch's children and their states, with what the tree's notes say of them."""

    children: Children
    state: State
    errors: Floats
    sharpe: Floats
    kept: Ints


@dataclass(frozen=True, eq=False)
class _Stage:
    market: Market
    plan: Plan
    seed: int
    number: int
    steps: int
    children: int
    candidates: int
    rounds: int

    def grow(self, states: State, rows: slice) -> _Grown:
        market, nodes = self.market, rows.stop - rows.start
        rng = generator(self.seed, self.number, rows.start)
        parents = take(states, rows)
        move = self._simulated(parents, nodes, self.candidates, partial(BalancedNoise, rng))
        cloud = _variables(move, nodes)
        targets = targets_of(cloud, self.children, market.factors, market.lower_bounds())
        probability = np.full((nodes, self.children), 1 / self.children)
        if self.plan.method == "sample":
            move = self._simulated(
                parents, nodes, self.children, lambda n, each: Noise(rng, n * each)
            )
            values = _variables(move, nodes)
        else:
            values = support_points(cloud, targets, self.children, self.rounds)
            values = within_bounds(values, probability, targets)
        if self.plan.arbitrage == "remove":
            children = free_of_arbitrage(values, probability, targets)
        else:
            children = Children(values, probability, np.zeros(nodes, dtype=bool))

        state: State = {}
        if not self.is_last:
            pool = _variables(move, nodes)
            source = (
                nearest(children.values, pool, targets) + np.arange(nodes)[:, None] * pool.shape[1]
            )
            state = self._reconciled(move, source.ravel(), children.values)
        errors = moment_errors(children, cloud, targets)
        return _Grown(children, state, errors, np.linalg.norm(targets.fair, axis=1), targets.kept)

    def _simulated(self, parents: State, nodes: int, each: int, noise: _Source) -> Move:
        """`each` continuations of every node, in pieces of the size that the market asks for."""
        size = self.market.batch_size(self.steps)
        moves = []
        for some in batches(nodes, max(1, size // each)):
            for part in batches(each, max(2, size - size % 2)):
                count = part.stop - part.start
                starts = take(parents, np.repeat(np.arange(some.start, some.stop), count))
                draws = noise(some.stop - some.start, count)
                move = checked_advance(self.market, starts, self.steps, self.steps, draws)
                moves.append(replace(move, state={}) if self.is_last else move)
        return Move(
            np.concatenate([move.returns for move in moves]),
            np.concatenate([move.factors for move in moves]),
            join([move.state for move in moves]),
        )

    @property
    def is_last(self) -> bool:
        return self.number == len(self.plan.years) - 1

    @property
    def batch_size(self) -> int:
        """Nodes to treat at once: enough for NumPy to pay, few enough to share among the cores."""
        carried = 0 if self.is_last else state_size(self.market)
        each = len(self.market.assets) + len(self.market.factors) + self.children + carried
        return int(np.clip(2**20 // (self.candidates * each), 1, 256))

    def _reconciled(self, move: Move, source: Ints, values: Floats) -> State:
        kept = Move(move.returns[source], move.factors[source], take(move.state, source))
        returns, factors = np.hsplit(values.reshape(len(source), -1), [len(self.market.assets)])
        return self.market.reconcile(kept, self.steps, returns, factors)


def _variables(move: Move, nodes: int) -> Floats:
    both = np.concatenate([move.returns[:, 0], move.factors[:, 0]], axis=1)
    return both.reshape(nodes, -1, both.shape[1])


def _rounds(nodes: int) -> int:
    """Rounds of improving the children's shape: many near the root, where it matters most."""
    return int(np.clip(400 / np.sqrt(nodes), 4, 400))


def _notes(grown: list[_Grown], names: list[str], candidates: int) -> dict[str, Any]:
    errors = np.concatenate([batch.errors for batch in grown])
    kept = min((batch.kept for batch in grown), key=len)
    return {
        "candidates": candidates,
        "repaired": int(sum(batch.children.repaired.sum() for batch in grown)),
        "mean_error": float(errors[:, 0].max()),
        "covariance_of": [names[variable] for variable in kept],
        "covariance_error": float(errors[:, 1].max()),
        "covariance_missed": int((errors[:, 1] > 1e-4).sum()),
        "nodes": len(errors),
        "best_sharpe": float(max(batch.sharpe.max() for batch in grown)),
    }


def _warn_of_lost_covariance(stages: list[dict[str, Any]]) -> None:
    for number, stage in enumerate(stages):
        if stage["covariance_missed"] > 0.05 * stage["nodes"]:
            warn(
                f"At {stage['covariance_missed']:,} of the {stage['nodes']:,} nodes that start "
                f"stage {number + 1}, keeping prices positive and rates above their floors cost "
                "some variance. More children or a shorter stage would keep it."
            )
