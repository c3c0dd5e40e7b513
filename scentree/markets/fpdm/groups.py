"""The portfolios of stocks that an optimiser trades."""

from collections.abc import Mapping, Sequence
from unicodedata import normalize

import numpy as np

from scentree._arrays import Floats
from scentree._errors import InputError, choices
from scentree.data import read_table
from scentree.data.reader import Source

Groups = dict[str, dict[str, float] | tuple[str, ...]]
"""For each portfolio, its stocks' weights, or just the stocks if they weigh the same."""

GivenGroups = Mapping[str, Mapping[str, float] | Sequence[str]]


def read_groups(source: Source) -> GivenGroups:
    """A table with a row for each holding: `stock`, `group` and, unless equal, `weight`."""
    table = read_table(source, columns=["stock", "group"], text=["stock", "group"])
    name = table.attrs["source"]
    extra = {str(column).strip().lower(): column for column in table.columns}
    for column in extra.keys() - {"stock", "group", "weight"}:
        raise InputError(
            f'{name} has a column "{extra[column]}". Give only stock, group and, if the weights '
            "are not equal, weight."
        )
    if table.empty:
        raise InputError(f"{name} has no rows. Give one for each stock of each group.")
    for column in table.columns:
        for row in table.index[table[column].isna() | (table[column] == "")][:1]:
            raise InputError(f'{name}, row {row}, column "{column}" is empty. Fill it in.')
    for row in table.index[table.duplicated(["stock", "group"])][:1]:
        raise InputError(f"{name}, row {row} repeats a stock of its group. Remove one of the two.")
    spelling: dict[str, str] = {}
    for row, group in table["group"].items():
        first = spelling.setdefault(normalize("NFKC", group).casefold().rstrip("."), group)
        if first != group:
            raise InputError(
                f'{name}, row {row} has the group "{group}", and an earlier row "{first}". Spell '
                "them alike, or tell them apart."
            )
    return {
        str(group): dict(zip(rows["stock"], rows[extra["weight"]], strict=True))
        if "weight" in extra
        else tuple(rows["stock"])
        for group, rows in table.groupby("group", sort=False)
    }


def weights_of(groups: Groups, stocks: Sequence[str]) -> Floats:
    """(groups, stocks) weights, with a sum of 1 in each row."""
    position = {stock: i for i, stock in enumerate(stocks)}
    weights = np.zeros((len(groups), len(stocks)))
    for row, (name, members) in zip(weights, groups.items(), strict=True):
        key = f"groups.{name}"
        if not members:
            raise InputError("is empty. Name its stocks.", key)
        for stock in members:
            if stock not in position:
                raise InputError(
                    f'has "{stock}", which is not a stock of this market. {choices(stock, stocks)}',
                    key,
                )
            if row[position[stock]]:
                raise InputError(f'has "{stock}" twice. Name it once.', key)
            row[position[stock]] = members[stock] if isinstance(members, dict) else 1 / len(members)
        if abs(row.sum() - 1) > 1e-3:
            raise InputError(
                f"has weights that sum to {row.sum():g}. Give decimals that sum to 1.", key
            )
        row /= row.sum()
    return weights
