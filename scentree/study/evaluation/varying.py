"""A study with one key varied."""

import copy
import json
from dataclasses import dataclass
from typing import Any

import pandas as pd

from scentree._errors import InputError
from scentree.evaluation.frontiers import frontier
from scentree.evaluation.workers import Workers
from scentree.models import Pension, Portfolio
from scentree.models.investor import Investor
from scentree.models.model import Outline
from scentree.study.evaluation.section import FrontierSection
from scentree.study.file import _parse, assign, drop_rivals
from scentree.study.runner import Run
from scentree.study.study import Study


@dataclass(frozen=True, eq=False)
class Frontier:
    """`points` has a row for each of `values`, labelled as the value is written."""

    key: str
    values: tuple[Any, ...]
    points: pd.DataFrame
    level: float  # of the tail

    @property
    def on_one_tree(self) -> bool:
        return self.key.startswith("problem.")


def frontier_of(run: Run, vary: str | None, workers: Workers) -> Frontier:
    study = run.study
    wanted = _asked(vary) if vary else study.evaluation.frontier or _usual(run)
    keys, _ = _parse(f"{wanted.key}=0")
    if keys != ["seed"] and (len(keys) < 2 or keys[0] not in ("problem", "market", "tree")):
        raise InputError(
            f'A frontier cannot vary "{wanted.key}". Give a key of problem, market or tree, such '
            "as problem.cvar_weight, or seed."
        )
    runs = {}
    for value in wanted.values:
        content = copy.deepcopy(study.content)
        drop_rivals(content, keys)
        assign(content, keys, value)
        label = f"{value:g}" if type(value) is float and float(f"{value:g}") == value else value
        label = label if isinstance(label, str) else json.dumps(label, default=str)
        if label in runs:
            raise InputError(f"The frontier has the value {label} twice. Remove one.")
        runs[label] = Run(Study.of(content, study.path))
    trees = {x: (run if keys[0] == "problem" else each).tree for x, each in runs.items()}
    for each, tree in zip(runs.values(), trees.values(), strict=True):
        with study.blaming("problem"):
            each.model._check(Outline(tree.assets, tree.factors, tree.dates.tolist()))
    models = {label: each.model for label, each in runs.items()}
    points, first = frontier(models, dict(trees), workers=workers), next(iter(models.values()))
    assert isinstance(first, Investor)
    return Frontier(wanted.key, wanted.values, points, first.cvar_level)


def _asked(vary: str) -> FrontierSection:
    key, _, listed = (part.strip() for part in vary.partition("="))
    if not (key and listed.strip("[], ")):
        raise InputError(
            f'--vary "{vary}" should be a key and its values, such as problem.cvar_weight=0,0.2,1.'
        )
    try:
        values = _parse(f"{key}={listed if listed[0] == '[' else f'[{listed}]'}")[1]
    except InputError:  # bare words
        values = [_parse(f"{key}={word}")[1] for word in listed.split(",")]
    return FrontierSection(key=key, values=values)


def _usual(run: Run) -> FrontierSection:
    """The key that sets the model's attitude to risk."""
    model = run.model
    if isinstance(model, Pension):
        return FrontierSection(key="problem.cvar_weight", values=(0, 0.05, 0.1, 0.2, 0.4, 0.8))
    if isinstance(model, Portfolio) and not model.risk_aversion:
        return FrontierSection(key="problem.cvar_weight", values=(0, 0.25, 0.5, 1, 2, 4, 8))
    return FrontierSection(key="problem.risk_aversion", values=(1, 2, 3, 5, 8))
