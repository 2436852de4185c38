"""Read all the tables of one measure."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from spatialincome.area_model import OUTSIDERS, ROUNDING
from spatialincome.core.codes import keys, trusted_spelling
from spatialincome.core.errors import refusal
from spatialincome.study.crosswalk.crosswalk import Crosswalk
from spatialincome.study.crosswalk.transfers import Transfers
from spatialincome.study.measures import INCOME, Measure
from spatialincome.study.problems import Problems
from spatialincome.study.reading.figures_by_area import read_by_area
from spatialincome.study.reading.left_out import people_by, share_left_out
from spatialincome.study.reading.levels import Levels, in_periods_of, national_table, read_levels
from spatialincome.study.reading.margin_table import read_margin
from spatialincome.study.reading.study_inputs import Areas, MeasureInputs
from spatialincome.study.reading.tables import Files, Loaded, labelled, load
from spatialincome.study.schema import RateSettings, RegionsFile

_KEYS = ["region", "period"]


@dataclass(frozen=True, eq=False)
class MeasureReader:
    files: Files
    areas: Areas
    crosswalk: Crosswalk | None
    problems: Problems

    def inputs(self, measure: Measure, levels: Levels, regions: pd.DataFrame | None) -> MeasureInputs:
        """Return the measure's tables, given its `regions`. One that cannot be had is left out, and noted."""
        attempt, tables = self.problems.attempt, {"regions": regions}
        if levels.national:
            tables["national"] = attempt(
                national_table, levels.national, measure.national, measure, self.areas
            )
        for role, settings in measure.by_area.items():
            tables[role] = attempt(
                read_by_area, self.files, settings, measure, self.areas, self.crosswalk, role
            )
        if measure.margin and (measure.margin.size_classes or "group" in self.areas.frame):
            tables["margin"] = attempt(read_margin, self.files, measure.margin, measure, self.areas)
        read = {role: table for role, table in tables.items() if table is not None and len(table)}
        return MeasureInputs(measure, read, levels.national_periods, levels.survey_periods)

    def beside(self, measure: Measure, regions: pd.DataFrame, left_out: Collection[str]) -> MeasureInputs:
        """Read a measure beside income, which has settled the `regions`, and those that are `left_out`."""
        official, own = None, None
        if measure.regions:
            official = self._published(measure, measure.regions, regions, left_out)
            own = official.keys.rename(columns={"code": "region"})[_KEYS]
            figures = official.figures(measure.regions, measure, blanks=False)
            own, figures = self._of_todays_regions(own, figures, measure)
            if (
                self.areas.indicators[0] in regions
            ):  # regions without areas bring their own indicators and places
                unwanted = [
                    INCOME,
                    "se",
                    ROUNDING,
                    OUTSIDERS,
                    *(["population"] if measure.denominator else []),
                ]
                own = own.merge(regions.drop(columns=unwanted, errors="ignore"), how="left", on=_KEYS)
            own = labelled(own, figures)
        levels = read_levels(self.files, measure, official, keys(self.areas.frame["period"]).unique())
        return self.inputs(measure, levels, own)

    def _of_todays_regions(
        self, regions: pd.DataFrame, figures: pd.DataFrame, measure: Measure
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Allow for the people whom a crosswalk moves between regions, and for those who are left out."""
        areas = self.areas
        transfers = Transfers.of(areas.parts, "region", regions, measure.population)
        counted = people_by(areas.frame.assign(population=areas.frame[measure.population]), regions)
        left_out = share_left_out(areas.left_out, areas.frame, regions)
        figures = transfers.carried(figures, measure.quantity.name, counted, left_out)
        stays = (counted > 0) | (transfers.leaving == 0)
        return regions[stays].reset_index(drop=True), figures[stays].reset_index(drop=True)

    def _published(
        self,
        measure: Measure,
        settings: RegionsFile | RateSettings,
        regions: pd.DataFrame,
        left_out: Collection[str],
    ) -> Loaded:
        """Return the rows of the regions that stay, in the periods that have any figure."""
        areas, column = self.areas.frame, measure.column_in(settings)
        known = trusted_spelling({*areas["region"], *regions["region"]})
        loaded = load(self.files, settings, "region", known, places=regions_as_places(areas, regions))
        loaded = in_periods_of(loaded, areas)
        loaded = loaded.take(
            ~loaded.keys["code"].isin(set(left_out) - known - set(areas["region"])).to_numpy()
        )
        is_given = pd.Series(~np.isnan(loaded.numbers(column, sign=measure.quantity.sign)))
        if not is_given.any():
            raise refusal("rate_is_blank", source=loaded.source, column=column)
        return loaded.take(
            is_given.groupby(keys(loaded.keys["period"]).to_numpy()).transform("any").to_numpy()
        )


def regions_as_places(areas: pd.DataFrame, regions: pd.DataFrame) -> pd.DataFrame:
    named = regions[["region", "name"]] if len(regions) else areas[["region"]]
    return named.rename(columns={"region": "code"})
