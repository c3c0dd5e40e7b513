"""A study's `[problem]`, whose keys are the arguments of a model."""

from typing import Any

from scentree._errors import InputError, choices
from scentree.models import Model, Pension, Portfolio, Retirement

KINDS: dict[str, type[Model]] = {
    "pension": Pension,
    "portfolio": Portfolio,
    "retirement": Retirement,
}


def problem_section(table: dict[str, Any]) -> Model:
    if "kind" not in table:
        raise InputError(f"is missing. Choose from: {', '.join(KINDS)}.", "kind")
    kind = str(table["kind"])
    if kind not in KINDS:
        raise InputError(f'is "{kind}", which is not a model. {choices(kind, KINDS)}', "kind")
    return KINDS[kind](**table)
