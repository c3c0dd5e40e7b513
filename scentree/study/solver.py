"""A study's `[solver]`."""

from typing import Self

from pydantic import PositiveFloat, model_validator

from scentree._settings import Settings
from scentree.program import Program, Solution
from scentree.solvers.driver import check_solver, solve


class SolverSection(Settings):
    name: str = "auto"
    time_limit: PositiveFloat | None = None

    @model_validator(mode="after")
    def _available(self) -> Self:
        check_solver(self.name, "name")
        return self

    def solve(self, program: Program) -> Solution:
        return solve(program, self.name, time_limit=self.time_limit)
