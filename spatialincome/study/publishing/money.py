"""Income in real terms, and per household."""

import pandas as pd

from spatialincome.study.measures import INCOME, denominator_column
from spatialincome.study.reading.study_inputs import StudyInputs

REAL, PER_HOUSEHOLD = "income_real", "income_per_household"


def with_other_amounts(estimates: pd.DataFrame, inputs: StudyInputs, households: str | None) -> pd.DataFrame:
    """The `estimates` are in the rows of the areas."""
    if households:
        count = inputs.areas[denominator_column(households)]
        estimates = estimates.assign(**{PER_HOUSEHOLD: estimates["income_total"] / count.where(count > 0)})
    return (
        estimates.assign(**{REAL: estimates[INCOME] * inputs.prices.factors}) if inputs.prices else estimates
    )


def with_real_changes(changes: pd.DataFrame | None, inputs: StudyInputs) -> pd.DataFrame | None:
    if changes is None or inputs.prices is None:
        return changes
    factors = pd.Series(inputs.prices.factors, pd.MultiIndex.from_frame(inputs.areas[["area", "period"]]))
    before, after = (
        factors[pd.MultiIndex.from_frame(changes[["area", end]])].to_numpy() for end in ("from", "to")
    )
    return changes.assign(
        **{
            f"real_{name}": (100 + changes[name]) * after / before - 100
            for name in ("change", "lower", "upper")
        }
    )
