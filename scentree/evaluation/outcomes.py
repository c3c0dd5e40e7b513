"""What became of a policy on each path, and the statistics of that."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from scentree._arrays import Bools, Floats
from scentree.evaluation.keeping import Piece
from scentree.evaluation.ledger import Ledger
from scentree.models import Pension, Portfolio, Retirement
from scentree.models.investor import Investor
from scentree.models.risk import _tails
from scentree.models.utility import Utility
from scentree.models.valuation import Index
from scentree.program import Expression, Program

QUANTILES = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95)

_ROUNDING = 1e-6


def series_of(model: Investor, program: Program, values: Floats) -> dict[str, Floats]:
    """(scenarios, dates) the quantities that say how a plan went. A retiree's are real."""
    tree = program.tree

    def by_node(name: str) -> Floats:
        found = np.full(len(tree), np.nan)
        found[program[name].nodes] = program[name]._evaluate(values)
        return found

    series = {"wealth": by_node("wealth")}
    if isinstance(model, Pension):
        owed = by_node("liabilities")
        series["funding_ratio"] = series["wealth"] / np.where(owed > 0, owed, np.nan)
        series["surplus"] = by_node("surplus")
        series["sponsor"] = by_node("contributions") + np.nan_to_num(by_node("remedial"))
        if "final_recovery" in program:
            series["sponsor"] += np.nan_to_num(by_node("final_recovery"))
    if isinstance(model, Retirement):
        series["wealth"] /= Index.prices(tree, model.expected_inflation).level
        series["spending"] = by_node("spending")
    along = tree.scenario_nodes()
    return {name: each[along] for name, each in series.items()}


def terms_of(program: Program, values: Floats) -> dict[str, Floats]:
    """(scenarios,) each part of the objective, summed along the way."""
    tree, terms = program.tree, {}
    for name, term in program._terms.items():
        by_node = np.zeros(len(tree))
        by_node[term.nodes] = term._evaluate(values)
        terms[name] = tree._along_paths(np.add, by_node)[tree.leaves]
    return terms


def scored(ledger: Ledger, weights: Floats) -> Piece:
    """A fan's results. Keys under "sum/" add up over paths; the others have a row for each."""
    program, values = ledger.program, ledger.values
    tree = program.tree
    along = tree.scenario_nodes()
    piece = {"loss": ledger.loss._evaluate(values), "sum/weights": weights[along[:, :-1]].sum(0)}
    piece |= {f"term/{name}": term for name, term in terms_of(program, values).items()}
    piece |= {f"series/{x}": y for x, y in series_of(ledger.model, program, values).items()}
    low = np.zeros(len(tree), dtype=bool)
    if isinstance(utility := program._approximation, Utility):
        low[utility.amount.nodes] = utility.amount._evaluate(values) < (
            utility.lowest * utility.reference * (1 - _ROUNDING)
        )
    piece["below_knots"] = low[along].any(axis=1)
    for name, (excess, on_average) in excesses(program, values).items():
        if on_average:
            piece[f"sum/excess/{name}"] = excess[along].sum(axis=0)
        else:
            piece[f"breach/{name}"] = (excess > _ROUNDING * program.unit)[along].any(axis=(1, 2))
    return piece


def excesses(program: Program, values: Floats) -> dict[str, tuple[Floats, bool]]:
    """By limit: (nodes, labels) how far beyond it each node is, and if it is on an expectation.

    A limit on a rate or a ratio is scaled to the program's money, and a node without it has -inf.
    """
    found = {}
    for name, block in program._constraints.items():
        if block.is_limit:
            rows, sense = block.relation.expression, block.relation.sense
            beyond = rows._evaluate(values).reshape(len(rows.nodes), -1)
            excess = np.full((len(program.tree), rows._width), -np.inf)
            beyond = np.abs(beyond) if sense == "==" else beyond * (1 if sense == "<=" else -1)
            size, on_average = _character(program, rows)
            excess[rows.nodes] = beyond * (1 if on_average else program.unit / size)
            found[name] = excess, on_average
    return found


