"""A study's `[market]`: a module for each model."""

from importlib import import_module
from typing import Any

from scentree._errors import InputError, choices
from scentree.study.markets.section import MarketSection, stored_market

# Each module has a `Section`, imported only when it is used.
_MODULES = {
    "cascade": "cascade",
    "lmarch": "lmarch",
    "lmarch-stock": "lmarch_stock",
    "ewma": "ewma",
    "fpdm": "fpdm",
}


def market_section(table: dict[str, Any]) -> MarketSection:
    sources = [key for key in ("preset", "file", "model") if key in table]
    if len(sources) > 1:
        raise InputError(f"and {sources[1]} are both given. Keep one.", sources[0])
    if not sources:
        raise InputError(
            'is missing, as are model and file. Give one, such as preset = "us".', "preset"
        )
    model = str(table["model"]) if "model" in table else stored_market(table).model
    if model not in _MODULES:
        raise InputError(
            f'is "{model}", which is not a market. {choices(model, _MODULES)}', "model"
        )
    kind: type[MarketSection] = import_module(f"{__name__}.{_MODULES[model]}").Section
    return kind(**table)


__all__ = ["MarketSection", "market_section"]
