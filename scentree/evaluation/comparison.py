"""Policies side by side on fresh paths."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from pydantic import Field, PositiveFloat, PositiveInt

from scentree._arrays import Floats
from scentree._errors import InputError, choices, section
from scentree._limits import VALUES
from scentree._settings import Settings
from scentree._work import batches
from scentree.evaluation.keeping import Piece
from scentree.evaluation.lineup import BEST, Lineup, line_up, rivals_of
from scentree.evaluation.outcomes import Estimate, Outcome
from scentree.evaluation.playing import play_paths
from scentree.evaluation.policies import Policy
from scentree.evaluation.trees import Arbitrage, Replanning
from scentree.evaluation.walks import World
from scentree.evaluation.workers import Task, Workers
from scentree.markets import Market
from scentree.models import Model
from scentree.models.investor import Investor
from scentree.models.model import Outline
from scentree.program import Solution

_SOLVED_PIECE = 10  # paths: some seconds of re-solves
_CARRIED_PIECE = 1000
_SCENARIOS = 600


class Options(Settings):
    """The arguments of `evaluate`, which a study's `[evaluation]` shares."""

    years: tuple[PositiveFloat, ...] | None = Field(None, min_length=1)
    paths: int | None = Field(None, ge=2)
    policies: dict[str, Policy] = {}
    scenarios: PositiveInt | None = None
    stress: dict[str, dict[str, float]] = {}
    stress_paths: int | None = Field(None, ge=2)
    arbitrage: Arbitrage = "remove"


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation:
    """Every policy's results on the same paths.

    Attributes:
        outcomes: by policy.
        policies: the simple ones, with the mixes and the spending that were found for them.
        stress: by case, the same policies on the first of these paths with the shock.
    """

    assets: tuple[str, ...]
    outcomes: dict[str, Outcome]
    policies: dict[str, Policy]
    stress: dict[str, "Evaluation"] = field(default_factory=dict)

    def __repr__(self) -> str:
        return f"Evaluation({', '.join(self.outcomes)} on {self.paths:,} paths)"

    @property
    def paths(self) -> int:
        return len(self.outcomes[BEST].objective)

    def objective(self, policy: str) -> Estimate:
        return Estimate.of(self._by_path(policy))

    def advantage(self, policy: str, over: str = BEST) -> Estimate:
        """The difference in the objective, paired path by path."""
        return Estimate.of(self._by_path(policy) - self._by_path(over))

    def change(self, policy: str, case: str) -> Estimate:
        """What a stress case does to the objective, paired path by path."""
        if case not in self.stress:
            raise InputError(f'There is no stress case "{case}". {choices(case, self.stress)}')
        shocked = self.stress[case]._by_path(policy)
        return Estimate.of(shocked - self._by_path(policy)[: len(shocked)])

    def table(self) -> pd.DataFrame:
        """A row a policy: its objective, its advantage over the best fixed mix, its failures."""
        rows = {}
        for name, outcome in self.outcomes.items():
            own, ahead = self.objective(name), self.advantage(name)
            failed = sum(outcome.failures.values())
            rows[name] = own.mean, own.standard_error, ahead.mean, ahead.low, ahead.high, failed
        columns = ["objective", "standard_error", "advantage", "low", "high", "failed_resolves"]
        return pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis("policy")

    def _by_path(self, policy: str) -> Floats:
        if policy not in self.outcomes:
            raise InputError(f'There is no policy "{policy}". {choices(policy, self.outcomes)}')
        return self.outcomes[policy].objective


