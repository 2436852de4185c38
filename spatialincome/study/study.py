"""A study: a file of settings that names the inputs and the model."""

from os import PathLike
from pathlib import Path

from spatialincome.core.errors import recorded_warnings
from spatialincome.core.text.messages import Message
from spatialincome.study.completed_study import complete
from spatialincome.study.methods.checked_study import checked_study
from spatialincome.study.outputs.study_result import StudyResult
from spatialincome.study.reading.published_folder import check_is_another_folder
from spatialincome.study.reading.tables import located
from spatialincome.study.schema import Settings, read_settings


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
        """Make every check that a run makes before it fits. One error lists all the problems.

        Returns
        -------
        list of str
            The warnings that a run would give about the inputs. Each also has a `code` and `fields`.
        """
        with recorded_warnings() as messages:
            checked_study(self._path.parent, self._settings)
        return messages

    def run(self) -> StudyResult:
        """Estimate every method, and score them if the study has a reference.

        Returns
        -------
        StudyResult
            Every table, with `write` to save them.
        """
        return StudyResult(complete(self._settings, self._path))


def check_output(study: Study, folder: Path) -> None:
    """Refuse before the run a folder that `write` would refuse after it."""
    if published := study._settings.published:
        check_is_another_folder(located(study._path.parent, published.folder), folder)
