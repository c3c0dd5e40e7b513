"""Playing policies along paths, by solving again at each date or by their standing rules."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from scentree._arrays import Floats
from scentree._errors import ScentreeError
from scentree.evaluation.keeping import Piece
from scentree.evaluation.layout import Decisions, Layout, decisions_in, other_decisions, weights_in
from scentree.evaluation.ledger import Ledger
from scentree.evaluation.outcomes import scored
from scentree.evaluation.policies import Policy
from scentree.evaluation.resolving import ON_WEIGHTS, resolve
from scentree.evaluation.trees import Replanning
from scentree.evaluation.walks import Walk, World
from scentree.models.investor import Investor
from scentree.program import Program
from scentree.tree import ScenarioTree


@dataclass(frozen=True, eq=False)
class Player:
    """A policy with its first decisions. Without a `policy`, it chooses its weights as it goes.

    One that has `prices` (those of its first solve's limits on an expectation) solves again at
    each date. The others follow standing rules.
    """

    policy: Policy | None
    today: Decisions
    prices: Floats | None = None


@dataclass(eq=False)
class _Course:
    """One player's decisions so far along one path, a row for each date."""

    player: Player
    past: Decisions
    failures: list[str] = field(default_factory=list)

    def decide(self, model: Investor, layout: Layout, stage: int) -> None:
        policy, program = self.player.policy, layout.program
        try:
            found = resolve(
                layout,
                stage,
                self.past,
                weights=policy._weights(model, program.tree) if policy else None,
                prices=self.player.prices,
                waived=ON_WEIGHTS if policy else (),
            )
        except ScentreeError as error:
            self.carry_on(model, program, stage, str(error))
            return
        self.past = decisions_in(program, found.values, stage + 1)
        if found.breached:
            self.failures.append("The limits could not all be kept; the least breach was taken.")

    def carry_on(self, model: Investor, program: Program, stage: int, reason: str) -> None:
        """Without an answer, keep the last weights and spending, and follow the standing rules."""
        if self.player.policy:
            weights = self.player.policy._weights(model, program.tree)
        else:
            weights = weights_in(self.past["hold"], program.unit)[[*range(stage), stage - 1]]
        spent = self.past.get("spending", np.full((1, 1), np.nan))[-1, 0]
        values = Ledger(model, program).carry(
            weights, self.past, None if np.isnan(spent) else spent, until=stage
        )
        self.past = decisions_in(program, values, stage + 1)
        self.failures.append(reason)


def play_paths(
    model: Investor,
    world: World,
    players: Mapping[str, Player],
    replanning: Replanning | None,
    paths: tuple[int, int, int],
) -> Piece:
    """`paths` is the first one's number, how many are drawn with it, and how many are played."""
    first, drawn, played = paths
    walk = world.walk(first, drawn, planning=replanning is not None)
    return play(model, walk.head(played), players, replanning)


def play(
    model: Investor, walk: Walk, players: Mapping[str, Player], replanning: Replanning | None
) -> Piece:
    """Each player's results on the walk, under keys that start with its position."""
    tree = walk.fan.to_tree()
    ledger = Ledger(model, model.build(tree))
    solving = {name: player for name, player in players.items() if player.prices is not None}
    courses = []
    if solving:
        assert replanning is not None
        courses = [
            _follow(model, ledger.program, walk, path, solving, replanning)
            for path in range(tree.scenarios)
        ]
    piece: Piece = {}
    for position, (name, player) in enumerate(players.items()):
        taken = [by_name[name] for by_name in courses] if name in solving else []
        given = _on_fan([course.past for course in taken]) if taken else player.today
        if player.policy is None:
            weights = weights_in(given["hold"][tree.decision_nodes], ledger.program.unit)
        else:
            weights = player.policy._weights(model, tree)
        ledger.carry(weights, given, player.policy.spending if player.policy else None)
        results = scored(ledger, weights)
        results["failures"] = np.array([x for course in taken for x in course.failures], dtype=str)
        results["sum/resolves"] = np.array(sum(len(course.past["hold"]) - 1 for course in taken))
        piece |= {f"{position}/{key}": values for key, values in results.items()}
    return piece


def _follow(
    model: Investor,
    whole: Program,
    walk: Walk,
    path: int,
    players: Mapping[str, Player],
    replanning: Replanning,
) -> dict[str, _Course]:
    """Every player sees the same tree at a date, so that luck in it cancels between them."""
    courses = {name: _Course(player, player.today) for name, player in players.items()}
    last = max(whole._variables[name].nodes[-1] for name in ["hold", *other_decisions(whole)])
    for stage in range(1, whole.tree.stage[last] + 1):
        try:
            stem = replanning.stem(walk, path, stage)
        except ScentreeError as error:
            # The standing rules read nothing beyond `stage`, so the path itself can serve.
            chain = model.build(_chain(walk, path, replanning))
            for course in courses.values():
                course.carry_on(model, chain, stage, str(error))
            continue
        layout = Layout(model.build(stem))
        for course in courses.values():
            course.decide(model, layout, stage)
    return courses


def _chain(walk: Walk, path: int, replanning: Replanning) -> ScenarioTree:
    return replanning.stem(walk, path, walk.fan.stages)


def _on_fan(pasts: list[Decisions]) -> Decisions:
    """Decisions by path and date, in the order of a fan's nodes."""
    by_date = {name: np.stack([past[name] for past in pasts], axis=1) for name in pasts[0]}
    return {name: np.vstack([dated[0, :1], *dated[1:]]) for name, dated in by_date.items()}
