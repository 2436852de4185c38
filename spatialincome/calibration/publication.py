"""The municipal table of Hortas-Rico and Onrubia (2014), with its population threshold and secrecy rules."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from spatialincome.calibration.results import Calibration
from spatialincome.calibration.totals import DESCRIPTIVE
from spatialincome.distribution import measures
from spatialincome.distribution.sample import Sample
from spatialincome.distribution.tables import measured
from spatialincome.errors import InputError, counted, warn
from spatialincome.frames import Rows, keys

# A share that rests on fewer records would give their incomes away.
_RECORDS_IN_A_SHARE = 3


@dataclass(frozen=True)
class Rules:
    min_population: float
    min_records: int
    max_share: float


def municipal_table(
    calibration: Calibration, income: str, population: Any, rules: Rules, options: dict[str, Any]
) -> pd.DataFrame:
    if not 0 < rules.max_share <= 1:
        raise InputError(f"max_share = {rules.max_share!r} must be a fraction; write 0.5 for half.")
    problem, areas = calibration._problem, calibration._areas
    table = areas[["area"]].copy()
    for name in (name for name in DESCRIPTIVE if name in problem.totals.frame and name != "population"):
        table[name] = problem.totals.frame[name].reset_index(drop=True).reindex(problem.total_row).array
    people = _population(calibration, population, rules)
    sample = Sample.of(calibration, income, None, "area")
    found, support = measured(sample, (), **options), sample.support()
    filers = sample.sums(sample.weights)
    table = table.assign(
        records=areas["records"], population=people, filers=filers, income_total=filers * found["mean"]
    )
    table = table.assign(
        mean_per_filer=found["mean"], income_pc=table["income_total"] / np.where(people > 0, people, np.nan)
    )
    table = table.join(
        found.drop(columns=["area", "n", "mean"]).rename(
            columns=lambda name: name.replace("mean_", "mean_per_filer_")
        )
    )
    withheld = np.select(
        [
            areas["status"] != "ok",
            areas["negative_weights"] > 0,
            people < rules.min_population,
            np.isnan(people) & (rules.min_population > 0) & ~np.isnan(people).all(),
            areas["records"] < rules.min_records,
            sample.dominance() > rules.max_share,
        ],
        [
            areas["status"],
            "negative_weights",
            "small_population",
            "no_population",
            "few_records",
            "dominance",
        ],
        "",
    ).astype(object)
    hidden, figures = withheld != "", table.columns[table.columns.get_loc("filers") :]
    table.loc[hidden, [name for name in figures if name not in ("reason", "caution", "replicates")]] = np.nan
    table.loc[hidden, [name for name in figures if name in ("reason", "caution")]] = ""
    for name, records in zip(measures.SHARES, support.T, strict=True):
        thin = ~hidden & (records < _RECORDS_IN_A_SHARE)
        # Quintile shares add up to one, so hiding one alone would hide nothing.
        together = [share for share in measures.SHARES if share == name or share[0] == name[0] == "q"]
        table.loc[
            thin,
            [column for column in figures if column in together or column.rpartition("_")[0] in together],
        ] = np.nan
        label = name if name[0] != "q" else "quintiles"
        withheld[thin] = [
            text if label in text.split(", ") else ", ".join(filter(None, (text, label)))
            for text in withheld[thin]
        ]
    if hidden.any():
        reasons = ", ".join(
            f"{count:,} {reason}" for reason, count in pd.Series(withheld[hidden]).value_counts().items()
        )
        warn(f"Figures are withheld for {counted(hidden.sum(), 'area')}: {reasons}.")
    return table.assign(withheld=withheld)


def _population(calibration: Calibration, given: Any, rules: Rules) -> Any:
    rows, codes = calibration._problem.totals, keys(calibration._areas["area"])
    if given is not None:
        rows = Rows(
            pd.Series(given).rename_axis("area").rename("population").reset_index(),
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
        warn(
            "No population is given, so the population threshold is not applied and income per head is "
            "blank. Add a column 'population' to the totals."
        )
    return np.full(len(codes), np.nan)