def evaluate(
    model: Model,
    market: Market,
    solution: Solution | None = None,
    *,
    years: Sequence[float] | None = None,
    paths: int | None = None,
    policies: Mapping[str, Policy] | None = None,
    played: Market | None = None,
    stress: Mapping[str, Mapping[str, float]] | None = None,
    stress_paths: int | None = None,
    scenarios: int | None = None,
    arbitrage: Arbitrage = "remove",
    seed: int = 0,
    workers: Workers | None = None,
) -> Evaluation:
    """Play the multistage policy, the best fixed mix and other rivals on the same fresh paths.

    Args:
        solution: of `model` on a tree. Its first decision is taken today, and later ones come from
            solving again on each path.
        years: in place of a solution, the length of each stage. Then only simple policies play.
        paths: by default 1,000, or 10,000 without a solution.
        policies: rivals by name, beside the usual ones.
        played: the market that the paths come from, if it is not the one that is planned on.
        stress: by name, shifts of the first stage, such as `{"crash": {"equity": -0.3}}`.
        stress_paths: how many of the paths each case plays; by default 100, or all without a
            solution.
        scenarios: in the tree of a re-solve; by default 600, or as many as the solution's if fewer.
        arbitrage: as in `grow`, for the trees that are grown here.
    """
    given = {"policies": policies or {}, "stress": stress or {}, "stress_paths": stress_paths}
    options = Options(years=years, paths=paths, scenarios=scenarios, arbitrage=arbitrage, **given)
    if (solution is None) == (years is None):
        raise InputError("or a solution sets the dates. Give one of the two.", "years")
    dates = solution.tree.dates if solution else np.cumsum([0, *(years or ())]).round(12)
    world = World(market, dates, seed, played)
    investor = checked(model, world, options)
    workers = workers or Workers()
    lineup = line_up(investor, world, solution, options.policies, options.arbitrage, workers)
    replanning = replanning_for(solution.tree.scenarios, options, seed) if solution else None
    count = options.paths or (1000 if solution else 10_000)
    VALUES.check(count * len(dates) * 4 * len(lineup.players), "gives", 8, "paths")

    size = _CARRIED_PIECE if solution is None else _SOLVED_PIECE

    def tasks(world: World, count: int) -> list[Task]:
        shared = investor, world, lineup.players, replanning
        return [
            (play_paths, *shared, (r.start, size, r.stop - r.start)) for r in batches(count, size)
        ]

    def play(label: str, world: World, count: int) -> Evaluation:
        return _gathered(investor, world, lineup, workers._run(label, tasks(world, count)))

    plain = play(f"Playing {count:,} paths", world, count)
    fewer = min(count, stress_paths or (100 if solution else count))
    cases = {
        name: play(f"Stress case {name}", replace(world, shock=shock), fewer)
        for name, shock in options.stress.items()
    }
    return replace(plain, stress=cases)


def checked(model: Model, world: World, options: Options) -> Investor:
    """The model, once nothing is found that would stop the play."""
    market = world.market
    if not isinstance(model, Investor):
        raise InputError("should be a Pension, a Retirement or a Portfolio.", "model")
    for key in ("nested_cvar_weight", "nested_cvar_limit", "worst_case_weight"):
        if getattr(model, key) or (key.endswith("limit") and getattr(model, key) is not None):
            raise InputError(
                f"The problem's {key} is not a mean over paths, so no sample of paths can score "
                "it. Use CVaR in its place, or set evaluation.paths = 0 for the checks on trees "
                "alone."
            )
    world.check()
    model._check(Outline(market.assets, market.factors, world.dates.tolist()))
    rivals_of(model, market.assets, options.policies)
    for name, shock in options.stress.items():
        if not shock:
            raise InputError("is empty. Give a shift, such as equity = -0.3.", f"stress.{name}")
        with section(f"stress.{name}"):
            replace(world, shock=shock).walk(0, 1)
    return model


def replanning_for(scenarios: int, options: Options, seed: int) -> Replanning:
    """For a first tree of so many `scenarios`."""
    return Replanning(options.scenarios or min(_SCENARIOS, scenarios), options.arbitrage, seed)


def _gathered(model: Investor, world: World, lineup: Lineup, pieces: list[Piece]) -> Evaluation:
    outcomes = {
        name: Outcome.of(model, world.dates, pieces, position)
        for position, name in enumerate(lineup.players)
    }
    return Evaluation(tuple(world.market.assets), outcomes, lineup.policies)
