"""The municipal table of Hortas-Rico and Onrubia (2014), with its population threshold and secrecy rules."""

from typing import Any

import numpy as np
import pandas as pd

from spatialincome.core.arrays import Floats
from spatialincome.core.codes import keys
from spatialincome.core.errors import warn
from spatialincome.core.frame_kinds import as_labelled
from spatialincome.core.frames import Rows
from spatialincome.core.text.messages import Message, listing
from spatialincome.microdata.inputs.known_totals import DESCRIPTIVE
from spatialincome.microdata.inputs.record_warnings import warn_of_coded_amounts
from spatialincome.microdata.measure_table import interval_columns, measured
from spatialincome.microdata.measuring.poverty_measures import PovertyLine
from spatialincome.microdata.measuring.resampling import BootstrapPlan
from spatialincome.microdata.measuring.sorted_sample import Measures, Sample
from spatialincome.microdata.secrecy import SHARE_GROUPS, SecrecyRules, thin_shares
from spatialincome.microdata.solving.reweighting import Reweighting

_REMARKS = ["reason", "caution"]  # words about the figures, which go with them
_FIGURES_OF_A_MEDIAN = 3  # in full, it would be one record's income


def municipal_table(
    reweighting: Reweighting,
    income: str,
    population: Any,
    rules: SecrecyRules,
    plan: BootstrapPlan,
    line: PovertyLine,
    shrink: bool,
) -> pd.DataFrame:
    people = _population(reweighting, population, rules)
    sample = Sample.of(reweighting, income, None, "area")
    warn_of_coded_amounts(sample.records, income, sample.records.numbers(income, blanks=True))
    figures = _figures(sample, people, measured(sample, Measures((0.5,), line), plan, shrink))

    withheld = _reasons_to_withhold(reweighting, sample, people, rules)
    hidden = withheld != ""
    figures.loc[hidden, figures.columns.difference([*_REMARKS, "replicates"])] = np.nan
    figures.loc[hidden, figures.columns.intersection(_REMARKS)] = ""
    if hidden.any():
        counts = pd.Series(withheld[hidden]).value_counts()
        reasons = listing(
            Message("count_with_reason", count=count, reason=reason) for reason, count in counts.items()
        )
        warn("figures_withheld", areas=hidden.sum(), reasons=reasons)

    for label, thin in thin_shares(sample, line).items():
        columns = [
            column
            for share in SHARE_GROUPS[label]
            for column in (share, f"{share}_direct", *interval_columns(share))
        ]
        figures.loc[thin, figures.columns.intersection(columns)] = np.nan
        withheld[thin & ~hidden] = [
            f"{others}, {label}" if others else label for others in withheld[thin & ~hidden]
        ]
    return _labels(reweighting).assign(population=people).join(figures).assign(withheld=withheld)


def _labels(reweighting: Reweighting) -> pd.DataFrame:
    """Return each area's code, what the totals say about it, and its number of records."""
    problem, table = reweighting.problem, reweighting.outcomes[["area"]].copy()
    for name in DESCRIPTIVE:
        if name in problem.totals.frame and name != "population":
            table[name] = problem.totals.frame[name].reset_index(drop=True).reindex(problem.total_row).array
    return table.assign(records=reweighting.outcomes["records"])


def _figures(sample: Sample, people: Floats, measures: pd.DataFrame) -> pd.DataFrame:
    filers = sample.sums(sample.weights)
    total = filers * measures["mean"]
    amounts = {
        "filers": filers,
        "income_total": total,
        "mean_per_filer": measures["mean"],
        "income_pc": total / np.where(people > 0, people, np.nan),
    }
    per_filer = dict(zip(interval_columns("mean"), interval_columns("mean_per_filer"), strict=True))
    medians = dict(
        zip(("p50", *interval_columns("p50")), ("median", *interval_columns("median")), strict=True)
    )
    rounded = {name: _rounded(measures[column]) for column, name in medians.items() if column in measures}
    others = measures.drop(columns=["area", "n", "mean", *measures.columns.intersection(list(medians))])
    return pd.DataFrame(amounts).join(others.rename(columns=per_filer)).assign(**rounded)


def _rounded(medians: pd.Series) -> pd.Series:
    return medians.map(lambda median: float(f"{median:.{_FIGURES_OF_A_MEDIAN}g}"))


def _reasons_to_withhold(
    reweighting: Reweighting, sample: Sample, people: Floats, rules: SecrecyRules
) -> Any:
    """Return, for each area, the first reason to withhold all its figures, or ""."""
    status, no_population = reweighting.outcomes["status"].to_numpy(dtype=object), np.isnan(people)
    reasons = {
        "negative_weights": reweighting.outcomes["negative_weights"].to_numpy() > 0,
        "small_population": people < rules.min_population,
        "no_population": no_population & (rules.min_population > 0) & ~no_population.all(),
        "few_records": rules.too_few_records(reweighting),
        "dominance": rules.dominated(sample),
    }
    return np.where(status != "ok", status, np.select(list(reasons.values()), list(reasons), ""))


def _population(reweighting: Reweighting, given: Any, rules: SecrecyRules) -> Any:
    rows, codes = reweighting.problem.totals, keys(reweighting.outcomes["area"])
    if given is not None:
        rows = Rows(
            as_labelled(given, "population").rename_axis("area").rename("population").reset_index(),
            "population",
            "area",
            None,
        )
    if "population" in rows.frame:
        return (
            pd.Series(rows.numbers("population", sign="non-negative", blanks=True), rows.codes)
            .reindex(codes)
            .to_numpy()
        )
    if rules.min_population > 0:
        warn("no_population_given")
    return np.full(len(codes), np.nan)
