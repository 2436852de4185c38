"""A solved calibration as arrays: what every table of it is computed from."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from spatialincome.core.arrays import Bools, Floats, Ints
from spatialincome.core.codes import key, keys
from spatialincome.core.errors import refusal
from spatialincome.core.frames import Rows
from spatialincome.microdata.inputs.records import Records
from spatialincome.microdata.solving.distance_choice import Design, Selection, recalibrate


@dataclass(frozen=True, eq=False)
class CalibrationProblem:
    records: Records
    weight: str
    totals: Rows
    total_row: Ints  # each area's row in the totals, or -1
    position: Ints  # where each of the sample's rows is in the design
    design: Design  # its last group gathers the records that no area takes
    distance: str
    bounds: tuple[float, float]


@dataclass(frozen=True, eq=False)
class Reweighting:
    problem: CalibrationProblem
    selection: Selection
    outcomes: pd.DataFrame  # a row for each area; its `reason` holds no figure
    gaps: list[str]  # for each unsolved area, in words, how far the design weights are from its totals

    @cached_property
    def weights(self) -> Floats:
        """The new weights, in the order of the sample."""
        return self.selection.weights[self.problem.position]

    @cached_property
    def design_area(self) -> Ints:
        """Each record's area, in the order of the design."""
        sizes = self.problem.design.sizes
        return np.repeat(np.arange(len(sizes)), sizes)

    def area_table(self, secret: Bools | None = None) -> pd.DataFrame:
        """Return what became of each area. Of an unsolved `secret` one, nothing tells how large its gaps are."""
        table = self.outcomes.assign(effective_size=self._effective_sizes()[:-1])
        secret = np.zeros(len(table), dtype=bool) if secret is None else secret
        table["reason"] = [
            f"{reason}. {gaps}" if gaps and not is_secret else reason
            for reason, gaps, is_secret in zip(table["reason"], self.gaps, secret, strict=True)
        ]
        table.loc[secret & (table["status"] != "ok"), "max_gap"] = np.nan
        return table

    def unchanged(self) -> "Reweighting":
        """Return the same records and areas under their design weights."""
        return replace(self, selection=replace(self.selection, weights=self.problem.design.weights))

    def of_area(self, code: Any) -> "Reweighting":
        """Return the calibration as if no other area had been solved. With no code, it is whole."""
        if code is None:
            return self
        is_it = (
            np.asarray(keys(self.outcomes["area"]) == key(code))
            if np.ndim(code) == 0
            else np.zeros(0, dtype=bool)
        )
        if not is_it.any() or self.outcomes["status"][is_it].item() != "ok":
            raise refusal("area_not_calibrated", area=code)
        weights = np.where(self.design_area == is_it.argmax(), self.selection.weights, np.nan)
        return replace(self, selection=replace(self.selection, weights=weights))

    def to_only(self, is_kept: Bools) -> "Reweighting":
        """Return the calibration to some of its totals. An area that has no such solution keeps its weights."""
        design = self.problem.design
        design = replace(
            design, x=design.x[is_kept], targets=np.ascontiguousarray(design.targets[:, is_kept])
        )
        fewer = replace(self, problem=replace(self.problem, design=design))
        weights = fewer.recalibrated(np.ones(len(design.weights)))
        weights = np.where(np.isnan(weights), self.selection.weights, weights)
        return replace(fewer, selection=replace(self.selection, weights=weights))

    def recalibrated(self, factors: Floats) -> Floats:
        """Calibrate again, with the design weights (grouped by area) multiplied by `factors`."""
        problem = self.problem
        # The replicates themselves run side by side.
        design = replace(problem.design, weights=problem.design.weights * factors, threads=1)
        return recalibrate(design, self.selection, problem.distance, problem.bounds)

    def _effective_sizes(self) -> Floats:
        """Return Kish's (Σz)² / Σz² for each area."""
        weights, n_areas = self.selection.weights, len(self.problem.design.sizes)
        sums = np.bincount(self.design_area, weights, n_areas)
        squares = np.bincount(self.design_area, weights**2, n_areas)
        return sums**2 / np.where(squares > 0, squares, np.nan)
