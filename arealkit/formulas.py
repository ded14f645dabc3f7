"""Evaluating each side of a formula on a table, without silent surprises."""

import ast
import re
import warnings
from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from formulaic import Formula, ModelSpec, SimpleFormula
from formulaic.errors import DataMismatchWarning, FormulaicError
from formulaic.parser.types import Factor, Term
from formulaic.transforms import C

from arealkit._checks import listing, warn
from arealkit._labels import DROP_THEM, as_numbers, check_unique, require
from arealkit.formula_text import (
    PLACEHOLDER,
    Variable,
    check_hyphens,
    check_quoting,
    check_spelling,
    columns_at_hand,
    hide_columns,
    show_columns,
)


def _as_number(values: Any) -> Any:
    """Flags as 0 and 1. Left as they are, numpy would add True to True and get True."""
    return values * 1.0 if np.asarray(values).dtype.kind == "b" else values


def _log(values: Any, base: float | None = None) -> Any:
    return np.log(values) if base is None else np.log(values) / np.log(base)


#: Names from R that formulaic lacks.
FROM_R = {
    "sqrt": np.sqrt,
    "log": _log,
    "log1p": np.log1p,
    "sin": np.sin,
    "cos": np.cos,
    "pi": np.pi,
    "pmin": np.minimum,
    "pmax": np.maximum,
    "ifelse": np.where,
    "factor": C,
    "as_factor": C,
    "as_numeric": lambda values: values.astype(float),
    "TRUE": True,
    "FALSE": False,
}
#: Functions that would treat flags as truth values, or work on them in half precision.
ARITHMETIC = r"(np\.)?(add|subtract|sum|sqrt|sin|cos|(exp|log)(2|10|1p)?)"
CONTEXT = FROM_R | {"_as_number": _as_number}


