"""`init`, `run` and `demo`."""

from pathlib import Path

from spatialincome.cli.invocation import Invocation
from spatialincome.core.errors import counted
from spatialincome.study.demos import run_demo
from spatialincome.study.drafting import draft_study
from spatialincome.study.study import Study


def init(invocation: Invocation, files: list[Path], out: Path, *, force: bool, decimal: str | None) -> None:
    path, guesses = draft_study(files, out, force=force, decimal=decimal)
    invocation.say(
        "\n".join(guesses), f"Wrote {path}. Check its guesses, then: spatialincome run {path} --out results"
    )


def check(invocation: Invocation, study: Path) -> None:
    invocation.warnings.extend(Study.from_file(study).check())
    caveat = f", with {counted(len(invocation.warnings), 'warning')}" if invocation.warnings else ""
    invocation.say(f"{study.name} is ready to run{caveat}.")


def run(invocation: Invocation, study: Path, out: Path) -> None:
    result = Study.from_file(study).run()
    result.write(out)
    invocation.say(result.summary(), _written(out))


def demo(invocation: Invocation, name: str, out: Path) -> None:
    invocation.say(run_demo(name, out).summary(), _written(out))


def _written(out: Path) -> str:
    return f"Open {out / 'report.html'}. The figures are in estimates.csv and estimates.xlsx beside it."
