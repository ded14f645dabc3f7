"""Reading the variables that are to be moved, and accounting for their mass."""

from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse

from arealkit._checks import listing
from arealkit._labels import Floats, numbers_of, require

Names: TypeAlias = str | Iterable[str] | None


def amounts(table: pd.DataFrame, name: str | None) -> Floats:
    """A column that cannot be negative. With no name, it is all ones."""
    values = np.ones(len(table)) if name is None else numbers_of(table, name)
    require(pd.Series(values >= 0, table.index), f"The column {name!r} is negative")
    return values


def ratio(top: Floats, bottom: Floats) -> Floats:
    """A quotient that is NaN where the divisor is zero."""
    return top / np.where(bottom == 0, np.nan, bottom)


def kept(after: Floats, before: Floats) -> float:
    """The total of what arrived, over the total of what was sent."""
    total = np.nansum(before)
    return float(np.nansum(after) / total) if total else np.nan


class Variables:
    """The chosen columns of a table. In a row that is not `needed`, a rate may be missing."""

    def __init__(
        self, table: pd.DataFrame, extensive: Names, intensive: Names, needed: Any = True
    ) -> None:
        self.extensive, self.intensive = (
            [names] if isinstance(names, str) else [] if names is None else list(names)
            for names in (extensive, intensive)
        )
        if not self.extensive and not self.intensive:
            raise ValueError("Name some columns: counts as extensive=, and rates as intensive=.")
        self.values = {name: numbers_of(table, name) for name in self.extensive}
        self.values |= {name: numbers_of(table, name, needed) for name in self.intensive}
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
        reached, weights = np.diff(counted.indptr) > 0, shared.sum(axis=1)
        columns, mass = {}, {}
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