def _character(program: Program, rows: Expression) -> tuple[float, bool]:
    """The usual size of some rows, and whether they reach beyond their own nodes."""
    entries = rows._matrix.tocoo()
    size, ahead = 0.0, False
    for block in program._variables.values():
        inside = (entries.col >= block.columns.start) & (entries.col < block.columns.stop)
        place = (entries.col[inside] - block.columns.start) // len(block.labels or "1")
        ahead |= bool((block.nodes[place] > rows.nodes[entries.row[inside] // rows._width]).any())
        size = max(size, np.abs(entries.data[inside]).max(initial=0) * block.scale)
    return size or program.unit, ahead


def tail_mean(loss: Floats, level: float, chances: Floats | None = None) -> float:
    """The mean of the greatest `1 - level` of the losses."""
    chances = np.full(len(loss), 1 / len(loss)) if chances is None else chances
    return float(_tails(loss, chances, np.zeros(len(loss), dtype=np.int64), level)[0])


@dataclass(frozen=True)
class Estimate:
    """A mean over independent paths, with its 95% confidence interval from `low` to `high`."""

    mean: float
    standard_error: float
    low: float
    high: float

    @classmethod
    def of(cls, sample: Floats) -> "Estimate":
        mean, error = float(sample.mean()), float(sample.std(ddof=1) / np.sqrt(len(sample)))
        reach = float(stdtrit(len(sample) - 1, 0.975)) * error
        return cls(mean, error, mean - reach, mean + reach)


@dataclass(frozen=True, eq=False, repr=False)
class Outcome:
    """One policy on every path.

    Attributes:
        dates: (dates,) in years.
        terms: (paths,) for each part of the objective.
        series: (paths, dates) for `wealth`; a fund's `funding_ratio`, `surplus` and what the
            `sponsor` pays; a retiree's `spending`. A retiree's amounts are in today's prices.
        weights: (dates - 1, assets) the mean over the paths.
        on_goal: (paths, dates) whether the goal is met then, or None if the model has no goal.
        cvar: the mean loss at the horizon in the worst `1 - cvar_level` of these paths.
        breaches: by limit, the share of paths that break it at some date.
        excesses: by limit on an expectation, how far beyond it these paths are; below 0 is within.
        below_knots: the share of paths that fall below utility's lowest knot. There utility
            follows its tangent, as in the model, and so is kinder than the true curve.
        resolves: how many there were.
        failures: how many of them failed, by reason. Their paths are in every figure.
    """

    dates: Floats
    terms: dict[str, Floats]
    series: dict[str, Floats]
    weights: Floats
    on_goal: Bools | None
    cvar: float
    breaches: dict[str, float]
    excesses: dict[str, float]
    below_knots: float
    resolves: int
    failures: dict[str, int]

    def __repr__(self) -> str:
        return f"Outcome({len(self.objective):,} paths, objective {self.objective.mean():.6g})"

    @property
    def objective(self) -> Floats:
        """(paths,) whose mean is the model's objective."""
        return sum(self.terms.values(), np.zeros(len(self.series["wealth"])))

    def by_date(self, name: str = "wealth") -> pd.DataFrame:
        """A row a date: the `mean` of a series, its quantiles `1%` to `95%`, and `tail_ratio`.

        The 5% quantile is the value at risk, and the tail ratio is the 1% quantile over it
        (Zumbach 2025, section 11.4): the lower, the heavier the tail.
        """
        values = self.series[name]
        levels = np.quantile(values, QUANTILES, axis=0)
        columns = {f"{level:.0%}": row for level, row in zip(QUANTILES, levels, strict=True)}
        ratio = levels[0] / np.where(levels[1] > _ROUNDING * np.abs(levels[-1]), levels[1], np.nan)
        columns = {"mean": values.mean(axis=0), **columns, "tail_ratio": ratio}
        return pd.DataFrame(columns, index=pd.Index(self.dates, name="year"))

    @classmethod
    def of(
        cls, model: Investor, dates: Floats, pieces: Sequence[Piece], position: int
    ) -> "Outcome":
        """The player's at `position`, from all the pieces."""
        joined: dict[str, Any] = {}
        for key in pieces[0]:
            owner, _, name = key.partition("/")
            if owner == str(position):
                parts = [piece[key] for piece in pieces]
                joined[name] = sum(parts) if name.startswith("sum/") else np.concatenate(parts)

        def under(prefix: str) -> dict[str, Any]:
            return {x.removeprefix(prefix): y for x, y in joined.items() if x.startswith(prefix)}

        paths, cvar = len(joined["loss"]), tail_mean(joined["loss"], model.cvar_level)
        beyond = {name: float(total.max() / paths) for name, total in under("sum/excess/").items()}
        if model.cvar_limit is not None:  # with the threshold of another sample it is only a bound
            beyond["cvar_limit"] = cvar - model.cvar_limit
        return cls(
            dates,
            under("term/"),
            under("series/"),
            joined["sum/weights"] / paths,
            _on_goal(model, under("series/")),
            cvar,
            {name: float(broken.mean()) for name, broken in under("breach/").items()},
            beyond,
            float(joined["below_knots"].mean()),
            int(joined["sum/resolves"]),
            dict(Counter(joined["failures"].tolist())),
        )


def _on_goal(model: Investor, series: dict[str, Floats]) -> Bools | None:
    near = 1 - _ROUNDING
    if isinstance(model, Pension):
        return ~(series["funding_ratio"] < model.funding_target * near)
    if isinstance(model, Retirement):
        short = series["spending"] < (model.spending_floor or model.spending_target) * near
        return ~np.logical_or.accumulate(short, axis=1)
    if isinstance(model, Portfolio) and model.goal is not None:
        return series["wealth"] >= model.goal * near
    return None
