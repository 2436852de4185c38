"""A study: a file of settings that names the inputs and the model."""

from os import PathLike
from pathlib import Path

import pandas as pd

from spatialincome.core.codes import keys
from spatialincome.core.errors import recorded_warnings
from spatialincome.core.text.messages import Message
from spatialincome.study.completed_study import complete
from spatialincome.study.methods.area_method import check_area_model
from spatialincome.study.methods.margins import two_margins
from spatialincome.study.outputs.study_result import StudyResult
from spatialincome.study.problems import Problems
from spatialincome.study.reading.read_inputs import read_inputs
from spatialincome.study.reading.study_inputs import StudyInputs
from spatialincome.study.schema import Settings, read_settings
from spatialincome.validation import validate


class Study:
    """Open one with `Study.from_file`."""

    def __init__(self, settings: Settings, path: Path) -> None:
        self._settings, self._path = settings, path.absolute()

    @classmethod
    def from_file(cls, path: str | PathLike[str]) -> "Study":
        """Read a study file. Its paths are relative to its own folder.

        Parameters
        ----------
        path
            The TOML file.

        Returns
        -------
        Study
            The study, ready to `check` or `run`.
        """
        path = Path(path)
        return cls(read_settings(path), path)

    def check(self) -> list[Message]:
        """Read and join every input without fitting. Raises one error that lists all problems; returns the warnings.

        Returns
        -------
        list of str
            The warnings that a run would give about the inputs. Each also has a `code` and `fields`.
        """
        with recorded_warnings() as messages:
            inputs, problems = read_inputs(self._path.parent, self._settings), Problems()
            if self._settings.margin:
                with problems.collected():
                    two_margins(inputs, self._settings.margin)
            with problems.collected():
                check_area_model(inputs, self._settings)
            with problems.collected():
                _check_reference(inputs)
            problems.stop_if_any()
        return messages

    def run(self) -> StudyResult:
        """Estimate every method, and score them if the study has a reference.

        Returns
        -------
        StudyResult
            Every table, with `write` to save them.
        """
        return StudyResult(complete(self._settings, self._path))


def _check_reference(inputs: StudyInputs) -> None:
    """Score the regions' means, which makes every check that scoring the estimates will."""
    if inputs.reference is not None:
        areas = inputs.areas[["area", "name", "region", "period", "population"]]
        means = areas.merge(inputs.regions[["region", "period", "income_pc"]], how="left")
        if inputs.national is not None:
            nation = inputs.national.set_index(keys(inputs.national["period"]))["income_pc"]
            means["income_pc"] = means["income_pc"].fillna(pd.Series(keys(means["period"]).map(nation)))
        if inputs.survey is not None:
            means["income_pc"] = means["income_pc"].astype(float).fillna(inputs.survey["income_pc"].median())
        validate(means, inputs.reference)
