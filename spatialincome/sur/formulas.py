"""From a formula and a period's rows to an outcome and regressors, dropping nothing."""

import ast
import re
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from spatialincome.core.arrays import Floats
from spatialincome.core.codes import key
from spatialincome.core.errors import InputError, listing
from spatialincome.core.frames import Rows, require_columns

INTERCEPT = "Intercept"
_NAME = r"\s*[^\W\d]\w*\s*"
_PLAIN = re.compile(rf"{_NAME}~{_NAME}(\+{_NAME})*")
_SAFE_CALLS = {
    *(
        "C",
        "I",
        "Q",
        "center",
        "scale",
        "standardize",
        "poly",
        "bs",
        "cr",
        "cs",
        "cc",
        "log",
        "log10",
        "log2",
    ),
    *("exp", "abs", "np.log", "np.log1p", "np.log10", "np.log2", "np.exp", "np.sqrt", "np.abs", "np.square"),
    *("np.arcsinh", "np.minimum", "np.maximum", "contr.treatment", "contr.sum", "Treatment", "Sum"),
}


class Formula:
    """One equation. Sums of plain columns are read directly; anything else goes through formulaic."""

    def __init__(self, text: Any) -> None:
        if not isinstance(text, str) or text.count("~") != 1 or not text.split("~")[0].strip():
            raise InputError(f'The formula {text!r} must be text such as "income_pc ~ F1 + F2".')
        self.text = text
        left, right = text.split("~")
        self.outcome = left.strip()
        self.terms = [INTERCEPT, *dict.fromkeys(name.strip() for name in right.split("+"))]
        self.columns = [self.outcome, *self.terms[1:]]
        self._sides: dict[str, Any] = {}
        if not _PLAIN.fullmatch(text):
            import formulaic

            try:
                parsed: Any = formulaic.Formula(text)
                self._sides = {"left": parsed.lhs, "right": parsed.rhs}
                self.columns = _variables(parsed.lhs) + _variables(parsed.rhs)
            except (formulaic.errors.FormulaicError, SyntaxError, TypeError) as error:
                raise InputError(f"The formula {text!r} cannot be read: {_first_line(error)}") from None

    @classmethod
    def of_columns(cls, columns: list[str]) -> "Formula":
        """Return an intercept plus these columns. Their names are never parsed."""
        formula = cls("y ~ x")
        formula.terms = [INTERCEPT, *columns]
        return formula

    def response(self, rows: Rows, transform: str) -> Floats:
        """Return the outcome, on the scale of the model."""
        if self._sides:
            values, names = self._evaluate("left", rows)
            if len(names) != 1:
                raise InputError(
                    f"The left of {self.text!r} gives {listing(names)}, not one numeric outcome. "
                    "For several outcomes, give a list of formulas."
                )
            y = values[:, 0]
        else:
            y = rows.numbers(self.outcome)
        if transform != "log":
            return y
        if self.outcome not in rows.frame:
            raise InputError(f'transform = "log" needs a plain column on the left, not {self.outcome!r}.')
        rows.refuse(y <= 0, self.outcome, "but its logarithm needs a positive value. Correct the cell.")
        return np.log(y)

    def regressors(self, rows: Rows) -> Floats:
        """Return one column for each term. The first call fixes categories and scalings for later ones."""
        if not self._sides:
            return np.column_stack([np.ones(len(rows)), rows.matrix(self.terms[1:])])
        values, self.terms = self._evaluate("right", rows)
        return values

    def _evaluate(self, side: str, rows: Rows) -> tuple[Floats, list[str]]:
        import formulaic

        spec = self._sides[side]
        used = {name: _column(rows, name, spec) for name in _variables(getattr(spec, "formula", spec))}
        frame = pd.DataFrame(used, index=range(len(rows)))
        try:
            with np.errstate(all="ignore"), _mismatch_as_error():
                matrix = formulaic.model_matrix(spec, frame, context={}, na_action="ignore")
        except (formulaic.errors.FormulaicError, formulaic.errors.DataMismatchWarning) as error:
            raise InputError(
                f"{rows.source}: {self.text!r} cannot be evaluated: {_first_line(error)}"
            ) from None
        self._sides[side] = matrix.model_spec
        values, names = matrix.to_numpy(dtype=float), [str(name) for name in matrix.columns]
        for name, column in zip(names, values.T, strict=True):
            wrong = np.flatnonzero(~np.isfinite(column))
            if len(wrong):
                cells = listing(f"column {c!r} is {key(frame[c][wrong[0]])}" for c in used if c in name)
                raise InputError(
                    f"{rows.source}: {name} is undefined for {rows.describe(wrong[:1])}, where {cells}. "
                    "Correct the cell, or use the column without that function."
                )
        return values, names

    def check_safe(self) -> None:
        """Refuse a formula from a file if evaluating it could do more than arithmetic."""
        sides = [getattr(side, "formula", side) for side in self._sides.values()]
        for factor in (factor for side in sides for term in side for factor in term.factors):
            if factor.eval_method.value == "python" and not _is_arithmetic(_parsed(factor.expr)):
                raise InputError(
                    f"{factor.expr!r} in the formula is not plain arithmetic, so a saved fit may not run it. "
                    "Compute it as a column of the data, and fit again."
                )


