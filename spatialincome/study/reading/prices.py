"""Read `[prices]`: what turns each period's money into that of the base."""

import numpy as np
import pandas as pd

from spatialincome.core.codes import joint_keys, key, keys, trusted_spelling
from spatialincome.core.errors import refusal, warn, warn_unused
from spatialincome.core.periods import UNDATED, in_period, timeline
from spatialincome.core.text.messages import Message
from spatialincome.study.reading.levels import load_national
from spatialincome.study.reading.study_inputs import Prices
from spatialincome.study.reading.tables import Files, Loaded, load
from spatialincome.study.schema import CodedFile, NationFile, PricesFile

# Yearly changes of the price level beyond which the column more likely holds rates of inflation, or has two bases.
_STEEPEST_FALL, _STEEPEST_RISE = 0.93, 1.5


def read_prices(files: Files, settings: PricesFile, areas: pd.DataFrame, regions: pd.DataFrame) -> Prices:
    """`areas` are in order of period. `regions` has each one's `code` and `name`."""
    periods = keys(areas["period"])
    if (periods == UNDATED).all():
        raise refusal("prices_need_periods", source=settings.file)
    loaded, base = (
        _loaded(files, settings, regions),
        periods[-1] if settings.base is None else key(settings.base),
    )
    own = keys(areas["region"]) if settings.id else pd.Index([loaded.keys["code"].iloc[0]] * len(areas))
    now, then = (pd.MultiIndex.from_arrays([own, when]) for when in (periods, [base] * len(areas)))
    wanted, rows = (
        now.append(then).unique(),
        joint_keys([loaded.keys["code"], loaded.keys["period"]]),
    )
    is_used = rows.isin(wanted)
    index = pd.Series(loaded.take(is_used).numbers(settings.index, sign="positive"), rows[is_used]).reindex(
        wanted
    )
    if index.isna().any():
        lacking = [
            Message("region_in_period", region=region, when=in_period(period)) if settings.id else period
            for region, period in wanted[index.isna()]
        ]
        raise refusal("prices_missing", source=loaded.source, column=settings.index, rows=lacking)
    _warn_of_leaps(index.unstack(), loaded.source, settings.index)
    return Prices(base, index[then].to_numpy() / index[now].to_numpy())


def _loaded(files: Files, settings: PricesFile, regions: pd.DataFrame) -> Loaded:
    given = settings.model_dump(exclude={"index", "base"})
    if settings.id:
        coded = CodedFile.model_validate(given | {"period": settings.period or "period"})
        return load(files, coded, "region", trusted_spelling(set(regions["code"])), places=regions)
    del given["aliases"]
    if settings.aliases:
        warn_unused("[prices] aliases", Message("prices_are_national"))
    return load_national(files, NationFile(**given))


def _warn_of_leaps(index: pd.DataFrame, source: str, column: str) -> None:
    """`index` has a row for each region, and a column for each period."""
    line = timeline(pd.Series(index.columns))
    index = index[keys(line.labels)]
    years = np.maximum(np.diff(line.times), 1.0) if line.in_years and line.times is not None else 1.0
    yearly = (index.to_numpy()[:, 1:] / index.to_numpy()[:, :-1]) ** (1 / years)
    for row, step in np.argwhere((yearly < _STEEPEST_FALL) | (yearly > _STEEPEST_RISE))[:1]:
        (then, now), (before, after) = index.columns[step : step + 2], index.iloc[row, step : step + 2]
        warn("prices_leap", source=source, column=column, before=before, then=then, after=after, now=now)
