"""The steps of a study, each done once and only when something needs it."""

import platform
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from importlib.metadata import version
from itertools import accumulate
from typing import Any

import scentree
from scentree._work import progress
from scentree.markets.stored import StoredMarket
from scentree.models import Model
from scentree.models.model import Outline
from scentree.program import Program, Solution
from scentree.study.study import Study
from scentree.study.trees import GrownTree
from scentree.tree import ScenarioTree

_PACKAGES = (
    "arch",
    "clarabel",
    "highspy",
    "numba",
    "numpy",
    "pandas",
    "pyomo",
    "scipy",
    "statsmodels",
)


class Run:
    """A study's market, tree, program and solution, with the seconds that each took."""

    def __init__(self, study: Study) -> None:
        self.study = study
        self.seconds = dict.fromkeys(["market", "tree", "build", "solve"], 0.0)

    @property
    def model(self) -> Model:
        return self.study.needs(self.study.problem, "problem")

    @cached_property
    def market(self) -> StoredMarket:
        with self._step("market", "market"):
            return self.study.needs(self.study.market, "market").build()

    @property
    def used_market(self) -> StoredMarket | None:
        """The market, unless the tree came from elsewhere."""
        return self.market if isinstance(self.study.tree, GrownTree) else None

    @cached_property
    def tree(self) -> ScenarioTree:
        section = self.study.needs(self.study.tree, "tree")
        market = self.used_market
        with self._step("tree", "tree"):
            return section.build(lambda: market or self.market, self.study.seed)

    @cached_property
    def program(self) -> Program:
        model, plan = self.model, self.study.tree
        if isinstance(plan, GrownTree):  # refuse a bad problem before its tree is grown
            outline = Outline(self.market.assets, self.market.factors, [0, *accumulate(plan.years)])
            with self.study.blaming("problem"):
                model._check(outline)
        tree = self.tree
        with self._step("build", "problem"), progress("Building the program"):
            return model.build(tree)

    @cached_property
    def solution(self) -> Solution:
        program = self.program
        with self._step("solve", "solver"):
            return self.study.solver.solve(program).refined(self.study.solver.solve)

    def provenance(self) -> dict[str, Any]:
        """What it takes to get the same result again."""
        versions = {"scentree": scentree.__version__, "python": platform.python_version()}
        versions |= {name: version(name) for name in _PACKAGES}
        return {"seed": self.study.seed, "study": self.study.resolved(), "versions": versions}

    @contextmanager
    def _step(self, name: str, section: str) -> Iterator[None]:
        start = time.perf_counter()
        with self.study.blaming(section):
            yield
        self.seconds[name] = round(time.perf_counter() - start, 3)
