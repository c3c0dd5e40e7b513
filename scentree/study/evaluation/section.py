"""A study's `[evaluation]`."""

from typing import Annotated, Any, Self

from pydantic import (
    Field,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    SerializeAsAny,
    field_validator,
    model_validator,
)

from scentree._errors import InputError
from scentree._settings import Settings
from scentree.evaluation.policies import Policy
from scentree.study.markets import MarketSection, market_section

_Years = Annotated[tuple[PositiveFloat, ...], Field(min_length=1)]


class FrontierSection(Settings):
    """The study's `key` that is varied, such as "problem.cvar_weight", and its `values`."""

    key: str
    values: tuple[Any, ...] = Field(min_length=1)


class BacktestSection(Settings):
    start: str | None = None
    every: PositiveFloat = 1.0

    @field_validator("start", mode="before")
    @classmethod
    def _as_text(cls, start: Any) -> Any:
        return start if start is None else str(start)


class EvaluationSection(Settings):
    """docs/evaluation.md has every key. A count of 0 leaves its part out."""

    years: Annotated[int, Field(ge=1, le=200)] | _Years | None = None
    paths: NonNegativeInt | None = None
    policies: dict[str, Policy] = {}
    scenarios: PositiveInt | None = None
    market: SerializeAsAny[MarketSection] | None = None
    stress: dict[str, dict[str, float]] | None = None
    stress_paths: NonNegativeInt | None = None
    seeds: NonNegativeInt = 4
    sizes: tuple[Annotated[float, Field(gt=0, le=100)], ...] = (0.25,)
    value_scenarios: NonNegativeInt = 30_000
    frontier: FrontierSection | None = None
    backtest: BacktestSection | None = None

    @field_validator("market", mode="before")
    @classmethod
    def _as_market(cls, table: Any) -> Any:
        return market_section(table) if isinstance(table, dict) else table

    @model_validator(mode="after")
    def _enough(self) -> Self:
        for key in ("paths", "stress_paths", "seeds"):
            if getattr(self, key) == 1:
                raise InputError("is 1, which has no spread. Give 2 or more, or 0 for none.", key)
        return self

    @property
    def stages(self) -> tuple[float, ...] | None:
        return (1.0,) * self.years if isinstance(self.years, int) else self.years