@dataclass(frozen=True, eq=False)
class Side:
    """Some terms of a formula. After its first evaluation it knows how the data were coded."""

    spec: ModelSpec  # written in placeholders
    variables: dict[str, Variable]  # the column that each placeholder stands for
    written: dict[str, str]  # each factor as the user wrote it
    categories: frozenset[Hashable] | None = None  # the columns that held categories
    levels: dict[Hashable, list[Any]] = field(default_factory=dict)  # of all that may act as one
    admits_log_of_zero: bool = False

    @property
    def terms(self) -> dict[str, slice]:
        """The columns of the model matrix that each term gave."""
        if self._is_plain:
            slices = {term: slice(j, j + 1) for j, term in enumerate(self.spec.formula)}
        else:
            slices = self.spec.term_slices
        return {self._name(str(term)): at for term, at in slices.items()}

    @property
    def _is_plain(self) -> bool:
        """Whether each term is the intercept or a column of numbers, with nothing to work out."""
        names = [str(term) for term in self.spec.formula]
        return bool(names) and not self.levels and set(names) <= {"1", *self.variables}

    def columns(self, data: pd.DataFrame) -> list[Hashable]:
        """The columns of the data that this side uses."""
        check_table(data)
        used = [variable.column for variable in self.variables.values()]
        if absent := [name for name in used if name not in data]:
            raise ValueError(f"The formula needs {listing(absent)}. {columns_at_hand(data)}")
        if data.columns.has_duplicates:
            check_unique(data.columns[data.columns.isin(used)], "the columns of the data")
        return used

    def evaluate(self, data: pd.DataFrame) -> tuple[pd.DataFrame, "Side"]:
        """The side as finite numbers, and its coding for other data. No row is ever dropped."""
        used = self.columns(data)
        side = self if self.categories is not None else self._coded_by(data, used)
        columns = {key: side._column(key, data[name]) for key, (name, _) in self.variables.items()}
        if side._is_plain:  # formulaic would take most of the time of a small fit
            columns["Intercept"] = pd.Series(np.ones(len(data)))
            codes = ["Intercept" if term == "1" else str(term) for term in self.spec.formula]
            matrix = {code: columns[code] for code in codes}
        else:
            matrix, spec = self._model_matrix(columns, data)
            side = replace(side, spec=spec)
        numbers = {}
        for code, values in matrix.items():
            name = self._name(code)
            if name in numbers:
                raise ValueError(f"Two terms are both called {name!r}. Rename that column.")
            numbers[name] = values.to_numpy()
            if not _is_finite(numbers[name]):
                self._check_term(pd.Series(numbers[name], data.index, name=name))
        return pd.DataFrame(numbers, data.index, dtype=float), side

    def _model_matrix(
        self, columns: dict[str, pd.Series], data: pd.DataFrame
    ) -> tuple[dict[str, pd.Series], ModelSpec]:
        """The columns that formulaic makes from these, and its record of how."""
        table = pd.DataFrame(columns, data.index).reset_index(drop=True)
        try:
            with warnings.catch_warnings(), np.errstate(all="ignore"):
                warnings.simplefilter("error", DataMismatchWarning)
                spec = self.spec.update(na_action="ignore")
                matrix = spec.get_model_matrix(table, context=CONTEXT)
        except (FormulaicError, DataMismatchWarning) as error:
            message = self._name(str(error))
            raise ValueError(f"{message} {columns_at_hand(data)}") from None
        return dict(matrix.items()), matrix.model_spec

    def _check_term(self, term: pd.Series) -> None:
        if self.admits_log_of_zero:
            term = term.mask(term == -np.inf, 0)
        as_numbers(term, "The term", remedy="Change the term, or leave out these areas.")

    def _name(self, text: str) -> str:
        """A name that formulaic made, in the user's words."""
        codes = sorted(self.written, key=len, reverse=True)
        if not codes:
            return text
        return re.sub("|".join(map(re.escape, codes)), lambda found: self.written[found[0]], text)

    def _coded_by(self, data: pd.DataFrame, used: list[Hashable]) -> "Side":
        categories = frozenset(name for name in used if not _is_numeric(data[name]))
        levels = {
            name: data[name].dropna().unique().tolist()
            for key, (name, _) in self.variables.items()
            if name in categories or data[name].dtype.kind == "b" or self._gives_levels(key)
        }
        for key, (name, _) in self.variables.items():
            if data[name].dtype.kind in "mM" and key in self.written:
                warn(
                    f"The column {name!r} holds times, so each is a category. Write C() round it "
                    "if you mean that, or else convert it to a number of days or years."
                )
        return replace(self, categories=categories, levels=levels)

    def _gives_levels(self, placeholder: str) -> bool:
        return any(re.search(rf"(\bC|factor)\({placeholder}[,)]", code) for code in self.written)

    def _column(self, placeholder: str, column: pd.Series) -> pd.Series:
        """Categories, flags, levels or floats; never other integers, which overflow silently."""
        if self.spec.structure is not None and column.name in self.levels:
            column = _spelled_like(self.levels[column.name], column)
        if column.name in (self.categories or ()):
            return _categories(column)
        numbers = as_numbers(column, "The column")
        if column.dtype.kind == "b":
            return numbers.astype(bool)
        if column.dtype.kind in "iu" and self._gives_levels(placeholder):
            return column.astype(np.int64)
        return numbers


class Sides(NamedTuple):
    """The parts of a formula. Without an offset, `offsets` has no terms."""

    response: Side
    regressors: Side
    offsets: Side


def check_table(data: object) -> None:
    """Require a table in which every row has a label of its own."""
    if not isinstance(data, pd.DataFrame):
        raise ValueError(f"data must be a DataFrame; got {type(data).__name__}.")
    check_unique(data.index, "the data")


def parse(formula: str, data: pd.DataFrame) -> Sides:
    """Read a formula in the columns of `data`. A spelling that would mislead is refused."""
    check_table(data)
    if not isinstance(formula, str):
        raise ValueError(f"{formula!r} is not a formula like 'y ~ x + z'.")
    check_hyphens(formula, data.columns)
    try:
        check_spelling(formula)
        code, variables = hide_columns(formula, data.columns)
        left, right = _terms(code, formula, variables)
        _check_names([*left, *right], data)
    except ValueError:
        check_quoting(formula, data.columns)
        raise
    offsets = [term for term in right if str(term).startswith("offset(")]
    regressors = [term for term in right if term not in offsets]
    return Sides(*(_side(terms, variables) for terms in (left, regressors, offsets)))


@lru_cache(maxsize=256)
def _parsed(code: str) -> Formula:
    """A simulation fits one formula many times."""
    return Formula(code)


