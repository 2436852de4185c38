"""From a formula and a period's rows to an outcome and regressors, dropping nothing."""

import ast
import re
import warnings
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from spatialincome.core.arrays import Floats
from spatialincome.core.codes import key, keys
from spatialincome.core.errors import InputError, refusal, warn
from spatialincome.core.frame_kinds import as_floats
from spatialincome.core.frames import Rows, require_columns
from spatialincome.core.text.messages import Message, listing

INTERCEPT = "Intercept"
_NAME = r"\s*[^\W\d]\w*\s*"
_PLAIN = re.compile(rf"{_NAME}~{_NAME}(\+{_NAME})*")
_SAFE_CALLS = {
    *("C", "I", "Q", "center", "scale", "standardize", "poly", "bs", "cr", "cs", "cc"),
    *("log", "log10", "log2", "exp", "abs", "contr.treatment", "contr.sum", "Treatment", "Sum"),
    *("np.log", "np.log1p", "np.log10", "np.log2", "np.exp", "np.sqrt", "np.abs", "np.square"),
    *("np.arcsinh", "np.minimum", "np.maximum"),
}


class _Levels(NamedTuple):
    values: Any  # an array of objects, as the fitted data had them
    dtype: pd.CategoricalDtype | None  # where the user's own order of levels must be kept


class Formula:
    """One equation. Sums of plain columns are read directly; anything else goes through formulaic."""

    def __init__(self, text: Any) -> None:
        if not isinstance(text, str) or text.count("~") != 1 or not text.split("~")[0].strip():
            raise refusal("formula_is_no_text", text=text)
        self.text = text
        left, right = text.split("~")
        self.outcome = left.strip()
        self.terms = [INTERCEPT, *dict.fromkeys(name.strip() for name in right.split("+"))]
        self.columns = [self.outcome, *self.terms[1:]]
        self._sides: dict[str, Any] = {}
        self._levels: dict[str, _Levels | None] = {}  # of each column that is a category; None for numbers
        if not _PLAIN.fullmatch(text):
            import formulaic

            try:
                parsed: Any = formulaic.Formula(text)
                self._sides = {"left": parsed.lhs, "right": parsed.rhs}
                if not all(isinstance(side, formulaic.SimpleFormula) for side in self._sides.values()):
                    raise refusal("formula_has_parts", text=text)
                self.columns = _variables(parsed.lhs) + _variables(parsed.rhs)
            except InputError:
                raise
            except (
                formulaic.errors.FormulaicError,
                SyntaxError,
                TypeError,
                ValueError,
                LookupError,
                AttributeError,
            ) as error:
                raise refusal("unreadable_formula", text=text, cause=_first_line(error)) from None

    @classmethod
    def of_columns(cls, columns: list[str]) -> "Formula":
        """Return an intercept plus these columns. Their names are never parsed."""
        formula = cls("y ~ x")
        formula.terms, formula.columns, formula.outcome = [INTERCEPT, *columns], columns, ""
        return formula

    def response(self, rows: Rows, transform: str) -> Floats:
        """Return the outcome, on the scale of the model."""
        if self._sides:
            values, names = self._evaluate("left", rows)
            if len(names) != 1:
                raise refusal("several_outcomes", text=self.text, names=names)
            y = values[:, 0]
        else:
            y = rows.numbers(self.outcome)
        if transform != "log":
            return y
        if self.outcome not in rows.frame:
            raise refusal("log_needs_a_column", outcome=self.outcome)
        rows.refuse(y <= 0, self.outcome, "outcome_not_positive")
        return np.log(y)

    def regressors(self, rows: Rows) -> Floats:
        """Return one column for each term. The first call fixes categories and scalings for later ones."""
        if not self._sides:
            self._warn_of_categories(rows)
            return np.column_stack([np.ones(len(rows)), rows.matrix(self.terms[1:])])
        values, self.terms = self._evaluate("right", rows)
        return values

    def _warn_of_categories(self, rows: Rows) -> None:
        """A sum of plain columns reads each as a number, which the maker of a Categorical may not expect."""
        for name in self.terms[1:]:
            if name not in self._levels and isinstance(
                getattr(rows.frame.get(name), "dtype", None), pd.CategoricalDtype
            ):
                warn("categorical_as_number", cited=rows.cite(name), text=self.text, column=name)
            self._levels[name] = None

    def _evaluate(self, side: str, rows: Rows) -> tuple[Floats, list[str]]:
        import formulaic

        spec = self._sides[side]
        used = {name: self._column(rows, name, spec) for name in _variables(getattr(spec, "formula", spec))}
        frame = pd.DataFrame(used, index=range(len(rows)))
        try:
            with np.errstate(all="ignore"), _mismatch_as_error():
                matrix = formulaic.model_matrix(spec, frame, context={}, na_action="ignore")
        except (
            formulaic.errors.FormulaicError,
            formulaic.errors.DataMismatchWarning,
            ValueError,
            TypeError,
        ) as error:
            raise refusal(
                "formula_not_evaluated", source=rows.source, text=self.text, cause=_first_line(error)
            ) from None
        self._sides[side] = matrix.model_spec
        values, names = matrix.to_numpy(dtype=float), [str(name) for name in matrix.columns]
        if not names:
            raise refusal("empty_formula_side", text=self.text)
        for name, column in zip(names, values.T, strict=True):
            wrong = np.flatnonzero(~np.isfinite(column))
            if len(wrong):
                cells = listing(
                    Message("column_is", column=c, value=key(frame[c][wrong[0]])) for c in used if c in name
                )
                row = rows.describe(wrong[:1])
                raise refusal("undefined_term", source=rows.source, term=name, rows=row, cells=cells)
        return values, names

    def _column(self, rows: Rows, name: str, spec: Any) -> Any:
        """Return a column as the type that it had when this formula first read it."""
        require_columns(rows.frame, [name], rows.source)
        if name not in self._levels:
            self._levels[name] = _levels_of(rows.frame[name], name in _declared_categories(spec))
        levels = self._levels[name]
        if levels is None:
            return rows.numbers(name)
        position = keys(levels.values).get_indexer(rows.labels(name))
        rows.refuse(position < 0, name, "unknown_category", known=levels.values)
        if levels.dtype is not None:
            return pd.Categorical.from_codes(position, dtype=levels.dtype)
        return levels.values[position]

    def numeric_columns(self) -> list[str]:
        """Return the columns that were read as numbers."""
        return [name for name in dict.fromkeys(self.columns) if self._levels.get(name) is None]

    def shared_columns(self) -> dict[str, list[str]]:
        """Return each numeric column that enters several terms, as `a` does in `a + I(a ** 2)`, with those."""
        terms: dict[str, list[str]] = {}
        for row in self._sides["right"].structure if self._sides else ():
            numeric = [factor for factor in row.term.factors if not factor.expr.startswith("C(")]
            for name in _columns_of(numeric):
                terms.setdefault(name, []).extend(map(str, row.columns))
        return {name: own for name, own in terms.items() if len(own) > 1 and self._levels[name] is None}

    def check_safe(self) -> None:
        """Refuse a formula from a file if evaluating it could do more than arithmetic."""
        sides = [getattr(side, "formula", side) for side in self._sides.values()]
        for factor in (factor for side in sides for term in side for factor in term.factors):
            if factor.eval_method.value == "python" and not _is_arithmetic(_parsed(factor.expr)):
                raise refusal("unsafe_formula", expression=factor.expr)


