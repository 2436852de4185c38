"""What a study estimates: income first, and then each rate. All that differs between them is a field here."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeAlias

from spatialincome.area_model import AreaEstimates, AreaRates, Income, LogitLink, Quantity, Rate
from spatialincome.study.schema import (
    IncomeFile,
    MarginFile,
    NationalIncomeFile,
    NationalRateFile,
    RateFile,
    RateSettings,
    RegionsFile,
    Settings,
)

INCOME = "income_pc"
FigureFile: TypeAlias = IncomeFile | RateFile | NationalIncomeFile | NationalRateFile
_BY_AREA = ("anchors", "base", "survey")  # as the study file and the area model both call them


@dataclass(frozen=True, eq=False)
class Measure:
    name: str
    quantity: Quantity  # its `name` is the column of figures in every table that is read or written
    result: type[AreaEstimates]
    usual_column: str  # of figures, in a file whose settings name none
    regions: RegionsFile | RateSettings | None
    national: NationalIncomeFile | NationalRateFile | None
    by_area: Mapping[str, IncomeFile | RateFile]
    margin: MarginFile | None = None
    denominator: str | None = None
    needs_every_period: bool = False  # else a period for which it has no figures is not estimated
    table_prefix: str = ""  # of its files' names. Measures that share one share those files.

    def column_in(self, table: FigureFile) -> str:
        return table.figure_column or self.usual_column

    def table_name(self, part: str) -> str:
        """Return the name of the file that has this part of it, such as its "estimates"."""
        return "rates" if self.table_prefix and part == "estimates" else self.table_prefix + part

    @property
    def population(self) -> str:
        """The areas' column of what it is a mean over."""
        return denominator_column(self.denominator) if self.denominator else "population"


def measures_of(settings: Settings) -> list[Measure]:
    income = Measure(
        name=INCOME,
        quantity=Income(INCOME),
        result=AreaEstimates,
        usual_column=INCOME,
        regions=settings.regions,
        national=settings.national,
        by_area=_by_area(settings),
        margin=settings.margin,
        needs_every_period=True,
    )
    rates = [
        Measure(
            name=rate.name,
            quantity=Rate("rate", LogitLink(rate.per)),
            result=AreaRates,
            usual_column=rate.rate or "rate",
            regions=rate if rate.file else None,
            national=rate.national,
            by_area=_by_area(rate),
            denominator=rate.denominator,
            table_prefix="rate_",
        )
        for rate in settings.rates
    ]
    return [income, *rates]


def _by_area(settings: Settings | RateSettings) -> dict[str, IncomeFile | RateFile]:
    return {role: table for role in _BY_AREA if (table := getattr(settings, role))}


def denominator_column(name: str) -> str:
    """Return where the areas keep a rate's denominator, which may also be an indicator."""
    return f"{name} (denominator)"
