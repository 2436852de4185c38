"""Linear hypotheses written as text, and the parameter values that satisfy them."""

import ast
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from spatialincome.core.arrays import Floats
from spatialincome.core.errors import refusal, suggestion
from spatialincome.core.text.messages import Message

Names = Sequence[tuple[Any, str]]


@dataclass(frozen=True, eq=False)
class Subspace:
    """The θ that meet the restrictions: `origin + basis @ φ`, with orthonormal columns in `basis`."""

    origin: Floats  # (P,)
    basis: Floats  # (P, n_free)

    @classmethod
    def meeting(cls, rows: Floats) -> "Subspace":
        """Solve `rows @ [θ, 1] = 0`, for independent rows."""
        size = rows.shape[1] - 1
        if not len(rows):
            return cls(np.zeros(size), np.eye(size))
        rows = rows / np.linalg.norm(rows[:, :-1], axis=1, keepdims=True)
        left, singular, axes = np.linalg.svd(rows[:, :-1])
        return cls(-axes[: len(rows)].T @ (left.T @ rows[:, -1] / singular), axes[len(rows) :].T)

    def inverse(self, information: Floats) -> Floats:
        """Return the covariance that `information`, or each of a stack, implies inside the subspace."""
        reduced = self.basis.T @ information @ self.basis
        scale = 1 / np.sqrt(np.abs(np.diagonal(reduced, axis1=-2, axis2=-1)))[..., None, :]
        return (self.basis * scale) @ np.linalg.solve(reduced * scale * scale.mT, (self.basis * scale).mT)


def hypothesis_rows(names: Names, texts: Sequence[str], equal: Sequence[str] = ()) -> Floats:
    """Return independent rows [R, -q] for R θ = q.

    `term[equation]` is one coefficient, and a bare `term` repeats the statement in every equation.
    """
    rows = [row for text in texts for row in _statements(names, text)]
    unit = np.eye(len(names), len(names) + 1)
    for term in equal:
        holders = [i for i, (_, name) in enumerate(names) if name == term]
        if len(holders) < 2:
            known = dict.fromkeys(name for _, name in names)
            hint = suggestion(term, known)
            problem = Message("in_one_equation") if holders else Message("is_not_a_term", suggestion=hint)
            raise refusal("bad_equal_term", term=term, problem=problem)
        rows += [unit[i] - unit[j] for i, j in pairwise(holders)]
    kept = np.empty((0, len(names) + 1))
    for row in rows:
        if not row[:-1].any():
            raise refusal("empty_hypothesis", hypotheses=texts)
        trial = np.vstack([kept, row / np.linalg.norm(row[:-1])])
        if np.linalg.matrix_rank(trial[:, :-1], tol=1e-12) == len(trial):
            kept = trial
        else:
            implied = np.linalg.lstsq(kept[:, :-1].T, trial[-1, :-1])[0] * kept[:, -1]
            if abs(implied.sum() - trial[-1, -1]) > 1e-9 * np.abs(implied).sum():
                raise refusal("contradictory_hypotheses", hypotheses=[*texts, *equal])
    return kept


def _statements(names: Names, text: str) -> list[Floats]:
    if not isinstance(text, str):
        raise refusal("hypothesis_is_no_text", text=text)
    # Terms such as np.log(x) or W.F1 are not Python names, so each is swapped for one before parsing.
    meanings: dict[str, dict[Any, int]] = {}
    for i, (equation, term) in enumerate(names):
        if not re.fullmatch(r"(rho|lambda)\[.*\]", term):
            meanings.setdefault(term, {})[equation] = i
    meanings |= {f"{term}[{equation}]": {None: i} for i, (equation, term) in enumerate(names)}
    words = sorted(meanings, key=len, reverse=True)
    pattern = rf"(?<![\w.])({'|'.join(map(re.escape, words))})(?![\w\[])"
    swapped = re.sub(pattern, lambda found: f"_{words.index(found[1])}", text)
    unknown = re.search(r"(?<![\w.])[^\W\d_][\w.]*(\[[^\]]*\])*", swapped)
    if unknown:
        raise refusal(
            "unknown_coefficient", text=text, name=unknown[0], suggestion=suggestion(unknown[0], words)
        )
    rows: list[Floats] = []
    for statement in re.split("[,;]", swapped):
        used = {name: meanings[words[int(name[1:])]] for name in re.findall(r"(?<!\w)_\d+", statement)}
        bare = [set(meaning) for meaning in used.values() if None not in meaning]
        for equation in sorted(set.intersection(*bare), key=str) if bare else [None]:
            at = {name: meaning.get(equation, meaning.get(None)) for name, meaning in used.items()}
            try:
                sides = [ast.parse(side.strip(), mode="eval").body for side in re.split("==?", statement)]
                values = [_linear(side, at, len(names)) for side in sides]
            except (SyntaxError, ValueError, KeyError):
                values = []
            if len(values) < 2:
                raise refusal("hypothesis_not_linear", text=text)
            rows += [a - b for a, b in pairwise(values)]
    if not rows:
        raise refusal("terms_in_no_equation", text=text)
    return rows


def _linear(node: ast.expr, at: dict[str, Any], size: int) -> Floats:
    """Return an expression's coefficients, with its constant last."""
    row = np.zeros(size + 1)
    if isinstance(node, ast.Constant) and isinstance(node.value, int | float):
        row[-1] = node.value
        return row
    if isinstance(node, ast.Name):
        row[at[node.id]] = 1.0
        return row
    if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub | ast.UAdd):
        return _linear(node.operand, at, size) * (-1 if isinstance(node.op, ast.USub) else 1)
    if isinstance(node, ast.BinOp):
        left, right = _linear(node.left, at, size), _linear(node.right, at, size)
        if isinstance(node.op, ast.Add | ast.Sub):
            return left + right if isinstance(node.op, ast.Add) else left - right
        if isinstance(node.op, ast.Mult) and not (left[:-1].any() and right[:-1].any()):
            return left * right[-1] if left[:-1].any() else right * left[-1]
        if isinstance(node.op, ast.Div) and not right[:-1].any() and right[-1]:
            return left / right[-1]
    raise ValueError("not linear")