def _terms(code: str, formula: str, variables: dict[str, Variable]) -> tuple[list, list]:
    """The terms on the left and on the right."""
    detail = ""
    try:
        parsed = _parsed(code)
    except (FormulaicError, SyntaxError) as error:
        detail = f" ({show_columns(str(error).splitlines()[0], variables)})"
    else:
        left, right = getattr(parsed, "lhs", None), getattr(parsed, "rhs", None)
        if isinstance(left, SimpleFormula) and isinstance(right, SimpleFormula):
            return list(left), list(right)
    raise ValueError(f"{formula!r} is not a formula like 'y ~ x + z'{detail}.")


def _check_names(terms: list[Term], data: pd.DataFrame) -> None:
    """A name that stands alone must be a column, even if a function has that name too."""
    for factor in (factor for term in terms for factor in term.factors):
        is_name = factor.eval_method is Factor.EvalMethod.LOOKUP
        if is_name and not re.fullmatch(PLACEHOLDER, factor.expr):
            raise ValueError(f"There is no column {factor.expr!r}. {columns_at_hand(data)}")


def _side(terms: list[Term], variables: dict[str, Variable]) -> Side:
    written: dict[str, str] = {}

    def rewrite(factor: Factor) -> Factor:
        if factor.eval_method is Factor.EvalMethod.LITERAL:
            return factor
        code = ast.unparse(_FlagsAsNumbers().visit(ast.parse(factor.expr, mode="eval")))
        code = re.sub(r"^offset\(", "I(", code)
        written[code] = show_columns(factor.expr, variables)
        return Factor(code, eval_method=factor.eval_method)

    rewritten = SimpleFormula([Term(map(rewrite, term.factors)) for term in terms])
    used = {key: each for key, each in variables.items() if any(key in code for code in written)}
    return Side(ModelSpec(rewritten), used, written)


class _FlagsAsNumbers(ast.NodeTransformer):
    """Passes the operands of arithmetic through `_as_number`, so that flags count as in R."""

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        self.generic_visit(node)
        if not isinstance(node.op, ast.BitAnd | ast.BitOr):
            node.left, node.right = self._wrapped(node.left), self._wrapped(node.right)
        return node

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.AST:
        self.generic_visit(node)
        if isinstance(node.op, ast.USub):
            node.operand = self._wrapped(node.operand)
        return node

    def visit_Call(self, node: ast.Call) -> ast.AST:
        self.generic_visit(node)
        if re.fullmatch(ARITHMETIC, ast.unparse(node.func)):
            node.args = [self._wrapped(argument) for argument in node.args]
        return node

    @staticmethod
    def _wrapped(operand: ast.expr) -> ast.expr:
        return ast.Call(ast.Name("_as_number"), [operand], [])


def _is_finite(values: np.ndarray) -> bool:
    return values.dtype.kind in "biuf" and len(values) > 0 and bool(np.isfinite(values).all())


def _is_numeric(column: pd.Series) -> bool:
    """Numbers count as such even in a column of objects, as pandas leaves them beside a pd.NA."""
    kinds = ("integer", "floating", "mixed-integer-float", "decimal")
    return column.dtype.kind in "biuf" or pd.api.types.infer_dtype(column) in kinds


def _spelled_like(levels: list[Any], column: pd.Series) -> pd.Series:
    """New values as the fitted ones were written: 1, 1.0 and True are one level."""
    fitted = {level: level for level in levels}
    values = [fitted.get(value, value) for value in column.tolist()]
    return pd.Series(values, column.index, name=column.name)


def _categories(column: pd.Series) -> pd.Series:
    require(column.notna(), f"The column {column.name!r} is missing", DROP_THEM)
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.cat.remove_unused_categories()
    column = column.astype(object)
    if pd.api.types.infer_dtype(column) in ("string", "mixed", "mixed-integer"):
        numeric = pd.to_numeric(column, errors="coerce").notna()
        if column.nunique() > 10 and numeric.mean() > 0.5:
            odd = f" (see {listing(column.index[~numeric], 3)})" if not numeric.all() else ""
            warn(
                f"The column {column.name!r} looks numeric but holds text{odd}, so it is a "
                "category."
            )
    return column