def formulas_by_equation(formula: Any, periods: list[Any]) -> tuple[list[Any], list[Formula]]:
    """Return the equations' labels and formulas: one a period, or one an outcome when `periods` is [None]."""
    if periods == [None]:
        if isinstance(formula, Mapping):
            labels, parsed = list(formula), [Formula(text) for text in formula.values()]
        else:
            parsed = [Formula(text) for text in (formula if isinstance(formula, list | tuple) else [formula])]
            labels = [one.outcome for one in parsed]
        if not labels or len(set(map(key, labels))) < len(labels):
            raise refusal("equations_of_one_name", labels=labels)
        return labels, parsed
    if not isinstance(formula, Mapping):
        return periods, [Formula(formula) for _ in periods]
    given = {key(period): text for period, text in formula.items()}
    if set(given) != set(map(key, periods)):
        raise refusal("formulas_for_other_periods", given=given, periods=periods)
    return periods, [Formula(given[key(period)]) for period in periods]


def _parsed(expression: str) -> ast.expr:
    """Parse a factor, with each `quoted name` turned into Q("quoted name")."""
    return ast.parse(re.sub(r"`([^`]*)`", lambda found: f"Q({found[1]!r})", expression), mode="eval").body


def _variables(terms: Any) -> list[str]:
    """Return the columns that one side of a formula reads."""
    return _columns_of(factor for term in terms for factor in term.factors)


def _columns_of(factors: Iterable[Any]) -> list[str]:
    def names(node: ast.AST) -> list[str]:
        if isinstance(node, ast.Name):
            return [] if node.id in ("np", "contr", "Treatment", "Sum") else [node.id]
        if isinstance(node, ast.Call) and isinstance(node.func, ast.Name):
            if node.func.id == "Q":
                return [ast.literal_eval(node.args[0])]
            return [name for child in [*node.args, *node.keywords] for name in names(child)]
        return [name for child in ast.iter_child_nodes(node) for name in names(child)]

    found: list[str] = []
    for factor in factors:
        if factor.eval_method.value != "literal":
            found += [factor.expr] if factor.eval_method.value == "lookup" else names(_parsed(factor.expr))
    return list(dict.fromkeys(found))


def _declared_categories(spec: Any) -> set[str]:
    """Return the columns that a side of a formula wraps directly in C(), however their names are quoted."""
    declared = set()
    for factor in (factor for term in getattr(spec, "formula", spec) for factor in term.factors):
        for node in ast.walk(_parsed(factor.expr)) if factor.eval_method.value == "python" else ():
            if isinstance(node, ast.Call) and ast.unparse(node.func) == "C" and node.args:
                first = node.args[0]
                if isinstance(first, ast.Name):
                    declared.add(first.id)
                elif isinstance(first, ast.Call) and ast.unparse(first.func) == "Q":
                    declared.add(ast.literal_eval(first.args[0]))
    return declared


def _levels_of(column: pd.Series, is_declared: bool) -> _Levels | None:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return _Levels(column.cat.categories.to_numpy(dtype=object), column.dtype)
    # Text with numbers in it is a damaged numeric column, not hundreds of categories.
    if not is_declared and (column.isna().all() or np.isfinite(as_floats(column)).any()):
        return None
    given = column.dropna()
    return _Levels(given[~keys(given).duplicated()].to_numpy(dtype=object), None)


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


def dependent_columns(values: Floats) -> list[int]:
    """Return the columns that take part in an exact linear relation."""
    length = np.linalg.norm(values, axis=0)
    if not length.all():
        return [int(np.argmin(length))]
    _, singular, axes = np.linalg.svd(values / length, full_matrices=False)
    null = axes[singular <= 1e-9 * singular[:1]]
    return np.flatnonzero(np.abs(null).max(axis=0, initial=0.0) > 1e-6).tolist()
