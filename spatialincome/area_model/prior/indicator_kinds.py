"""What is known across countries of how some kinds of indicator relate to income."""

from collections import Counter
from collections.abc import Mapping, Sequence

from spatialincome.area_model.evidence.panel import AreaPanel
from spatialincome.area_model.prior.prior_table import PriorTable
from spatialincome.core.errors import check_choice, refusal


def slope_means(
    kinds: Mapping[str, str] | None, indicators: Sequence[str], table: PriorTable
) -> dict[int, float]:
    """Return the prior mean of each slope, by position. Indicators of one kind share that kind's."""
    if kinds is None:
        return {}
    if not isinstance(kinds, Mapping):
        raise refusal("kinds_is_no_mapping", kinds=kinds)
    if stray := [name for name in kinds if name not in indicators]:
        raise refusal("kinds_of_other_columns", stray=stray, indicators=indicators)
    slopes = {
        "education": table.education,
        "employment": table.employment,
        "unemployment": table.unemployment,
    }
    for name, kind in kinds.items():
        check_choice(f"the kind of {name!r}", kind, tuple(slopes))
    counts = Counter(kinds.values())
    return {list(indicators).index(name): slopes[kind] / counts[kind] for name, kind in kinds.items()}


def turned_to(means: Mapping[int, float], panel: AreaPanel) -> dict[int, float]:
    """Give the means the sign that suits a rate, which may rise with income or fall with it."""
    if panel.link.is_income:
        return dict(means)
    agreement = 0.0
    for period in (period for period in panel.periods if period.is_estimated and means):
        territory = period.territory
        values = territory.imputation.values[:, list(means)]
        richness = (values - values.mean(axis=0)) / values.std(axis=0) @ list(means.values())
        pairs = [(territory.regional_means(richness), period.official.values)] * territory.has_regions
        pairs += [(richness[period.sample.position], period.sample.direct)] if period.sample else []
        agreement += sum((rich - rich.mean()) @ rates for rich, rates in pairs)
    return {column: mean if agreement > 0 else -mean for column, mean in means.items()}
