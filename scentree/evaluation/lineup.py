"""Who plays: the multistage policy and its rivals, each made ready on scenarios of its own."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from scentree._errors import InputError, section, warn
from scentree._work import progress
from scentree.evaluation.keeping import Piece
from scentree.evaluation.layout import Layout, decisions_in, other_decisions
from scentree.evaluation.ledger import Ledger, check_standing_rules
from scentree.evaluation.mixes import best_mix_on_paths, best_mix_on_tree, best_spending
from scentree.evaluation.playing import Player
from scentree.evaluation.policies import Policy
from scentree.evaluation.resolving import ON_WEIGHTS, resolve
from scentree.evaluation.trees import Arbitrage, plan_like, resized
from scentree.evaluation.walks import Stream, World
from scentree.evaluation.workers import Task, Workers, quietly
from scentree.growth.growing import grow_from
from scentree.models import Retirement
from scentree.models.investor import Investor
from scentree.program import Solution
from scentree.tree import ScenarioTree

MULTISTAGE, BEST, CONSTANT = "multistage", "best_fixed_mix", "constant_withdrawal"

_TRAINING_SCENARIOS = 2_000, 30_000
_TRAINING_NODES = 40_000
_FEW_ASSETS = 15  # for which a search by differences is quick


@dataclass(frozen=True, eq=False)
class Lineup:
    players: dict[str, Player]

    @property
    def policies(self) -> dict[str, Policy]:
        return {name: player.policy for name, player in self.players.items() if player.policy}


def rivals_of(
    model: Investor, assets: Sequence[str], given: Mapping[str, Policy]
) -> dict[str, Policy]:
    """The usual rivals and the `given` ones, which replace any of the same name."""
    rivals = {BEST: Policy()}
    held = sum(model.holdings.values())
    if held > 0 and min(model.holdings.values()) >= 0:
        rivals["current_mix"] = Policy(mix={x: y / held for x, y in model.holdings.items()})
    rivals["buy_and_hold"] = Policy(rebalance=False)
    if isinstance(model, Retirement):
        rivals[CONSTANT] = Policy()
    for name, policy in given.items():
        if name in (MULTISTAGE, BEST):
            raise InputError("is always played. Give yours another name.", f"policies.{name}")
        with section(f"policies.{name}"):
            policy._check(model, assets)
    return rivals | dict(given)


def line_up(
    model: Investor,
    world: World,
    solution: Solution | None,
    given: Mapping[str, Policy],
    arbitrage: Arbitrage,
    workers: Workers,
) -> Lineup:
    market, players, tree = world.market, {}, None
    world = replace(world, played=None)  # no rival may learn from the market that is played
    if solution is not None:
        players[MULTISTAGE] = _multistage(solution, market.assets)
        wanted = np.clip(solution.tree.scenarios, *_TRAINING_SCENARIOS)
        plan = resized(plan_like(solution.tree, market, arbitrage), market, wanted)
        with progress("Growing the rivals' tree"), quietly():
            tree = grow_from(market, market.start(), plan, Stream.TRAINING_TREE.seed(world.seed))

    (best,) = workers._run("Finding the best fixed mix", [(_best_mix, model, world, tree)])
    if not best["within_limits"]:
        warn(f"No fixed mix keeps every limit in all of its own scenarios, so {BEST} breaks some.")
    mix = dict(zip(market.assets, best["mix"].tolist(), strict=True))
    rivals = {x: y._starting_from(mix) for x, y in rivals_of(model, market.assets, given).items()}
    deciding = solution is not None and bool(other_decisions(solution.program))
    tasks: list[Task] = [
        (_opened_on_tree, model, tree, policy)
        if deciding and name != CONSTANT and policy.spending is None
        else (_opened_on_paths, model, world, policy, name == CONSTANT)
        for name, policy in rivals.items()
    ]
    openings = workers._run("Preparing the rivals", tasks)
    for (name, policy), opening in zip(rivals.items(), openings, strict=True):
        if "spending" in opening:
            policy = policy.replace(spending=float(opening["spending"]))
        today = {x.removeprefix("today/"): y for x, y in opening.items() if x.startswith("today/")}
        players[name] = Player(policy, today, opening.get("prices"))
    return Lineup(players)


def _multistage(solution: Solution, assets: Sequence[str]) -> Player:
    if solution.tree.assets != tuple(assets):
        raise InputError(
            f"The tree has the assets {', '.join(solution.tree.assets)}, but the market has "
            f"{', '.join(assets)}. Give the market that the tree stands for."
        )
    priced = Layout(solution.program).priced
    if solution._duals is None and priced.any():
        raise InputError(
            f"A limit on an expectation is played by its price, but {solution.solver} gave none. "
            'Use the solver "auto".'
        )
    duals = np.zeros(len(priced)) if solution._duals is None else solution._duals
    return Player(None, decisions_in(solution.program, solution._values, 1), duals[priced])


def _training_ledger(model: Investor, world: World) -> Ledger:
    count = 2 * max(1000, _TRAINING_NODES // len(world.dates) // 2)
    walk = world.walk(0, count, Stream.TRAINING_PATHS, planning=False)
    program = model.build(walk.fan.to_tree())
    check_standing_rules(program)
    return Ledger(model, program)


def _best_mix(model: Investor, world: World, tree: ScenarioTree | None) -> Piece:
    """Contributions and spending need a tree to be chosen without foresight; weights alone do not.

    Plain paths have the market's true tails, so they have the last word where they can.
    """
    if tree is None:
        mix = best_mix_on_paths(_training_ledger(model, world))
    else:
        program = model.build(tree)
        mix = best_mix_on_tree(model, program)
        if not other_decisions(program) and len(tree.assets) <= _FEW_ASSETS:
            finer = best_mix_on_paths(_training_ledger(model, world), mix.weights)
            mix = finer if finer.within_limits else mix
    return {"mix": mix.weights, "within_limits": np.array(mix.within_limits)}


def _opened_on_tree(model: Investor, tree: ScenarioTree, policy: Policy) -> Piece:
    program = model.build(tree)
    found = resolve(Layout(program), weights=policy._weights(model, tree), waived=ON_WEIGHTS)
    today = decisions_in(program, found.values, 1)
    return {"prices": found.prices} | {f"today/{name}": each for name, each in today.items()}


def _opened_on_paths(model: Investor, world: World, policy: Policy, at_best: bool) -> Piece:
    """The CVaR threshold and, `at_best`, the level of spending."""
    ledger = _training_ledger(model, world)
    weights, spending, piece = policy._weights(model, ledger.program.tree), policy.spending, {}
    if at_best and spending is None and isinstance(model, Retirement):
        spending = best_spending(ledger, weights)
        piece["spending"] = np.array(spending)
    today = decisions_in(ledger.program, ledger.carry(weights, spending=spending), 1)
    if "cvar_threshold" in today:
        piece["today/cvar_threshold"] = today["cvar_threshold"]
    return piece
