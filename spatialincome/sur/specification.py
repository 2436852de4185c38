"""What a model is: the user's choices, and where each parameter sits in the vector θ."""

from dataclasses import dataclass
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd

from spatialincome.core.arrays import Floats, Ints
from spatialincome.core.errors import check_choice, refusal

Model = Literal["sur", "lag", "error", "lag*", "error*", "sarar"]
Transform = Literal["none", "log"]
Estimator = Literal["ml", "3sls"]
Covariance = Literal["expected", "observed", "sandwich"]
Algebra = Literal["auto", "exact", "sparse"]
_JOINT = "ssur-"  # starts the label of a joint spatial fit
_STUDY_NAMES = {"ssur-err": "error", "ssur-err*": "error*"}  # where a study's differ from the label


@dataclass(frozen=True)
class Specification:
    """The arguments of `fit_sur` or `fit_yearly`, apart from the data and the weights."""

    formula: Any
    unit: str
    time: str | None
    model: str
    joint: bool = True
    durbin: bool | tuple[str, ...] = False
    lags: int | None = None
    transform: str = "none"
    restrictions: tuple[str, ...] = ()
    equal: tuple[str, ...] = ()
    estimator: str = "ml"
    covariance: str = "expected"
    algebra: str = "auto"

    def __post_init__(self) -> None:
        check_choice("model", self.model, get_args(Model) if self.joint else ("ols", "lag", "error"))
        check_choice("transform", self.transform, get_args(Transform))
        check_choice("estimator", self.estimator, get_args(Estimator))
        check_choice("covariance", self.covariance, get_args(Covariance))
        check_choice("algebra", self.algebra, get_args(Algebra))
        if self.lags is not None and not self.model.endswith("*"):
            raise refusal("lags_not_applicable", model=self.model)
        if self.lags is not None and (not isinstance(self.lags, int | np.integer) or self.lags < 1):
            raise refusal("bad_lags", lags=self.lags)
        if self.estimator == "3sls" and self.model not in ("lag", "lag*"):
            raise refusal("three_stage_not_applicable", model=self.model)
        if self.estimator == "3sls" and self.covariance == "observed":
            raise refusal("three_stage_has_no_likelihood")

    @property
    def label(self) -> str:
        """Return the model's name in the paper's tables."""
        return _JOINT + self.model if self.joint and self.model != "sur" else self.model


def model_named(name: Any) -> Any:
    """Return the model of a joint fit that has this label. Anything else is left for the check."""
    return _STUDY_NAMES.get(name, name.removeprefix(_JOINT)) if isinstance(name, str) else name


def as_tuple(names: Any) -> tuple[str, ...]:
    texts = () if names is None else tuple(names) if pd.api.types.is_list_like(names) else (names,)
    if not all(isinstance(text, str) for text in texts):
        raise refusal("not_texts", names=names)
    return texts


def durbin_terms(durbin: Any) -> bool | tuple[str, ...]:
    return as_tuple(durbin) if hasattr(durbin, "__iter__") else bool(durbin)


def cells(n_equations: int, *, triangle: bool = False, lags: int | None = None) -> Ints:
    """Return the (row, column) of each free entry of a T×T matrix: row by row, the diagonal last."""
    pairs = [
        (t, s)
        for t in range(n_equations)
        for s in range(t + 1)
        if s == t or (triangle and lags in (None, t - s))
    ]
    return np.array(pairs, dtype=np.intp)


NO_CELLS = np.empty((0, 2), dtype=np.intp)


class Layout:
    """θ holds every equation's β, then the free entries of G (on W y), then those of L (on W u)."""

    def __init__(self, sizes: list[int], lag: Ints, error: Ints) -> None:
        self.sizes, self.lag, self.error = sizes, lag, error
        self.n_equations, self.n_betas = len(sizes), sum(sizes)
        self.n_linear = self.n_betas + len(lag)  # u is linear in these
        self.size = self.n_linear + len(error)
        self.spatial = np.vstack([lag, error])
        self.equation = np.concatenate([np.repeat(np.arange(len(sizes)), sizes), self.spatial[:, 0]])
        # Only the diagonal entries enter the log-determinant, and so have bounds.
        self.bounded = self.n_betas + np.flatnonzero(self.spatial[:, 0] == self.spatial[:, 1])

    @classmethod
    def of(cls, model: str, sizes: list[int], lags: int | None = None) -> "Layout":
        free = cells(len(sizes), triangle=model.endswith("*"), lags=lags)
        lag = free if model in ("lag", "lag*", "sarar") else NO_CELLS
        return cls(sizes, lag, free if model in ("error", "error*", "sarar") else NO_CELLS)

    def matrices(self, theta: Floats) -> tuple[Floats, Floats]:
        """Return G and L, for one θ or a stack of them."""
        shape = (*theta.shape[:-1], self.n_equations, self.n_equations)
        lag, error = np.zeros(shape), np.zeros(shape)
        lag[..., self.lag[:, 0], self.lag[:, 1]] = theta[..., self.n_betas : self.n_linear]
        error[..., self.error[:, 0], self.error[:, 1]] = theta[..., self.n_linear :]
        return lag, error

    def pack(self, betas: Floats, lag: Floats, error: Floats) -> Floats:
        """Return θ from its parts."""
        return np.concatenate([betas, lag[*self.lag.T], error[*self.error.T]])
