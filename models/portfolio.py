"""Investing towards a goal."""

from typing import Literal, Self

from pydantic import NonNegativeFloat, model_validator

from scentree._errors import InputError
from scentree.models.risk import add_shortfall
from scentree.models.trading import Investor, add_trading
from scentree.program import Program
from scentree.tree import ScenarioTree


class Portfolio(Investor):
    """Maximise E[surplus_reward·(W - goal)⁺ - shortfall_penalty·(goal - W)⁺] of final wealth W."""

    kind: Literal["portfolio"] = "portfolio"
    goal: NonNegativeFloat
    surplus_reward: NonNegativeFloat = 1.0
    shortfall_penalty: NonNegativeFloat = 4.0

    @model_validator(mode="after")
    def _averse(self) -> Self:
        if self.surplus_reward > self.shortfall_penalty:
            raise InputError(
                f"is {self.surplus_reward:g}, above the shortfall_penalty of "
                f"{self.shortfall_penalty:g}, which would seek risk. Lower it.",
                "surplus_reward",
            )
        return self

    def _program(self, tree: ScenarioTree) -> Program:
        program = Program(tree, unit=self._wealth_today)
        final = add_trading(program, self).wealth.at(tree.leaves)
        shortfall = add_shortfall(program, "shortfall", self.goal - final)
        program.maximise("surplus", self.surplus_reward * (final - self.goal + shortfall))
        program.maximise("shortfall", -self.shortfall_penalty * shortfall)
        return program
