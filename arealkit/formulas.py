"""Evaluating each side of a formula on a table, without silent surprises."""

import re
import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
from formulaic import Formula, ModelSpec
from formulaic.errors import DataMismatchWarning, FormulaicError
from formulaic.transforms import C

from arealkit._checks import listing, warn
from arealkit._labels import as_numbers, check_unique, require

#: Names from R that formulaic lacks.
FROM_R = {"sqrt": np.sqrt, "factor": C}


@dataclass(frozen=True, eq=False)
class Side:
    """One side of a formula. After its first evaluation it knows how the data were coded."""

    spec: ModelSpec
    categories: frozenset[str] | None = None  # the columns that held categories

    @property
    def _code(self) -> str:
        return " ".join(factor.expr for term in self.spec.formula for factor in term.factors)

    def columns(self, data: pd.DataFrame) -> pd.Index:
        """The columns of the data that this side uses."""
        if not isinstance(data, pd.DataFrame):
            raise ValueError(f"data must be a DataFrame; got {type(data).__name__}.")
        check_unique(data.index, "the data")
        code = self._code
        used = pd.Index(
            [c for c in data if re.search(rf"(?<![\w.]){re.escape(str(c))}(?![\w.(])", code)]
        )
        check_unique(used, "the columns of the data")
        return used

    def evaluate(self, data: pd.DataFrame) -> tuple[pd.DataFrame, "Side"]:
        """The side as finite numbers, and its coding for other data. No row is ever dropped."""
        used, code = self.columns(data), self._code
        categories = self.categories
        if categories is None:
            categories = frozenset(name for name in used if not _is_numeric(data[name]))
        columns = {
            name: _categories(data[name]) if name in categories else _numbers(data[name], code)
            for name in used
        }
        table = pd.DataFrame(columns, data.index).reset_index(drop=True)
        try:
            with warnings.catch_warnings(), np.errstate(all="ignore"):
                warnings.simplefilter("error", DataMismatchWarning)
                matrix = self.spec.update(na_action="ignore").get_model_matrix(
                    table, context=FROM_R
                )
        except (FormulaicError, DataMismatchWarning) as error:
            raise ValueError(
                f"{error} The data have the columns {listing(data.columns, 30)}."
            ) from None
        numbers = {
            name: as_numbers(matrix[name].set_axis(data.index), "The term") for name in matrix
        }
        return pd.DataFrame(numbers, data.index), Side(matrix.model_spec, categories)


def quote_dotted(formula: str, data: pd.DataFrame) -> str:
    """Put backquotes round columns such as dist.m, which Python would read as an attribute."""
    dotted = [
        name
        for name in getattr(data, "columns", ())
        if re.fullmatch(r"[A-Za-z]\w*(\.\w+)+", str(name))
    ]
    for name in dotted if isinstance(formula, str) else ():
        pattern = rf"(`[^`]*`|'[^']*'|\"[^\"]*\")|(?<![\w.]){re.escape(name)}(?![\w.(])"
        formula = re.sub(pattern, lambda found: found[1] or f"`{found[0]}`", formula)
    return formula


def parse(formula: str) -> tuple[Side, Side]:
    """The response and the regressors. A spelling that would mean something else is refused."""
    unquoted = re.sub(r"`[^`]*`|'[^']*'|\"[^\"]*\"", "name", str(formula))
    outside = _without_calls(unquoted)
    left, _, right = outside.rpartition("~")
    for fault, found in (
        ("Wrap arithmetic on the left in I(), as in I(y - z)", re.search(r"[-+*/:^]", left)),
        (
            "Write a power as I(x**2)",
            re.search(r"\w\s*(\^|\*\*)", right) or unquoted.count("^") > outside.count("^"),
        ),
        ("List the regressors by name", re.search(r"(?<![\w.])\.(?![\w.])", right)),
        (
            "'Intercept' is the name of the constant, so rename that column",
            re.search(r"(?<![\w.])Intercept\b", right),
        ),
    ):
        if found:
            raise ValueError(f"{fault}; got {formula!r}.")
    try:
        parsed = Formula(formula)
        response, regressors = (ModelSpec.from_spec(side) for side in (parsed.lhs, parsed.rhs))
        if not isinstance(response, ModelSpec) or not isinstance(regressors, ModelSpec):
            raise FormulaicError("it has several parts")
    except (FormulaicError, AttributeError, SyntaxError) as error:
        detail = "" if isinstance(error, AttributeError) else f" ({str(error).splitlines()[0]})"
        raise ValueError(f"{formula!r} is not a formula like 'y ~ x + z'{detail}.") from None
    return Side(response), Side(regressors)


def _without_calls(formula: str) -> str:
    """What is left once every function call, with all inside it, has become a plain name."""
    kept, depth = "", 0
    for letter in formula:
        if depth:
            depth += (letter in "({") - (letter in ")}")
        elif letter == "{" or (letter == "(" and re.search(r"\w$", kept)):
            kept, depth = kept + "_", 1
        else:
            kept += letter
    return kept


def _is_numeric(column: pd.Series) -> bool:
    """Numbers count as such even in a column of objects, as pandas leaves them beside a pd.NA."""
    kinds = ("integer", "floating", "mixed-integer-float", "decimal")
    return column.dtype.kind in "biuf" or pd.api.types.infer_dtype(column) in kinds


def _numbers(column: pd.Series, code: str) -> pd.Series:
    """Floats, since integers overflow without a word. Flags and C(levels) keep their type."""
    numbers = as_numbers(column, "The column")
    if column.dtype.kind == "b":
        return numbers.astype(bool)
    as_levels = re.search(rf"\b(C|factor)\(`?{re.escape(str(column.name))}`?[,)]", code)
    return numbers.astype(np.int64) if as_levels and column.dtype.kind in "iu" else numbers


def _categories(column: pd.Series) -> pd.Series:
    require(
        column.notna(), f"The column {column.name!r} is missing", "Fill it in, or drop the areas."
    )
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.cat.remove_unused_categories()
    numeric = pd.to_numeric(column, errors="coerce").notna()
    if column.dtype.kind == "O" and column.nunique() > 10 and numeric.mean() > 0.5:
        odd = f" (see {listing(column.index[~numeric], 3)})" if not numeric.all() else ""
        warn(f"The column {column.name!r} looks numeric but holds text{odd}, so it is a category.")
    return column.astype(object)
