"""What the `[market]` sections of all models share."""

from abc import abstractmethod
from collections.abc import Iterable, Mapping
from typing import Any

from scentree._errors import InputError
from scentree._settings import File, Settings
from scentree.markets.stored import StoredMarket, load_market, preset
from scentree.study.history import Data


class _Stored(Settings):
    preset: str | None = None
    file: File | None = None


def stored_market(table: Mapping[str, Any]) -> StoredMarket:
    """The market that a section's `preset` or `file` names."""
    source = _Stored(preset=table.get("preset"), file=table.get("file"))
    return load_market(source.file) if source.file else preset(str(source.preset))


class MarketSection(_Stored):
    """With `model`, `data` is fitted. With `preset` or `file`, it brings that market up to date."""

    model: str | None = None
    data: Data | None = None

    @abstractmethod
    def build(self) -> StoredMarket: ...

    def stored(self) -> StoredMarket:
        return stored_market({"preset": self.preset, "file": self.file})

    def history(self) -> Data:
        if self.data is None:
            raise InputError('is missing. Name the history to fit, such as "history.csv".', "data")
        return self.data

    def refuse_unless_fitting(self, keys: Iterable[str]) -> None:
        """A key that would have no effect on a stored market is an error, not a silent no-op."""
        for key in keys:
            default = type(self).model_fields[key].get_default(call_default_factory=True)
            if self.model is None and getattr(self, key) != default:
                raise InputError("only applies to a fit. Remove it, or give model and data.", key)
