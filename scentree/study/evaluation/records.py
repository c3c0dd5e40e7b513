"""What `evaluation.json`, `frontier.json` and `backtest.json` hold."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from scentree._files import staged_folder, write_json
from scentree._work import progress
from scentree.evaluation.backtesting import Backtest
from scentree.evaluation.comparison import Evaluation
from scentree.evaluation.outcomes import Outcome
from scentree.study.evaluation.job import Findings
from scentree.study.evaluation.varying import Frontier
from scentree.study.report.document import Block, Report
from scentree.study.report.html import write_html
from scentree.study.report.terminal import show
from scentree.study.runner import Run

FORMAT = 1


def deliver(
    folder: Path,
    name: str,
    record: dict[str, Any],
    report: Report,
    summary: Sequence[Block],
    run: Run,
) -> None:
    """Write `report.html` and `<name>.json`, both or neither, then print the summary."""
    whole = {**record, "warnings": report.warnings, **run.provenance()}
    with progress("Writing the report"), staged_folder(folder) as scratch:
        write_html(scratch / "report.html", report)
        write_json(scratch / f"{name}.json", _plain(whole), FORMAT)
    show([f"{report.title}: {report.subtitle}", *summary])
    print(f"Report: {(folder / 'report.html').resolve()}")


def evaluation_record(run: Run, found: Findings) -> dict[str, Any]:
    record: dict[str, Any] = {"paths": 0, "policies": {}}
    if played := found.evaluation:
        record = {
            "paths": played.paths,
            "policies": {x: _policy(played, x) for x in played.outcomes},
        }
        record["stress"] = {
            case: {
                "shock": found.shocks[case],
                "paths": shocked.paths,
                "policies": {
                    name: _scores(shocked, name) | {"change": asdict(played.change(name, case))}
                    for name in shocked.outcomes
                },
            }
            for case, shocked in played.stress.items()
        }
    if run.study.tree is not None:
        record["in_sample"] = {
            "objective": run.solution.objective,
            "allocation": run.solution.allocation,
            "scenarios": run.tree.scenarios,
        }
    if values := found.values:
        record["values"] = asdict(values) | {"vss": values.vss, "evpi": values.evpi}
    if steady := found.stability:
        record["stability"] = {
            "too_small": steady.too_small,
            "advice": steady.advice,
            "trials": _with_allocation(steady.trials),
        }
    return record


def frontier_record(found: Frontier) -> dict[str, Any]:
    points = zip(found.values, _with_allocation(found.points), strict=True)
    return {"key": found.key, "points": [{"value": value, **point} for value, point in points]}


def backtest_record(found: Backtest) -> dict[str, Any]:
    episodes = [
        {
            "dates": [str(date.date()) for date in dates],
            "policies": {
                name: {
                    "objective": outcome.objective[episode],
                    "weights": dict(zip(found.assets, found.weights[name][episode].T, strict=True)),
                    **{series: values[episode] for series, values in outcome.series.items()},
                }
                for name, outcome in found.outcomes.items()
            },
        }
        for episode, dates in enumerate(found.dates)
    ]
    return {
        "policies": {
            name: {"objective": outcome.objective.mean(), **_troubles(outcome)}
            for name, outcome in found.outcomes.items()
        },
        "episodes": episodes,
        "unplayed": {str(date.date()): reason for date, reason in found.unplayed.items()},
    }


def _scores(found: Evaluation, name: str) -> dict[str, Any]:
    own = found.objective(name)
    return {
        "objective": own.mean,
        "standard_error": own.standard_error,
        "advantage": asdict(found.advantage(name)),
        **_troubles(found.outcomes[name]),
    }


def _troubles(outcome: Outcome) -> dict[str, Any]:
    return {
        "resolves": outcome.resolves,
        "failed_resolves": sum(outcome.failures.values()),
        "failures": outcome.failures,
        "breaches": outcome.breaches,
        "excesses": outcome.excesses,
        "below_knots": outcome.below_knots,
    }


def _policy(found: Evaluation, name: str) -> dict[str, Any]:
    outcome, policy = found.outcomes[name], found.policies.get(name)
    record = _scores(found, name) | (policy.model_dump(exclude_none=True) if policy else {})
    record |= {
        "terms": {term: values.mean() for term, values in outcome.terms.items()},
        "cvar": outcome.cvar,
        "dates": outcome.dates,
        "mean_weights": dict(zip(found.assets, outcome.weights.T, strict=True)),
        "by_date": {series: outcome.by_date(series).to_dict("list") for series in outcome.series},
    }
    if outcome.on_goal is not None:
        record["chance_of_goal"] = outcome.on_goal.mean(axis=0)
    return record


def _with_allocation(table: pd.DataFrame) -> list[dict[str, Any]]:
    rows = []
    for row in table.to_dict("records"):
        weights = [name for name in map(str, row) if name.startswith("weight:")]
        allocation = {name.removeprefix("weight:"): row.pop(name) for name in weights}
        rows.append({**{str(x): y for x, y in row.items()}, "allocation": allocation})
    return rows


def _plain(value: Any) -> Any:
    """For JSON, in which a number that is missing or infinite is null."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
