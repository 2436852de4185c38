"""A study's result in one screen."""

from dataclasses import replace

import numpy as np

from spatialincome.area_model import WHAT_REGIONS_TEST, tested_areas, testing_in_words
from spatialincome.core.periods import in_period
from spatialincome.core.text.messages import counted, listing
from spatialincome.core.text.tables import Page, Table, fixed, number, tables_of
from spatialincome.study.completed_study import CompletedStudy
from spatialincome.study.methods.pipeline import Outcome
from spatialincome.study.outputs.reference_scores import last_scores, weak_methods
from spatialincome.study.reading.study_inputs import MeasureInputs
from spatialincome.study.schema import Settings
from spatialincome.validation import copies_in_words

_TABLE_1_AREAS = 60  # one region's areas are printed in full up to this many


def study_page(study: CompletedStudy) -> Page:
    settings, result, estimates = study.settings, study.outcome, study.outcome.income.estimates
    period = estimates["period"].iloc[-1]
    last = estimates[estimates["period"] == period]
    width = ((last["upper"] - last["lower"]) / last["income_pc"]).median() / 2
    counts = f"{counted(estimates['area'].nunique(), 'area')} in {counted(estimates['region'].nunique(), 'region')}"
    periods = f"; periods: {listing(estimates['period'].unique())}" if in_period(period) else ""
    lowest, highest = number(last["income_pc"].min()), number(last["income_pc"].max())
    lines = [
        *filter(None, [settings.title]),
        f"{counts}{periods}. Headline: {settings.model.method}.",
        f"The estimates of {settings.measure or 'income per head'}{in_period(period)} run from {lowest} to {highest}, "
        f"and the median {settings.model.level:.0%} interval is ±{width:.0%}.",
    ]
    lines += _on_levels(result.income.inputs)
    if settings.published and (revisions := result.income.revisions) is not None:
        sizes, policy = (
            revisions["revision"].abs(),
            "are held, and move" if settings.published.hold else "are revised",
        )
        lines.append(
            f"The figures published for {listing(revisions['period'].unique())} {policy} by "
            f"{sizes.median():.1f}% in the median area, and by {sizes.max():.1f}% at most."
        )
    for own in result.measures[1:]:
        own_last = own.estimates[own.estimates["period"] == own.estimates["period"].iloc[-1]]
        values, half = (
            own_last[own.measure.quantity.name],
            number((own_last["upper"] - own_last["lower"]).median() / 2, 2),
        )
        lines.append(
            f"Those of {own.measure.name}{in_period(own_last['period'].iloc[0])} run from {number(values.min(), 3)} to "
            f"{number(values.max(), 3)}, and the median interval is ±{half}."
        )
        lines += [f"{own.measure.name}: {line}" for line in _on_levels(own.inputs)]
    is_small = last["region"].nunique() == 1 and len(last) <= _TABLE_1_AREAS
    tables = [_table_1(result, settings, period)] if is_small else []
    tables += tables_of(study.publication.shapes.result) if study.publication.shapes else []
    notes = [*filter(None, [settings.note])]
    for own in result.measures:
        about = "" if own is result.income else f": {own.measure.name}"
        for check in filter(None, [own.result and own.result.survey_check, own.cross_validation]):
            tables += [replace(table, title=table.title + about) for table in tables_of(check)]
    if result.paper.search is not None:
        notes.append(f"The specification search chose {result.paper.search.fit.label}.")
    if any(own.cross_validation for own in result.measures):
        notes.append(WHAT_REGIONS_TEST)
    if result.validation is not None and len(scores := last_scores(result.validation)):
        rows = [
            [
                r.method,
                f"{r.n:,}",
                *(fixed(v, 2) for v in (r.mape, r.weighted_mape, r.relative_mape, r.spearman)),
                fixed(r.coverage, 0),
            ]
            for r in scores.itertuples()
        ]
        header = ["method", "areas", "error %", "weighted %", "relative %", "rank corr.", "covered %"]
        tables.append(Table(f"Against the reference{in_period(scores['period'].iloc[0])}", header, rows))
        notes += copies_in_words(scores)
        if weak := weak_methods(result.validation):
            notes.append(
                f"Hardly better, or worse, than giving each area its region's mean: {listing(weak)}."
            )
    elif result.income.joint:
        notes.append(testing_in_words(tested_areas(result.income.joint)))
    else:
        notes.append("Nothing has tested these estimates inside regions. A [reference] would.")
    return Page(lines, tables, notes)


def _on_levels(inputs: MeasureInputs) -> list[str]:
    lines = []
    if periods := listing(inputs.national_periods):
        lines.append(f"Only a national figure is known for {periods}, so the regions are estimated too.")
    if inputs.survey_periods:
        lines.append("Where there are no regional figures, the survey sets the level.")
    return lines


def _table_1(result: Outcome, settings: Settings, period: object) -> Table:
    names, title = settings.methods, settings.measure or "Income per head"
    methods = result.methods[result.methods["period"] == period]
    ratios = result.deviations[result.deviations["period"] == period].set_index("method")["ratio"]
    rows = [
        [name, *map(number, values)]
        for name, values in zip(methods["name"], methods[names].to_numpy(), strict=True)
    ]
    rows.append(["Deviation (estimated ÷ official)", *(fixed(ratios.get(name, np.nan), 3) for name in names)])
    return Table(f"{title} by each method{in_period(period)}", ["area", *names], rows)
