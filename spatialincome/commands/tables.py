"""`read`, `validate`, `balance` and `disaggregate`."""

from pathlib import Path
from typing import Any

import pandas as pd

from spatialincome.commands.files import renamed, saved
from spatialincome.errors import InputError, counted, listing, warn
from spatialincome.frames import keys
from spatialincome.io import codes, shapes
from spatialincome.io.cells import is_period_name, match_name
from spatialincome.io.opening import open_sheet
from spatialincome.io.output import csv_text, write_file
from spatialincome.io.tables import guess_id, read_table, tidy
from spatialincome.rendering import Page, Table


def read(warnings: list[str], file: Path, out: Path | None, where: list[str] | None, **options: Any) -> str:
    pairs: dict[str, list[str]] = {}
    for text in where or ():
        if "=" not in text:
            raise InputError(f"--where {text} has no value. Write COLUMN=VALUE.")
        pairs.setdefault(text.partition("=")[0], []).append(text.partition("=")[2])
    if out is not None and out.resolve() == file.resolve():
        raise InputError(f"{out} is the file being read, and would be overwritten. Choose another name.")
    table = read_table(file, where=pairs, **options)
    # Only counts and ranges of labels are shown: the file may hold people's records.
    rows = []
    for name, column in table.items():
        is_number, few = pd.api.types.is_numeric_dtype(column), column.nunique() <= min(60, len(table) / 5)
        values = (
            listing(column.dropna().unique()[:61], 3)
            if few and (not is_number or is_period_name(name))
            else ""
        )
        rows.append(
            [
                str(name),
                "number" if is_number else "text",
                values[:50],
                f"{column.nunique():,}",
                f"{column.isna().sum():,}",
            ]
        )
    columns = Table("", ["column", "type", "values", "distinct", "blank"], rows, 3)
    text = Page(
        [f"{table.attrs['source']}: {counted(len(table), 'row')}", *table.attrs["reading"]], [columns]
    ).text()
    if out is not None:
        write_file(out, csv_text(table))
    return text + (f"\n\nWrote {out}." if out else "")


def _dated(path: Path, decimal: str | None, code: str | None, name: str) -> pd.DataFrame:
    """Read a table with its codes under `name` and its periods under "period"."""
    sheet = open_sheet(path, decimal=decimal)
    columns = [code] if code else [name] if sheet.has(name) else guess_id(sheet) or [name]
    table = tidy(sheet, columns, {}, None, None)
    period = next(filter(is_period_name, table), None)
    return renamed(
        table,
        {name: table.attrs["code"]} | ({"period": period} if period else {}),
        ("name", "region", "population"),
    )


def validate(warnings: list[str], **arguments: Any) -> str:
    from spatialincome.validation import validate as score

    ours, theirs, methods = arguments["estimates"], arguments["reference"], None
    estimates = _dated(ours / "estimates.csv" if ours.is_dir() else ours, ".", None, "area")
    if ours.is_dir():
        others = _dated(ours / "methods.csv", ".", None, "area").drop(columns=["name", "region"])
        methods = list(dict.fromkeys([estimates["method"].iloc[0], *others.columns[2:]]))
        estimates = estimates.merge(others, on=["area", "period"], how="left")
    if "known" in estimates:
        estimates["known"] = estimates["known"].astype(str).str.lower().isin(["true", "1"])
    reference = _dated(
        theirs / "table.csv" if theirs.is_dir() else theirs, arguments["decimal"], arguments["area"], "area"
    )
    if arguments["total"]:
        reference = renamed(reference, {"total": arguments["total"]})
    elif arguments["income"] != "income_pc" or match_name("income_pc", reference):
        reference = renamed(reference, {"income_pc": arguments["income"]})
    if arguments["period"]:
        reference = (
            reference[keys(reference["period"]) == arguments["period"]]
            if "period" in reference
            else reference.assign(period=arguments["period"])
        )
    found = score(estimates, reference, methods=methods, total=arguments["total"] and "total")
    tables = {"validation": found.overall, "by_region": found.by_region, "by_size": found.by_size}
    return found.summary() + saved(
        "validate",
        arguments,
        warnings,
        tables | {"disagreements": found.disagreements, "unmatched": found.unmatched},
    )


