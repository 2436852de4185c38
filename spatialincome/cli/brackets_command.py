"""`brackets`: from a file of each area's brackets of income to its median, Gini and quantiles."""

from dataclasses import dataclass
from pathlib import Path

from spatialincome.cli.command_output import save_tables
from spatialincome.cli.invocation import Invocation
from spatialincome.core.names import plain
from spatialincome.distribution import from_brackets
from spatialincome.io.arranging import with_period
from spatialincome.io.codes.code_guessing import guess_id
from spatialincome.study.publishing.shape_tables import with_shares
from spatialincome.study.reading.distribution_tables import brackets_of
from spatialincome.study.reading.tables import Files, Loaded, load
from spatialincome.study.schema import CodedFile


@dataclass(frozen=True)
class BracketFiles:
    """The files, and their columns as the user named them."""

    brackets: Path
    means: Path | None
    area: str | None
    mean: str | None
    columns: list[str] | None
    decimal: str | None


def measures_from_file(
    invocation: Invocation, files: BracketFiles, lines: list[float], level: float, out: Path
) -> None:
    loaded = _loaded(files.brackets, files, set())
    brackets, means = (
        brackets_of(loaded, dict.fromkeys(("lower", "upper", "count", "amount")), files.columns, 1.0),
        None,
    )
    if files.means or files.mean:
        own = _loaded(files.means, files, set(brackets["area"])) if files.means else loaded
        means = own.keys.rename(columns={"code": "area"}).assign(
            income_pc=own.numbers(files.mean or "income_pc")
        )
        means = (
            means.drop_duplicates()
            if files.means
            else means[means["area"].isin(brackets["area"])].drop_duplicates()
        )
        means.attrs["source"] = own.source
    result = from_brackets(brackets, means, level=level)
    table = with_shares(result.estimates, result, lines)
    if "name" in loaded.keys:
        table.insert(1, "name", table["area"].map(loaded.keys.groupby("code")["name"].last()))
    invocation.say(result.summary(), save_tables(invocation, out, {"distribution": table}))


def _loaded(path: Path, given: BracketFiles, known: set[str]) -> Loaded:
    files, settings = (
        Files(Path(), []),
        CodedFile.model_construct(file=str(path), id=[], decimal=given.decimal),
    )
    sheet = with_period(files.opened(settings), True)
    code = (
        [given.area]
        if given.area and sheet.has(given.area)
        else ["area"]
        if sheet.has("area")
        else guess_id(sheet)
    )
    if path == given.brackets and given.area:
        code = [sheet.name_of(given.area)]
    name = next((column for column in sheet.cells if plain(column) == "name"), None)
    settings = settings.model_copy(update={"id": code or ["area"], "period": sheet.period})
    return load(files, settings, known=known, name=name, may_repeat=True)
