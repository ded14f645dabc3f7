"""Reading the variables that are to be moved, and accounting for their mass."""

from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse

from arealkit._checks import check_column, listing
from arealkit._labels import Floats, numbers_of, require
from arealkit.missing import Missing, drops, is_missing

Names: TypeAlias = str | Iterable[str] | None


def amounts(table: pd.DataFrame, name: str | None) -> Floats:
    """A column that cannot be negative. With no name, it is all ones."""
    values = np.ones(len(table)) if name is None else numbers_of(table, name)
    require(pd.Series(values >= 0, table.index), f"The column {name!r} is negative")
    return values


def ratio(top: Floats, bottom: Floats) -> Floats:
    """A quotient that is NaN where the divisor is zero."""
    return top / np.where(bottom == 0, np.nan, bottom)


def _total(values: Floats) -> float:
    """The sum without any NaN. Most rasters have none, and are spared a copy."""
    total = np.sum(values)
    return float(np.nansum(values) if np.isnan(total) else total)


def kept(after: Floats, before: Floats) -> float:
    """The total of what arrived, over that of what was sent. NaN marks a place with neither."""
    total = _total(before)
    if abs(total) <= 1e-9 * _total(np.abs(before)):  # zero, but for rounding
        return np.nan
    return _total(after) / total


def _listed(names: Names) -> list[str]:
    if names is None:
        return []
    if isinstance(names, str) or not isinstance(names, Iterable):
        return [names]
    return list(names)


def _rates(table: pd.DataFrame, name: str, needed: Any) -> Floats:
    """A column of numbers, with zero in the rows that are not `needed`."""
    if np.all(needed):
        return numbers_of(table, name)
    check_column(table, name)
    values = np.zeros(len(table))
    if needed.any():
        values[needed] = numbers_of(table.loc[needed, [name]], name)
    return values


def rows_with(table: pd.DataFrame, names: Iterable[str | None], missing: Missing) -> Any:
    """The table: with ``"drop"``, only the rows that have a value in all these columns."""
    if not drops(missing):
        return table
    complete = np.ones(len(table), bool)
    for name in names:
        if name is not None:
            check_column(table, name)
            complete &= ~is_missing(table[name])
    if not complete.any():
        raise ValueError("Every row has a missing value, so none is left.")
    return table[complete]


class Variables:
    """The chosen columns of a table. In a row that is not `needed`, a rate may be missing."""

    def __init__(
        self, table: pd.DataFrame, extensive: Names, intensive: Names, needed: Any = True
    ) -> None:
        self.extensive = _listed(extensive)
        self.intensive = _listed(intensive)
        if not self.extensive and not self.intensive:
            raise ValueError("Name some columns: counts as extensive=, and rates as intensive=.")
        self.values = {name: numbers_of(table, name) for name in self.extensive}
        self.values |= {name: _rates(table, name, needed) for name in self.intensive}
        if both := [name for name in self.extensive if name in self.intensive]:
            raise ValueError(f"{listing(both)} cannot be both extensive and intensive.")

    def moved(
        self, shared: sparse.csr_array, sizes: Floats, labels: pd.Index, counted: sparse.csr_array
    ) -> pd.DataFrame:
        """The variables on other areas.

        Rows of the matrices are the new areas, and columns the old. `shared` is the weight that a
        pair has in common, and `sizes` the whole weight of each old area. `counted` is the share of
        each count that goes to each new area.
        """
        reached = np.diff(counted.indptr) > 0
        weights = shared.sum(axis=1)
        columns = {}
        mass = {}
        for name, values in self.values.items():
            if name in self.extensive:
                columns[name] = np.where(reached, counted @ values, np.nan)
                mass[name] = kept(columns[name], values)
            else:
                columns[name] = ratio(shared @ values, weights)
                mass[name] = kept(columns[name] * weights, values * sizes)
        table = pd.DataFrame(columns, labels)
        table.attrs["mass_kept"] = mass
        return table