def _grid(path: Path, decimal: str | None, header: int | None = None) -> pd.DataFrame:
    """Read a table whose first column labels its rows."""
    sheet = open_sheet(path, decimal=decimal, header=header)
    first, *rest = sheet.cells.columns
    sheet = sheet.with_cells(sheet.cells, code=first)
    table = pd.DataFrame(
        {name: sheet.numbers(name) for name in rest}, pd.Index(sheet.labels(first).to_numpy(), name=first)
    )
    totals = [label for label in table.index if codes.is_total(label)]
    if totals:
        warn(f"{sheet.source}: the row {listing(totals)} is a total, and was set aside.")
    return table.drop(index=totals)


def balance(warnings: list[str], **arguments: Any) -> str:
    from spatialincome.balancing.tables import balance as fill

    decimal, margins = arguments["decimal"], []
    for name in ("rows", "columns"):
        table = _grid(arguments[name], decimal)
        if table.shape[1] != 1:
            raise InputError(
                f"{arguments[name].name} must have two columns, a label and a total, "
                f"but has {table.shape[1] + 1}."
            )
        margins.append(table.iloc[:, 0])

    def cells(path: Path | None) -> pd.DataFrame | None:
        """Column labels may be numbers, so the header is the row that holds them."""
        if path is None:
            return None
        table = _grid(path, decimal, header_holding(path, set(margins[1].index)))
        table = table.drop(columns=[name for name in table if codes.is_total(name)])
        return table.rename(
            index=codes.respelled(table.index, margins[0].index),
            columns=codes.respelled(table.columns, margins[1].index),
        )

    support = arguments["support"] and [-arguments["support"], 0.0, arguments["support"]]
    found = fill(
        cells(arguments["prior"]),
        margins[0],
        margins[1],
        arguments["method"],
        known=cells(arguments["known"]),
        population=cells(arguments["population"]),
        support=support,
        rescale=arguments["rescale"],
    )
    wide = {"table": found.table, "shares": found.shares, "per_head": found.per_head}
    tables = {name: table.reset_index() for name, table in wide.items() if table is not None}
    return found.summary() + saved("balance", arguments, warnings, tables | {"gaps": found.gaps})


def header_holding(path: Path, labels: set[str]) -> int | None:
    """Return the first of a file's top rows whose cells, after the first, are mostly these labels."""
    bare = {label.lstrip("0") for label in labels}
    for row in range(1, 13):
        try:
            names = open_sheet(path, header=row).cells.columns[1:]
        except InputError:
            continue
        if len(names) and sum(name.lstrip("0") in bare for name in names) > len(names) / 2:
            return row
    return None


def disaggregate(warnings: list[str], **arguments: Any) -> str:
    from spatialincome.growth.fitting import disaggregate_growth
    from spatialincome.io.settings import read_toml

    value, indicators = arguments["value"], arguments["indicator"]
    regions = renamed(
        _dated(arguments["regions"], arguments["decimal"], arguments["region"], "region"),
        {name: name for name in (value, *indicators)},
    )
    sheet = open_sheet(arguments["national"], decimal=arguments["decimal"])
    period = shapes.period_column(sheet) or sheet.cells.columns[0]
    others = [name for name in sheet.cells if name != period]
    column = "rate" if sheet.has("rate") else others[0] if len(others) == 1 else value
    national = {
        "rates" if column == "rate" else "totals": pd.Series(
            sheet.numbers(column), shapes.period_labels(sheet, period).to_numpy()
        )
    }
    prior = arguments["prior"] and read_toml(arguments["prior"])
    found = disaggregate_growth(
        regions, indicators, value=value, prior=prior, level=arguments["level"], **national
    )  # type: ignore[arg-type]
    tables = {"estimates": found.estimates, "coefficients": found.coefficients, "backtest": found.backtest}
    tables |= {
        "correlations": found.correlations.reset_index(),
        "coefficient_correlations": found.coefficient_correlations.reset_index(),
    }
    return found.summary() + saved("disaggregate", arguments, warnings, tables)
