"""The command line. It only parses arguments, and loads nothing heavy until a command runs."""

import gc
import signal
import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from spatialincome.cli.invocation import invoked
from spatialincome.core.text.messages import LANGUAGES
from spatialincome.core.version import __version__

# Imports and tables make millions of objects and hardly a cycle, so collecting often only costs time.
_OBJECTS_BETWEEN_COLLECTIONS = 200_000

app = typer.Typer(
    help="Municipal income from provincial totals.",
    epilog="Example: spatialincome demo us --out output",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,  # those would print local variables, which may hold tax records
)


def option(text: str) -> Any:
    return typer.Option(help=text, show_default=True)


Demo = StrEnum("Demo", ["us", "murcia", "spain"])
Folder = Annotated[Path, option("Folder for the results.")]
MaybeFolder = Annotated[Path | None, option("Folder for the results; without it they are only printed.")]
Decimal = Annotated[str | None, option('Decimal mark, "." or ",", where a file leaves it open.')]
Level = Annotated[float, option("Level of the intervals.")]
Text = str | None


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(__version__)
        raise typer.Exit


@app.callback()
def options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


@app.command(epilog="Example: spatialincome demo murcia --out output/murcia")
def demo(
    context: typer.Context,
    name: Annotated[
        Demo, typer.Argument(help="us is bundled; murcia and spain download INE's atlas once.")
    ] = Demo.us,
    out: Annotated[Path | None, option("Folder for the results; output/NAME by default.")] = None,
) -> None:
    """Run a study on real data."""
    from spatialincome.cli import study_commands

    with invoked(context) as invocation:
        study_commands.demo(invocation, name.value, out or Path("output") / name.value)


@app.command(epilog="Example: spatialincome example --out example")
def example(
    context: typer.Context, out: Annotated[Path, option("Folder for the files.")] = Path("example")
) -> None:
    """Write a simulated country's tables and a study file, for the manual's recipes."""
    from spatialincome.cli import study_commands

    with invoked(context) as invocation:
        study_commands.example(invocation, out)


@app.command(epilog="Example: spatialincome run study.toml --out results")
def run(
    context: typer.Context,
    study: Annotated[Path, typer.Argument(help="The study file.")],
    out: Folder = Path("results"),
    check: Annotated[
        bool, typer.Option("--check", help="List every problem in the inputs; fit nothing.")
    ] = False,
) -> None:
    """Estimate each area's income, and write the tables, workbook and report."""
    from spatialincome.cli import study_commands

    with invoked(context) as invocation:
        if check:
            study_commands.check(invocation, study)
        else:
            study_commands.run(invocation, study, out)


@app.command(epilog="Example: spatialincome init provinces.xlsx municipalities.csv boundaries.gpkg")
def init(
    context: typer.Context,
    files: Annotated[list[Path], typer.Argument(help="Tables of regions and areas, and any boundaries.")],
    out: Annotated[Path, option("The study file to write.")] = Path("study.toml"),
    force: Annotated[bool, typer.Option("--force", help="Replace that file if it exists.")] = False,
    decimal: Decimal = None,
    sheet: Annotated[list[str] | None, option("Sheet of a workbook, as FILE=NAME; may be repeated.")] = None,
    encoding: Annotated[list[str] | None, option("Text encoding, as FILE=NAME; may be repeated.")] = None,
) -> None:
    """Write a commented study file from your files, asking what they do not settle."""
    from spatialincome.cli import study_commands

    with invoked(context) as invocation:
        study_commands.init(
            invocation, files, out, force=force, decimal=decimal, sheets=sheet or [], encodings=encoding or []
        )


@app.command(epilog="Example: spatialincome read 2881.csv --where Sexo=Total --out population.csv")
def read(
    context: typer.Context,
    file: Annotated[
        Path, typer.Argument(help="CSV, workbook, PC-Axis, JSON-stat, Parquet, Stata or SPSS; may be zipped.")
    ],
    out: Annotated[Path | None, option("Write the tidy table to this CSV file.")] = None,
    id: Annotated[list[str] | None, option("Column of codes; repeat it for a code in parts.")] = None,
    where: Annotated[
        list[str] | None, option("Keep rows where COLUMN=VALUE, !=, >= or <=; may be repeated.")
    ] = None,
    pivot: Annotated[Text, option("Column that names the indicators, where they are rows.")] = None,
    digits: Annotated[int | None, option("Length of the codes to keep.")] = None,
    sheet: Annotated[Text, option("Sheet of a workbook.")] = None,
    member: Annotated[Text, option("File inside a zip.")] = None,
    header: Annotated[list[int] | None, option("Row of the header; repeat it for two rows.")] = None,
    decimal: Decimal = None,
    separator: Annotated[Text, option("Character between cells.")] = None,
    encoding: Annotated[Text, option("Text encoding, such as cp1250.")] = None,
) -> None:
    """Show how a file is understood."""
    from spatialincome.cli import read_command

    with invoked(context) as invocation:
        read_command.read(
            invocation,
            file,
            out,
            where or [],
            id=id,
            pivot=pivot,
            digits=digits,
            sheet=sheet,
            member=member,
            header=header,
            decimal=decimal,
            separator=separator,
            encoding=encoding,
        )


