"""The shape of a tree to grow, checked before any work is done."""

from itertools import accumulate
from operator import mul
from typing import Annotated, Literal, Self

from pydantic import Field, PositiveFloat, PositiveInt, model_validator

from scentree._errors import InputError
from scentree._limits import NODES
from scentree._settings import Settings
from scentree.markets.protocol import Market, state_size, steps_in

_STAGE_BUDGET = 2**17  # candidates over all of a stage's nodes
_FEWEST, _MOST = 128, 2**15
_STATE_BUDGET = 2**24  # numbers in the end states of one node's candidates


class Plan(Settings):
    """The arguments of `grow`, which a study's `[tree]` shares."""

    years: tuple[PositiveFloat, ...] = Field(min_length=1)
    branching: tuple[PositiveInt, ...] = Field(min_length=1)
    method: Literal["match", "sample"] = "match"
    arbitrage: Literal["remove", "warn"] = "remove"
    candidates: Annotated[int, Field(ge=16, le=2**22)] | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if len(self.branching) != len(self.years):
            raise InputError(
                f"has {len(self.branching)} stages, but years has {len(self.years)}. Give one "
                "number of each for every stage.",
                "branching",
            )
        NODES.check(sum(accumulate(self.branching, mul)) + 1, "gives", 200, "branching")
        return self

    def steps(self, market: Market) -> list[int]:
        """The market's steps in each stage, once the plan is known to suit that market."""
        assets = len(market.assets)
        for stage, children in enumerate(self.branching):
            if self.arbitrage == "remove" and children < assets:
                raise InputError(
                    f"is {children}, but {assets} assets need at least {assets} children for a "
                    'node to be free of arbitrage. Raise it, or set arbitrage = "warn".',
                    f"branching[{stage}]",
                )
        return [steps_in(market, span, f"years[{stage}]") for stage, span in enumerate(self.years)]

    def candidates_for(self, market: Market, nodes: int, children: int) -> int:
        """How many continuations to simulate from each of a stage's nodes: more near the root."""
        most = min(_MOST, _STATE_BUDGET // max(state_size(market), 1), _STAGE_BUDGET // nodes)
        variables = len(market.assets) + len(market.factors)
        wanted = self.candidates or max(_FEWEST, most, 8 * children)
        return 2 * -(-max(wanted, 2 * children, 4 * variables) // 2)
