"""Principal components with a varimax rotation, fitted on regions and applied to areas."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from spatialincome.core.arrays import Floats
from spatialincome.core.checks.plausibility import warn_of_wild_columns
from spatialincome.core.codes import key
from spatialincome.core.errors import refusal
from spatialincome.core.frame_kinds import as_pandas
from spatialincome.core.frames import Rows, check_indicators
from spatialincome.core.periods import in_period
from spatialincome.core.text.tables import Page, Printable, Table, fixed


@dataclass(frozen=True, eq=False, repr=False)
class Factors(Printable):
    """Rotated components `F1`, `F2`, ... for each period.

    Attributes
    ----------
    loadings
        Correlation of each indicator with each factor, indexed by (period, indicator).
    explained_variance
        Share of the indicators' variance that each factor carries, indexed by period.
    """

    loadings: pd.DataFrame
    explained_variance: pd.DataFrame
    _indicators: list[str]
    _unit: str
    _time: str | None
    _scoring: dict[str, tuple[Floats, Floats]]  # period: means (k,), weights (k, n_factors)

    def transform(self, data: pd.DataFrame, *, unit: str | None = None) -> pd.DataFrame:
        """Return `data` with the factor scores added, using the fitted means, deviations and loadings.

        Parameters
        ----------
        data
            One row for each unit and period, with the indicators.
        unit
            The column of codes, where it differs from the one at fitting.

        Returns
        -------
        pandas.DataFrame
            `data`, with a column for each factor.
        """
        data = as_pandas(data, "data")
        rows = Rows(data, "data", unit or self._unit, self._time)
        unknown = sorted(set(rows.periods) - set(self._scoring))
        if unknown:
            raise refusal("factors_lack_periods", source=rows.source, periods=unknown, fitted=self._scoring)
        values = rows.matrix(self._indicators)
        warn_of_wild_columns(rows, self._indicators)
        scores = np.empty((len(rows), self.loadings.shape[1]))
        for period, (means, weights) in self._scoring.items():
            here = rows.periods == period
            scores[here] = (values[here] - means) @ weights
        return data.assign(**dict(zip(self.loadings.columns, scores.T, strict=True)))

    def _page(self) -> Page:
        tables = []
        for period, shares in self.explained_variance.iterrows():
            own = self.loadings[self.loadings.index.get_level_values("period") == period]
            figures = np.vstack([own.assign(communality=(own**2).sum(axis=1)), [*shares, shares.sum()]])
            names = [*map(str, self._indicators), "explained variance"]
            cells = [
                [name, *(fixed(value, 3) for value in row)] for name, row in zip(names, figures, strict=True)
            ]
            tables.append(
                Table(f"Loadings{in_period(period)}", ["indicator", *own.columns, "communality"], cells)
            )
        return Page(
            [f"Principal components of {len(self._indicators)} indicators, rotated by varimax."], tables
        )

    def __repr__(self) -> str:
        return self.summary()


def fit_factors(
    data: pd.DataFrame, indicators: Sequence[str], *, unit: str, time: str | None = None, factors: int = 2
) -> Factors:
    """Reduce the indicators to `factors` uncorrelated scores of mean 0 and variance 1 in each period.

    Components of the correlation matrix are rotated by varimax with Kaiser normalisation. In the first
    period they are ordered by variance, and each one's largest loading is positive. A later period takes
    the order and signs that best match the period before, so that `F1` keeps its meaning.

    Parameters
    ----------
    data
        One row for each unit and period, in any order.
    indicators
        The columns of the indicators.
    unit
        The column of the units' codes.
    time
        The column of periods.
    factors
        How many factors to keep.

    Returns
    -------
    Factors
        Their `loadings`, with `transform` to score any units.

    Examples
    --------
    >>> import spatialincome as si
    >>> tables = si.example_tables()
    >>> factors = si.fit_factors(tables["areas"], ["graduates", "unemployment"], unit="area", time="year")
    >>> factors.transform(tables["areas"]).columns[-2:].tolist()
    ['F1', 'F2']
    """
    names = check_indicators(indicators)
    if not isinstance(factors, int | np.integer) or not 1 <= factors <= len(names):
        raise refusal("bad_number_of_factors", factors=factors, count=len(names))
    rows = Rows(data, "data", unit, time, "region")
    values, periods = rows.matrix(names), rows.period_labels()
    warn_of_wild_columns(rows, names)
    columns = [f"F{i + 1}" for i in range(factors)]
    scoring, found, previous = {}, [], None
    for period in periods:
        sample = values[rows.positions_in(period)]
        when = in_period(period)
        constant = np.ptp(sample, axis=0) <= 1e-12 * np.abs(sample).max(axis=0)
        if constant.any():
            columns = np.array(names, dtype=object)[constant]
            raise refusal("constant_among_regions", source=rows.source, columns=columns, when=when)
        means, deviations = sample.mean(axis=0), sample.std(axis=0, ddof=1)
        _, singular, axes = np.linalg.svd((sample - means) / deviations, full_matrices=False)
        rank = int((singular > 1e-7 * singular[0]).sum())
        if rank < factors:
            raise refusal(
                "too_few_directions", source=rows.source, columns=names, rank=rank, when=when, factors=factors
            )
        loadings = varimax(axes[:factors].T * singular[:factors] / np.sqrt(len(sample) - 1))
        previous = loadings = _oriented(loadings, previous)
        weights = np.linalg.solve(loadings.T @ loadings, loadings.T).T / deviations[:, None]
        scoring[key(period) if time else ""] = (means, weights)
        found.append(loadings)
    index = pd.MultiIndex.from_product([periods, names], names=["period", "indicator"])
    shares = [(loadings**2).mean(axis=0) for loadings in found]
    return Factors(
        pd.DataFrame(np.vstack(found), index=index, columns=columns),
        pd.DataFrame(shares, index=pd.Index(periods, name="period"), columns=columns),
        names,
        unit,
        time,
        scoring,
    )


def varimax(loadings: Floats) -> Floats:
    """Rotate (n_indicators, n_factors) loadings, a pair of factors at a time (Kaiser 1958)."""
    length = np.maximum(np.linalg.norm(loadings, axis=1, keepdims=True), 1e-12)
    rotated = loadings / length
    for _ in range(10_000):
        largest = 0.0
        for i, j in combinations(range(rotated.shape[1]), 2):
            # With the pair as complex numbers, the best angle is a quarter of this sum's argument.
            pair = rotated[:, i] + 1j * rotated[:, j]
            spread = (pair**4).sum() - (pair**2).sum() ** 2 / len(pair)
            angle = np.angle(spread) / 4 if abs(spread) > 1e-12 else 0.0
            pair *= np.exp(-1j * angle)
            rotated[:, i], rotated[:, j] = pair.real, pair.imag
            largest = max(largest, abs(angle))
        if largest < 1e-11:
            return rotated * length
    raise refusal("varimax_not_settled")


def _oriented(loadings: Floats, previous: Floats | None) -> Floats:
    if previous is None:
        loadings = loadings[:, np.argsort(-(loadings**2).sum(axis=0), kind="stable")]
        largest = np.abs(loadings).round(10).argmax(axis=0)
        return loadings * np.sign(loadings[largest, np.arange(loadings.shape[1])])
    from scipy.optimize import linear_sum_assignment

    loadings = loadings[:, linear_sum_assignment(np.abs(previous.T @ loadings), maximize=True)[1]]
    return loadings * np.where((previous * loadings).sum(axis=0) < 0, -1.0, 1.0)
