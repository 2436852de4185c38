"""The spatial weights that a study asks for: between its regions, and between the areas of each region."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from spatialincome.core.arrays import Floats
from spatialincome.core.errors import refusal
from spatialincome.core.frames import Rows
from spatialincome.core.places import read_places
from spatialincome.study.schema import ModelSettings
from spatialincome.weights.inverse_distance import inverse_distance
from spatialincome.weights.labelled_weights import Weights
from spatialincome.weights.neighbour_weights import contiguity_weights, nearest_weights, touching


@dataclass(frozen=True, eq=False)
class StudyWeights:
    """Each unit is taken where it was last."""

    areas: pd.DataFrame
    regions: pd.DataFrame
    shapes: Any
    model: ModelSettings

    def between_regions(self) -> Weights:
        regions = _latest(self.regions, "region")
        if self.model.weights == "distance":
            return self._by_distance(regions, None)
        points, one_group = _points(regions), np.zeros(len(regions), dtype=np.intp)
        if self.model.weights == "nearest":
            return nearest_weights(regions.index, points, one_group, self.model.neighbours)
        of_area = regions.index.get_indexer(self._areas["region"])
        if len(bare := regions.index.difference(self._areas["region"])):
            raise refusal("contiguity_needs_areas", regions=bare)
        pairs = self._touching
        shape = (len(regions), len(regions))
        borders = sparse.coo_array((pairs.data, (of_area[pairs.row], of_area[pairs.col])), shape=shape)
        return contiguity_weights(regions.index, borders, points, one_group, "region")

    @cached_property
    def within_regions(self) -> Weights:
        areas = self._areas
        if self.model.weights == "distance":
            return self._by_distance(areas, "region")
        points, region = _points(areas), pd.factorize(areas["region"], sort=True)[0]
        if self.model.weights == "nearest":
            return nearest_weights(areas.index, points, region, self.model.neighbours)
        return contiguity_weights(areas.index, self._touching, points, region, "area")

    @cached_property
    def _areas(self) -> pd.DataFrame:
        return _latest(self.areas, "area")

    @cached_property
    def _touching(self) -> sparse.coo_array:
        return touching(self.shapes, self._areas.index)

    def _by_distance(self, units: pd.DataFrame, within: str | None) -> Weights:
        model = self.model
        return inverse_distance(
            units, model.power, cutoff=model.cutoff, within=within, min_distance=model.min_distance
        )


def _latest(frame: pd.DataFrame, code: str) -> pd.DataFrame:
    return frame.drop_duplicates(code, keep="last").set_index(code).sort_index()


def _points(units: pd.DataFrame) -> Floats:
    """Return the places in the order of the rows."""
    return read_places(Rows(units.rename_axis("code").reset_index(), "areas", "code", None)).points