def formulas_by_equation(formula: Any, periods: list[Any]) -> tuple[list[Any], list[Formula]]:
    """Return the equations' labels and formulas: one a period, or one an outcome when `periods` is [None]."""
    if periods == [None]:
        if isinstance(formula, Mapping):
            labels, parsed = list(formula), [Formula(text) for text in formula.values()]
        else:
            parsed = [Formula(text) for text in (formula if isinstance(formula, list | tuple) else [formula])]
            labels = [one.outcome for one in parsed]
        if not labels or len(set(map(key, labels))) < len(labels):
            raise InputError(f"Each equation needs its own outcome or name, but they are: {listing(labels)}.")
        return labels, parsed
    if not isinstance(formula, Mapping):
        return periods, [Formula(formula) for _ in periods]
    given = {key(period): text for period, text in formula.items()}
    if set(given) != set(map(key, periods)):
        raise InputError(
            f"The formulas are for {listing(given)}, but the data have the periods {listing(periods)}. "
            "Give one formula for each period."
        )
    return periods, [Formula(given[key(period)]) for period in periods]


def _parsed(expression: str) -> ast.expr:
    """Parse a factor, with each `quoted name` turned into Q("quoted name")."""
    return ast.parse(re.sub(r"`([^`]*)`", lambda found: f"Q({found[1]!r})", expression), mode="eval").body


def _variables(terms: Any) -> list[str]:
    """Return the columns that one side of a formula reads."""

    def names(node: ast.AST) -> list[str]:
        if isinstance(node, ast.Name):
            return [] if node.id in ("np", "contr", "Treatment", "Sum") else [node.id]
        if isinstance(node, ast.Call) and isinstance(node.func, ast.Name):
            if node.func.id == "Q":
                return [ast.literal_eval(node.args[0])]
            return [name for child in [*node.args, *node.keywords] for name in names(child)]
        return [name for child in ast.iter_child_nodes(node) for name in names(child)]

    found: list[str] = []
    for factor in (factor for term in terms for factor in term.factors):
        if factor.eval_method.value != "literal":
            found += [factor.expr] if factor.eval_method.value == "lookup" else names(_parsed(factor.expr))
    return list(dict.fromkeys(found))


def _column(rows: Rows, name: str, spec: Any) -> Any:
    require_columns(rows.frame, [name], rows.source)
    column = rows.frame[name]
    declared = re.search(rf"C\(`?{re.escape(name)}\b", str(getattr(spec, "formula", spec)))
    is_category = declared or isinstance(column.dtype, pd.CategoricalDtype)
    # Text with numbers in it is a damaged numeric column, not hundreds of categories.
    if not is_category and (column.isna().all() or pd.to_numeric(column, errors="coerce").notna().any()):
        return rows.numbers(name)
    rows.labels(name)
    return column.array if isinstance(column.dtype, pd.CategoricalDtype) else column.to_numpy(dtype=object)


def _is_arithmetic(node: ast.AST) -> bool:
    if isinstance(node, ast.Call):
        return ast.unparse(node.func) in _SAFE_CALLS and all(
            map(_is_arithmetic, [*node.args, *(keyword.value for keyword in node.keywords)])
        )
    leaves = ast.Constant | ast.Name | ast.operator | ast.unaryop | ast.cmpop | ast.expr_context
    branches = ast.BinOp | ast.UnaryOp | ast.Compare | ast.List | ast.Tuple
    return isinstance(node, leaves) or (
        isinstance(node, branches) and all(map(_is_arithmetic, ast.iter_child_nodes(node)))
    )


def _mismatch_as_error() -> Any:
    """Formulaic only warns when it meets a category that the fit never saw."""
    from formulaic.errors import DataMismatchWarning

    return warnings.catch_warnings(action="error", category=DataMismatchWarning)


def _first_line(error: Exception) -> str:
    return str(error).strip().splitlines()[0]
