"""`run` and `demo`."""

from pathlib import Path

from spatialincome.errors import counted
from spatialincome.study.demos import run_demo
from spatialincome.study.study import Study


def run(warnings: list[str], study: Path, out: Path, check: bool) -> str:
    if check:
        warnings += Study.from_file(study).check()
        return f"{study.name} is ready to run{f', with {_count(warnings)}' if warnings else ''}."
    result = Study.from_file(study).run()
    result.write(out)
    return f"{result.summary()}\n\n{_written(out)}"


def demo(warnings: list[str], name: str, out: Path) -> str:
    result, inputs = run_demo(name)
    result.warnings[:] = warnings  # those of preparing the inputs, too
    result._write(out, inputs)
    return f"{result.summary()}\n\n{_written(out)}"


def _count(warnings: list[str]) -> str:
    return counted(len(warnings), "warning")


def _written(out: Path) -> str:
    return f"Open {out / 'report.html'}. The figures are in estimates.csv and estimates.xlsx beside it."
