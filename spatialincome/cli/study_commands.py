"""`init`, `run` and `demo`."""

import sys
from collections.abc import Sequence
from pathlib import Path

import typer

from spatialincome.cli.command_output import csv_files, record_of, save_files
from spatialincome.cli.invocation import Invocation
from spatialincome.core.errors import refusal
from spatialincome.core.names import match_name
from spatialincome.core.text.messages import counted
from spatialincome.io.formats.containers import open_content
from spatialincome.study.demos.run_demo import run_demo, shipped
from spatialincome.study.drafting.draft_study import draft_study
from spatialincome.study.schema import GAP
from spatialincome.study.study import Study, check_output


def init(
    invocation: Invocation,
    files: list[Path],
    out: Path,
    *,
    force: bool,
    decimal: str | None,
    sheets: list[str],
    encodings: list[str],
) -> None:
    workbooks, texts = (
        [file for file in files if open_content(file).format in kinds]
        for kinds in (["workbook"], ["text", "px"])
    )
    sheet, encoding = (
        _by_file("--sheet", sheets, files, workbooks),
        _by_file("--encoding", encodings, files, texts),
    )
    options = {
        file: {"sheet": sheet.get(file), "encoding": encoding.get(file), "decimal": decimal} for file in files
    }
    path, choices, gaps = draft_study(files, out, force=force, options=options, ask=_ask)
    task = f'Replace "{GAP}" in {counted(gaps, "place")}' if gaps else "Check its guesses"
    invocation.say("\n".join(choices), f"Wrote {path}. {task}, then: spatialincome run {path} --out results")


def _by_file(option: str, given: list[str], files: list[Path], suitable: list[Path]) -> dict[Path, str]:
    """Read FILE=VALUE for one file, or a bare VALUE for all the `suitable` ones."""
    values: dict[Path, str] = {}
    for text in sorted(given, key=lambda text: "=" in text):
        name, equals, value = text.partition("=")
        meant = [file for file in files if name in (file.name, str(file))] if equals else suitable
        if not meant:
            raise refusal(
                "option_fits_no_file", option=option, text=text, files=[file.name for file in files]
            )
        values |= dict.fromkeys(meant, value if equals else text)
    return values


def _ask(question: str, options: Sequence[str]) -> str | None:
    """Put a question at a terminal. Elsewhere, or without an answer, the study file gets a gap."""
    if not is_interactive():
        return None
    typer.echo("\n".join([question, *(f"  {number}. {option}" for number, option in enumerate(options, 1))]))
    by_number = {str(number): option for number, option in enumerate(options, 1)}
    while answer := typer.prompt(
        "Its name or number, or nothing to leave it open", default="", show_default=False
    ).strip():
        if chosen := match_name(answer, options) or by_number.get(answer):
            return chosen
    return None


def is_interactive() -> bool:
    return sys.stdin.isatty() and sys.stdout.isatty()


def check(invocation: Invocation, study: Path) -> None:
    invocation.warnings.extend(Study.from_file(study).check())
    caveat = f", with {counted(len(invocation.warnings), 'warning')}" if invocation.warnings else ""
    invocation.say(f"{study.name} is ready to run{caveat}.")


def run(invocation: Invocation, study: Path, out: Path) -> None:
    opened = Study.from_file(study)
    check_output(opened, out)
    result = opened.run()
    result.write(out)
    invocation.say(result.summary(), _written(out))


def example(invocation: Invocation, out: Path) -> None:
    from spatialincome.study.demos.example_country import example_tables  # a run need not load its compiler

    study = shipped("models", "example.toml").read_text(encoding="utf-8")
    files = csv_files(example_tables()) | {"study.toml": study}
    invocation.say(
        save_files(invocation, out, files, record_of(invocation)),
        f"Next: spatialincome run {out / 'study.toml'}",
    )


def demo(invocation: Invocation, name: str, out: Path) -> None:
    invocation.say(run_demo(name, out).summary(), _written(out))


def _written(out: Path) -> str:
    return f"Open {out / 'report.html'}. The figures are in estimates.csv and estimates.xlsx beside it."