@app.command(
    epilog="Example: spatialincome calibrate sample.dta totals.csv --strata stratum --bootstrap 200 --out tax"
)
def calibrate(
    context: typer.Context,
    sample: Annotated[Path, typer.Argument(help="Tax records: area, design weight and income.")],
    totals: Annotated[
        Path, typer.Argument(help="For each area: count, sums, and optionally name and population.")
    ],
    out: Folder = Path("results"),
    area: Annotated[str, option("Column of area codes.")] = "area",
    weight: Annotated[str, option("Column of design weights.")] = "weight",
    income: Annotated[str, option("Column of income.")] = "income",
    id: Annotated[Text, option("Column that identifies records, copied to weights.csv.")] = None,
    distance: Annotated[
        str, option("auto, chi_squared, minimum_entropy, modified_minimum_entropy or logit.")
    ] = "auto",
    bounds: Annotated[tuple[float, float], option("Limits of new ÷ design weight, for logit.")] = (0.2, 3.0),
    crosswalk: Annotated[
        Path | None, option("Table of 'from' (the sample's codes) and 'to' (areas).")
    ] = None,
    min_population: Annotated[float, option("Withhold areas with fewer inhabitants.")] = 5000,
    min_records: Annotated[int, option("Withhold areas with fewer records.")] = 30,
    max_share: Annotated[float, option("Withhold areas where one record carries more of the income.")] = 0.5,
    bootstrap: Annotated[int, option("Number of replicates for intervals.")] = 0,
    strata: Annotated[list[str] | None, option("Column of the sample's strata; may be repeated.")] = None,
    cluster: Annotated[
        list[str] | None, option("Column of what was drawn whole, such as households.")
    ] = None,
    shrink: Annotated[
        bool,
        typer.Option("--shrink", help="Let each area borrow the shape of its distribution from the others."),
    ] = False,
    poverty_line: Annotated[float | None, option("The poor have less income than this.")] = None,
    poverty_share: Annotated[float, option("Or else less than this share of the national median.")] = 0.6,
    boundaries: Annotated[Path | None, option("Shapes of the areas, for a map and their names.")] = None,
    level: Level = 0.95,
    seed: Annotated[int, typer.Option(min=0, help="Seed of the bootstrap.")] = 0,
    jobs: Annotated[int, option("Threads for the bootstrap; -1 for all.")] = -1,
    language: Annotated[str, option(f"Language of the report: {' or '.join(LANGUAGES)}.")] = "en",
    decimal: Decimal = None,
) -> None:
    """Reweight tax records to each area's totals, and write the municipal table."""
    from spatialincome.cli import calibrate_command
    from spatialincome.cli.tax_files import TaxFiles

    files = TaxFiles(
        sample,
        totals,
        crosswalk,
        decimal,
        area=area,
        weight=weight,
        income=income,
        id=id,
        strata=strata or [],
        cluster=cluster or [],
    )
    with invoked(context, inputs=[sample, totals, crosswalk, boundaries]) as invocation:
        calibrate_command.calibrate_files(
            invocation,
            files,
            out,
            distance=distance,
            bounds=bounds,
            min_population=min_population,
            min_records=min_records,
            max_share=max_share,
            bootstrap=bootstrap,
            shrink=shrink,
            poverty_line=poverty_line,
            poverty_share=poverty_share,
            boundaries=boundaries,
            level=level,
            seed=seed,
            jobs=jobs,
            language=language,
        )


@app.command(
    epilog="Example: spatialincome direct persons.csv --strata stratum --cluster section --out survey"
)
def direct(
    context: typer.Context,
    sample: Annotated[Path, typer.Argument(help="Survey records: area, design weight and income per head.")],
    out: Folder = Path("results"),
    area: Annotated[str, option("Column of area codes.")] = "area",
    income: Annotated[str, option("Column of income.")] = "income",
    weight: Annotated[str, option("Column of design weights.")] = "weight",
    period: Annotated[Text, option("Column of periods, to estimate each apart.")] = None,
    strata: Annotated[list[str] | None, option("Column of the sample's strata; may be repeated.")] = None,
    cluster: Annotated[list[str] | None, option("Column of what was drawn whole; may be repeated.")] = None,
    min_records: Annotated[int, option("Withhold areas with fewer records.")] = 10,
    max_share: Annotated[float, option("Withhold areas where one record carries more of the income.")] = 0.5,
    decimal: Decimal = None,
) -> None:
    """Estimate each area's mean and standard error from a survey, for a study's [survey]."""
    from spatialincome.cli.direct_command import SurveyFile, direct_from_file

    file = SurveyFile(sample, decimal, area, income, weight, period, strata or [], cluster or [])
    with invoked(context, inputs=[sample]) as invocation:
        direct_from_file(invocation, file, out, min_records, max_share)


