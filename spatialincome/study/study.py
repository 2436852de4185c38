"""A study: a file of settings that names the inputs and the model."""

from os import PathLike
from pathlib import Path

from spatialincome.area_model import area_inputs
from spatialincome.core.errors import recorded_warnings
from spatialincome.core.frames import Rows
from spatialincome.study.completed_study import complete
from spatialincome.study.margins import two_margins
from spatialincome.study.problems import Problems
from spatialincome.study.read_inputs import read_inputs
from spatialincome.study.study_inputs import StudyInputs
from spatialincome.study.study_result import StudyResult
from spatialincome.study.study_schema import Settings, read_settings
from spatialincome.validation import validate


class Study:
    """Open one with `Study.from_file`."""

    def __init__(self, settings: Settings, path: Path) -> None:
        self._settings, self._path = settings, path.absolute()

    @classmethod
    def from_file(cls, path: str | PathLike[str]) -> "Study":
        """Read a study file. Its paths are relative to its own folder."""
        path = Path(path)
        return cls(read_settings(path), path)

    def check(self) -> list[str]:
        """Read and join every input without fitting. Raises one error that lists all problems; returns the warnings."""
        with recorded_warnings() as messages:
            inputs, problems = read_inputs(self._path.parent, self._settings), Problems()
            if self._settings.margin:
                with problems.collected():
                    two_margins(inputs, self._settings.margin)
            with problems.collected():
                self._check_known(inputs)
            with problems.collected():
                _check_reference(inputs)
            problems.stop_if_any()
        return messages

    def run(self) -> StudyResult:
        """Estimate every method, and score them if the study has a reference."""
        return StudyResult(complete(self._settings, self._path))

    def _check_known(self, inputs: StudyInputs) -> None:
        """Make the area-to-point model's own checks of the indicators, anchors and base."""
        known = {
            name: Rows.dated(table, name, "area", None) for name, table in inputs.incomes_by_area().items()
        }
        areas, regions = (
            Rows(inputs.areas, "areas", "area", "period"),
            Rows(inputs.regions, "regions", "region", "period", "region"),
        )
        rescaled = bool(self._settings.anchors and self._settings.anchors.rescale)
        columns = area_inputs.Inputs(
            areas, regions, inputs.indicators, "region", "population", "income_pc", None, True
        )
        found = area_inputs.territories(columns, known.get("anchors"), not rescaled)
        for period in known["base"].period_labels() if "base" in known else ():
            area_inputs.base_incomes(
                known["base"],
                period,
                next((one for one in found if one.period == period), found[-1]),
                "income_pc",
            )


def _check_reference(inputs: StudyInputs) -> None:
    """Score the regions' means, which makes every check that scoring the estimates will."""
    if inputs.reference is not None:
        areas = inputs.areas[["area", "name", "region", "period", "population"]]
        validate(areas.merge(inputs.regions[["region", "period", "income_pc"]]), inputs.reference)
