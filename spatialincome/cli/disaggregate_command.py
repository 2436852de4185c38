"""`disaggregate`: share national growth among the regions of a file."""

from pathlib import Path

import pandas as pd

from spatialincome.cli.command_output import save_tables
from spatialincome.cli.input_tables import read_dated, renamed
from spatialincome.cli.invocation import Invocation
from spatialincome.growth.disaggregate_growth import disaggregate_growth
from spatialincome.io.layout.period_cells import guess_period, period_labels
from spatialincome.io.opening import open_sheet
from spatialincome.io.toml_files import read_toml


def disaggregate_files(
    invocation: Invocation,
    regions: Path,
    national: Path,
    out: Path | None,
    *,
    indicators: list[str],
    value: str,
    region: str,
    prior: Path | None,
    level: float,
    decimal: str | None,
) -> None:
    history = renamed(
        read_dated(regions, decimal, region, "region"), {name: name for name in (value, *indicators)}
    )
    series, holds_rates = _national(national, value, decimal)
    result = disaggregate_growth(
        history,
        indicators,
        totals=None if holds_rates else series,
        rates=series if holds_rates else None,
        value=value,
        prior=None if prior is None else read_toml(prior),
        level=level,
    )
    tables = {
        "estimates": result.estimates,
        "coefficients": result.coefficients,
        "backtest": result.backtest,
        "correlations": result.correlations.reset_index(),
        "coefficient_correlations": result.coefficient_correlations.reset_index(),
    }
    invocation.say(result.summary(), save_tables(invocation, out, tables))


def _national(path: Path, value: str, decimal: str | None) -> tuple[pd.Series, bool]:
    """Return the national figures by period, and whether they are growth rates rather than totals."""
    sheet = open_sheet(path, decimal=decimal)
    period = guess_period(sheet) or sheet.cells.columns[0]
    others = [name for name in sheet.cells if name != period]
    holds_rates = sheet.has("rate")
    column = "rate" if holds_rates else others[0] if len(others) == 1 else value
    return pd.Series(sheet.numbers(column), period_labels(sheet, period).to_numpy()), holds_rates
