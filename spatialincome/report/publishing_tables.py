"""The tables of groups and of revisions, as the page and the workbook show them."""

import pandas as pd

from spatialincome.core.text.tables import Table
from spatialincome.report.check_tables import CheckTable
from spatialincome.report.html_pages import table_of
from spatialincome.report.measure_styles import ShapeStyle
from spatialincome.report.study_contents import StudyContents

REVISION_PARTS = ["revision", "from_region", "from_inputs", "from_refit"]
_LARGEST, _VISIBLE = 15, 0.005  # revisions that are listed, and the least that two decimals show


def group_frames(study: StudyContents) -> dict[str, CheckTable]:
    """Return each measure's groups, by its title."""
    if study.groups is None:
        return {}
    words, measures, tables = study.words, {one.name: one for one in study.mapped}, {}
    for name, rows in study.groups.groupby("measure", sort=False):
        measure = measures.get(str(name), study.income)
        title = measure.style.title(words)
        title = title if name in measures else words("real_income", name=title, base=study.price_base)
        if isinstance(measure.style, ShapeStyle):
            rows = rows.assign(
                **{one: measure.style.scale * rows[one] for one in ("estimate", "lower", "upper")}
            )
        decimals = dict.fromkeys(("estimate", "lower", "upper"), measure.decimals) | {"population": 0}
        if rows["change"].notna().any():
            decimals |= dict.fromkeys(
                ("change", "change_lower", "change_upper"), measure.style.change_decimals(measure.values)
            )
        tables[title] = CheckTable(rows[["grouping", "group", "period", *decimals]], decimals)
    return tables


def revision_tables(study: StudyContents) -> list[tuple[str, Table]]:
    """Return, for each measure, the mean size of each part in each period, and the largest revisions."""
    words, tables = study.words, []
    for measure in study.measures:
        if (rows := measure.revisions) is None or rows.empty:
            continue
        about, parts = (
            f": {measure.style.title(words)}" * (len(study.measures) > 1),
            dict.fromkeys(REVISION_PARTS, 2),
        )
        sizes = rows[REVISION_PARTS].abs().groupby(rows["period"], sort=False).mean().reset_index()
        tables.append((words("revision_sizes") + about, table_of(sizes, words, ["period"], parts)))
        largest = rows.loc[rows["revision"].abs().loc[lambda size: size >= _VISIBLE].nlargest(_LARGEST).index]
        if len(largest):
            named: pd.DataFrame = largest.merge(study.areas[["area", "period", "name"]])
            decimals = dict.fromkeys(("published", "current"), measure.decimals) | parts
            tables.append(
                (
                    words("largest_revisions") + about,
                    table_of(named, words, ["area", "name", "period"], decimals),
                )
            )
    return tables