@app.command(epilog="Example: spatialincome brackets income.csv --mean mean_income --line 15000")
def brackets(
    context: typer.Context,
    file: Annotated[
        Path,
        typer.Argument(help="Counts by area: a column for each bracket, or rows with lower, upper, count."),
    ],
    out: Folder = Path("results"),
    area: Annotated[Text, option("Column of area codes, where it is not found.")] = None,
    mean: Annotated[Text, option("Column of each area's mean income.")] = None,
    means: Annotated[Path | None, option("File that has the means, if this one does not.")] = None,
    columns: Annotated[
        list[str] | None, option("Words that the brackets' headings have; may be repeated.")
    ] = None,
    line: Annotated[
        list[float] | None, option("Income at or below which to give the share; may be repeated.")
    ] = None,
    level: Level = 0.9,
    decimal: Decimal = None,
) -> None:
    """Turn each area's own brackets of income into its median, Gini and quantiles."""
    from spatialincome.cli.brackets_command import BracketFiles, measures_from_file

    with invoked(context, inputs=[file, means]) as invocation:
        measures_from_file(
            invocation,
            BracketFiles(file, means, area, mean, columns or None, decimal),
            line or [],
            level,
            out,
        )


@app.command(epilog="Example: spatialincome validate results/estimates.csv tax/table.csv")
def validate(
    context: typer.Context,
    estimates: Annotated[
        Path, typer.Argument(help="estimates.csv, or the folder of a run to score all its methods.")
    ],
    reference: Annotated[
        Path, typer.Argument(help="Incomes by area: a table, or the folder of a calibration.")
    ],
    out: MaybeFolder = None,
    area: Annotated[Text, option("The reference's column of area codes.")] = None,
    income: Annotated[str, option("The reference's column of income per head.")] = "income_pc",
    total: Annotated[Text, option("Its column of total income, to divide by population.")] = None,
    period: Annotated[Text, option("The period that a reference without one belongs to.")] = None,
    decimal: Decimal = None,
) -> None:
    """Score estimates against a reference, beside the region's mean."""
    from spatialincome.cli import validate_command

    inputs = [
        estimates,
        estimates / "estimates.csv",
        estimates / "methods.csv",
        reference,
        reference / "table.csv",
    ]
    with invoked(context, inputs=inputs) as invocation:
        validate_command.validate_files(
            invocation,
            estimates,
            reference,
            out,
            area=area,
            income=income,
            total=total,
            period=period,
            decimal=decimal,
        )


@app.command(
    epilog="Example: spatialincome balance prior.csv classes.csv provinces.csv --method ce --out balanced"
)
def balance(
    context: typer.Context,
    prior: Annotated[
        Path, typer.Argument(help="Table with row labels first, and a column for each column label.")
    ],
    rows: Annotated[Path, typer.Argument(help="Row totals: a label and a number.")],
    columns: Annotated[Path, typer.Argument(help="Column totals: a label and a number.")],
    out: MaybeFolder = None,
    method: Annotated[str, option("ras, me, ce or gce.")] = "ras",
    known: Annotated[Path | None, option("Table of cells known beforehand, blank elsewhere.")] = None,
    population: Annotated[Path | None, option("Table of populations, for figures per head.")] = None,
    support: Annotated[float | None, option("Largest noise in a row total, for gce.")] = None,
    rescale: Annotated[
        bool, typer.Option("--rescale", help="Scale the row totals to the columns' sum.")
    ] = False,
    decimal: Decimal = None,
) -> None:
    """Fill a table from its row and column totals."""
    from spatialincome.cli import balance_command

    with invoked(context, inputs=[prior, rows, columns, known, population]) as invocation:
        balance_command.balance_files(
            invocation,
            prior,
            rows,
            columns,
            out,
            method=method,
            known=known,
            population=population,
            support=support,
            rescale=rescale,
            decimal=decimal,
        )


@app.command(
    epilog="Example: spatialincome disaggregate regions.csv national.csv --value gdp --indicator jobs"
)
def disaggregate(
    context: typer.Context,
    regions: Annotated[
        Path, typer.Argument(help="By region and period: the value, blank where wanted, and indicators.")
    ],
    national: Annotated[Path, typer.Argument(help="By period: the national value, or a column 'rate'.")],
    indicator: Annotated[list[str], option("Column of an indicator; may be repeated.")],
    out: MaybeFolder = None,
    value: Annotated[str, option("Column of the value.")] = "value",
    region: Annotated[str, option("Column of region codes.")] = "region",
    prior: Annotated[Path | None, option("TOML file with a prior, in place of one from history.")] = None,
    level: Level = 0.9,
    decimal: Decimal = None,
) -> None:
    """Share national growth among regions, with a backtest beside pro rata."""
    from spatialincome.cli import disaggregate_command

    with invoked(context, inputs=[regions, national, prior]) as invocation:
        disaggregate_command.disaggregate_files(
            invocation,
            regions,
            national,
            out,
            indicators=indicator,
            value=value,
            region=region,
            prior=prior,
            level=level,
            decimal=decimal,
        )


def main() -> None:
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    # Ending by an exception lets a half-done write be undone.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    app(prog_name="spatialincome")
