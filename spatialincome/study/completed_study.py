"""A study that has been run: its settings, inputs, outcome and record."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from spatialincome.core.errors import recorded_warnings, warn_with
from spatialincome.io.writing.result_files import run_record
from spatialincome.study.methods.checked_study import checked_study
from spatialincome.study.methods.pipeline import Outcome, run_study
from spatialincome.study.publishing.publication import Publication, with_publication
from spatialincome.study.reading.study_inputs import StudyInputs
from spatialincome.study.reading.tables import located
from spatialincome.study.schema import Settings


@dataclass(frozen=True, eq=False)
class CompletedStudy:
    settings: Settings
    inputs: StudyInputs
    outcome: Outcome
    publication: Publication
    record: dict[str, Any]  # for `run.json`
    sources: list[Path]  # the files that were read, which no result may overwrite


def complete(settings: Settings, path: Path) -> CompletedStudy:
    """Run the study whose file is at `path`. Its warnings are raised, and kept in its record."""
    folder = path.parent
    with recorded_warnings() as messages:
        study = checked_study(folder, settings)
        named = {path.name: path} | {name: located(folder, name) for name in settings.files()}
        if (earlier := study.inputs.published) and settings.published:
            named |= {f"{settings.published.folder}/{file.name}": file for file in earlier.files}
        files = {name: file for name, file in named.items() if file.is_file()}
        record = run_record("run", settings.model_dump(by_alias=True, exclude_none=True), files, messages)
        outcome, publication = with_publication(study, run_study(study))
    for message in messages:
        warn_with(message)
    record["seed"] = settings.model.seed
    return CompletedStudy(settings, study.inputs, outcome, publication, record, list(files.values()))
