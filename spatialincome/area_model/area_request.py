"""The arguments of `area_to_point` and `area_rates`, turned into checked rows."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from spatialincome.area_model.evidence.area_inputs import Inputs
from spatialincome.area_model.evidence.national_figures import national_rows
from spatialincome.area_model.fitting_steps import Known
from spatialincome.area_model.quantities import Quantity, Rate
from spatialincome.core.errors import check_choice, refusal, warn_unused
from spatialincome.core.frames import Rows, check_indicators
from spatialincome.core.text.messages import Message


@dataclass(frozen=True, eq=False)
class Tables:
    """The user's frames. Any but the areas may be None."""

    areas: Any
    regions: Any
    anchors: Any
    base: Any
    national: Any
    survey: Any


@dataclass(frozen=True)
class Columns:
    area: str
    region: str
    period: str | None
    population: str
    se: str | None


@dataclass(frozen=True, eq=False)
class Request:
    tables: Tables
    columns: Columns
    indicators: Sequence[str]
    quantity: Quantity
    rescale_anchors: bool
    hold_regions: bool
    missing: str

    def checked(self) -> tuple[Inputs, Known]:
        tables, columns = self.tables, self.columns
        check_choice("missing", self.missing, ("error", "impute"))
        self._warn_of_unused()
        names = check_indicators(self.indicators)
        if not names:
            raise refusal("no_indicators", measure=self.quantity.noun)
        if tables.regions is None and tables.survey is None:
            raise refusal("no_regions_or_survey")
        inputs = Inputs(
            areas=Rows.dated(tables.areas, "areas", columns.area, columns.period),
            regions=self._rows(tables.regions, "regions", columns.region, "region"),
            indicators=names,
            region=columns.region,
            population=columns.population,
            quantity=self.quantity,
            impute=self.missing == "impute",
            national=None if tables.national is None else national_rows(tables.national, columns.period),
            se=columns.se,
            hold_regions=bool(self.hold_regions),
            survey=self._rows(tables.survey, "survey", columns.area),
        )
        if isinstance(self.quantity, Rate) and inputs.regions is None and inputs.survey is not None:
            self.quantity.check_meaning(inputs.survey)
        anchors, base = (
            self._rows(tables.anchors, "anchors", columns.area),
            self._rows(tables.base, "base", columns.area),
        )
        return inputs, Known(anchors, bool(self.rescale_anchors), base)

    def _rows(self, frame: Any, source: str, unit: str, noun: str = "area") -> Rows | None:
        return None if frame is None else Rows.dated(frame, source, unit, self.columns.period, noun)

    def _warn_of_unused(self) -> None:
        if self.rescale_anchors and self.tables.anchors is None:
            warn_unused("rescale_anchors", Message("no_anchors"))
        if self.hold_regions and self.columns.se is None:
            warn_unused("hold_regions", Message("exact_without_se"))
        if self.columns.se is not None and self.tables.regions is None:
            warn_unused("se", Message("no_regions"))
