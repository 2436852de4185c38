"""Write a study's folder of results."""

from collections.abc import Callable, Mapping
from pathlib import Path

from spatialincome.core.progress import track
from spatialincome.io.writing.csv_text import csv_text
from spatialincome.io.writing.result_files import write_results
from spatialincome.report.bulletin import bulletin_text
from spatialincome.report.geopackage import study_layer
from spatialincome.report.study_contents import StudyContents
from spatialincome.report.study_report import render
from spatialincome.report.workbook import study_workbook
from spatialincome.study.completed_study import CompletedStudy
from spatialincome.study.outputs.csv_tables import output_tables
from spatialincome.study.outputs.report_contents import report_contents
from spatialincome.study.reading.published_folder import check_is_another_folder


def write_study_files(study: CompletedStudy, folder: Path, more: Mapping[str, str | bytes]) -> None:
    """Write the tables, the workbook, the report, the record and `more` files: all of them, or none."""
    if study.inputs.published:
        check_is_another_folder(study.inputs.published.folder, folder)
    makers: dict[str, Callable[[StudyContents], str | bytes]] = {
        "report.html": render,
        "estimates.xlsx": study_workbook,
    }
    if study.inputs.shapes is not None:
        makers["estimates.gpkg"] = study_layer
    if study.settings.bulletin:
        makers["bulletin.csv"] = bulletin_text
    contents = report_contents(study)
    tables = {f"{name}.csv": csv_text(table) for name, table in output_tables(study).items()}
    documents = {name: make(contents) for name, make in track(makers.items(), "Writing", len(makers))}
    write_results(folder, {**tables, **documents, **more}, study.record, study.sources)
