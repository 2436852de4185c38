"""`direct`: from a file of survey records to each area's direct estimate and standard error."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from spatialincome.cli.command_output import save_tables
from spatialincome.cli.invocation import Invocation
from spatialincome.core.text.messages import counted
from spatialincome.io.codes.crosswalk_links import padded
from spatialincome.io.opening import open_sheet
from spatialincome.microdata.direct_estimates import direct_estimates
from spatialincome.microdata.inputs.records import period_columns


@dataclass(frozen=True)
class SurveyFile:
    """The file, and its columns as the user named them."""

    path: Path
    decimal: str | None
    area: str
    income: str
    weight: str
    period: str | None
    strata: list[str]
    cluster: list[str]


def direct_from_file(
    invocation: Invocation, file: SurveyFile, out: Path, min_records: int, max_share: float
) -> None:
    sheet = open_sheet(file.path, decimal=file.decimal, private=True)
    income, weight = sheet.name_of(file.income), sheet.name_of(file.weight)
    strata, cluster = ([sheet.name_of(name) for name in names] for names in (file.strata, file.cluster))
    periods = [name for name in period_columns(sheet.cells) if file.period is None]
    columns = {name: sheet.labels(name).array for name in (*strata, *cluster, *periods)}
    columns |= {name: sheet.numbers(name) for name in (income, weight)}
    by = {"area": padded(sheet.labels(file.area)).array}
    by |= {"period": sheet.labels(file.period).array} if file.period else {}
    sample = pd.DataFrame(columns | by)
    sample.attrs["source"] = sheet.source
    table = direct_estimates(
        sample,
        income,
        weight,
        list(by),
        strata or None,
        cluster or None,
        min_records=min_records,
        max_share=max_share,
    )
    areas = counted(table["income_pc"].notna().sum(), "area")
    found = f"Direct estimates for {areas}, from {counted(len(sample), 'record')}."
    invocation.say(found, save_tables(invocation, out, {"survey": table}))
