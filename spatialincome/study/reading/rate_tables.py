"""Read a study's `[[rates]]`: each one's regional figures, and any that are known for areas."""

from pathlib import Path

import numpy as np
import pandas as pd

from spatialincome.core.codes import keys, trusted_spelling
from spatialincome.core.errors import refusal, warn_unused
from spatialincome.core.text.messages import Message
from spatialincome.study.crosswalk.crosswalk import Crosswalk
from spatialincome.study.reading.known_incomes import read_area_rates
from spatialincome.study.reading.region_table import in_periods_of
from spatialincome.study.reading.study_inputs import RateInputs, StudyInputs
from spatialincome.study.reading.tables import load
from spatialincome.study.schema import Rates

_KEYS = ["region", "period"]


def read_rate(folder: Path, settings: Rates, inputs: StudyInputs, crosswalk: Crosswalk | None) -> RateInputs:
    """A rate may be published for fewer periods than income is."""
    known = trusted_spelling({*inputs.areas["region"], *inputs.regions["region"]})
    loaded = in_periods_of(load(folder, settings, "region", known), inputs.areas)
    gone = set(inputs.left_out["region"]) - known
    loaded = loaded.take(~loaded.keys["code"].isin(gone - set(inputs.areas["region"])).to_numpy())
    figures = loaded.numbers(settings.rate, sign="non-negative")
    has_figures = (
        pd.Series(~np.isnan(figures)).groupby(keys(loaded.keys["period"]).to_numpy()).transform("any")
    )
    if not has_figures.any():
        raise refusal("rate_is_blank", source=loaded.source, column=settings.rate)
    loaded = loaded.take(has_figures.to_numpy())
    figures = loaded.numbers(settings.rate, sign="non-negative", blanks=False)
    regions = loaded.keys.rename(columns={"code": "region"})[_KEYS].assign(rate=figures)
    origins = {"rate": loaded.origin(settings.rate)}
    if settings.error_column:
        regions["se"] = loaded.errors(settings, figures, np.isin(figures, (0, settings.per)))
        origins["se"] = loaded.origin(settings.error_column[1])
    elif settings.hold:
        warn_unused(Message("hold_of_a_rate", name=settings.name), Message("rate_is_exact"))
    if inputs.indicators[0] in inputs.regions:  # regions without areas bring their own indicators and places
        unwanted = ["income_pc", "se", *(["population"] if settings.denominator else [])]
        regions = regions.merge(inputs.regions.drop(columns=unwanted, errors="ignore"), how="left", on=_KEYS)
    regions.attrs = {"source": loaded.source, "origins": origins}
    by_area = {
        role: read_area_rates(folder, table, settings, inputs, crosswalk)
        for role, table in settings.by_area.items()
    }
    return RateInputs(regions, by_area)
