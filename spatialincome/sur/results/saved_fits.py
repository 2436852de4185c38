"""Saved fits: one JSON file with the specification, the estimates, the data and the weights."""

import json
from collections.abc import Mapping
from dataclasses import asdict
from decimal import Decimal
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from spatialincome.core.errors import refusal
from spatialincome.core.formulas import Formula
from spatialincome.core.version import __version__
from spatialincome.io.writing.safe_writing import write_file
from spatialincome.sur.estimation.estimated import Estimated, Problem
from spatialincome.sur.estimation.solution import Solution
from spatialincome.sur.panel import build_panel
from spatialincome.sur.specification import Specification
from spatialincome.weights.stored_weights import weights_from_record, weights_record

FORMAT, VERSION = "spatialincome-fit", 1


def write_fit(estimated: Estimated, path: str | PathLike[str]) -> None:
    spec, panel = estimated.problem.spec, estimated.problem.panel
    for formula in panel.formulas:
        formula.check_safe()
    parts = panel.parts if spec.time else panel.parts[:1]
    columns = [
        spec.unit,
        *([spec.time] if spec.time else []),
        *(c for f in panel.formulas for c in f.columns),
    ]
    data = pd.concat([part.frame[list(dict.fromkeys(columns))] for part in parts])
    formulas = [[label, formula.text] for label, formula in zip(panel.equations, panel.formulas, strict=True)]
    record = {
        "format": FORMAT,
        "version": VERSION,
        "written_by": __version__,
        "specification": asdict(spec) | {"formula": formulas},
        "terms": estimated.problem.names,
        "solutions": [asdict(solution) for solution in estimated.solutions],
        "data": {name: _column_record(data[name]) for name in data},
        "weights": weights_record(panel.weights),
    }
    write_file(Path(path), _laid_out(_plain(record)) + "\n")


def read_fit(path: str | PathLike[str]) -> Estimated:
    path = Path(path)
    try:
        record = json.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise refusal("unreadable_saved_fit", path=path, cause=error.strerror) from None
    except ValueError:
        record = None
    if not isinstance(record, dict) or record.get("format") != FORMAT:
        raise refusal("not_a_saved_fit", source=path.name)
    if record.get("version") != VERSION:
        raise refusal("newer_saved_fit", source=path.name, version=record.get("version"), newest=VERSION)
    try:
        return _from_record(record)
    except (KeyError, TypeError, ValueError, IndexError, AttributeError) as error:
        raise refusal("damaged_saved_fit", source=path.name, cause=str(error)) from None


def _from_record(record: dict[str, Any]) -> Estimated:
    settings: dict[str, Any] = {
        name: tuple(v) if isinstance(v, list) else v for name, v in record["specification"].items()
    }
    settings["formula"] = dict(settings["formula"])
    spec = Specification(**settings)
    for text in spec.formula.values():
        Formula(text).check_safe()
    data = pd.DataFrame({name: _column(column) for name, column in record["data"].items()})
    panel = build_panel(spec, data, weights_from_record(record["weights"]), list(spec.formula))
    problem = Problem(spec, panel, panel.outcomes(spec.transform))
    numeric = ("params", "covariance", "sigma")
    solutions = [
        Solution(
            **saved
            | {name: np.array(saved[name], dtype=float) for name in numeric}
            | {"llf": float(np.array(saved["llf"], dtype=float))}
        )
        for saved in record["solutions"]
    ]
    estimated, size = Estimated(problem, solutions), len(problem.names)
    if (
        _plain(problem.names) != record["terms"]
        or (len(estimated.params), *estimated.covariance.shape) != (size,) * 3
    ):
        raise ValueError("its estimates do not match its formulas")
    return estimated


def _column_record(column: pd.Series) -> Any:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return {
            "categories": column.cat.categories.tolist(),
            "ordered": column.cat.ordered,
            "values": column.tolist(),
        }
    return column.tolist()


def _column(saved: Any) -> Any:
    return (
        pd.Categorical(saved["values"], saved["categories"], saved["ordered"])
        if isinstance(saved, dict)
        else saved
    )


def _plain(value: Any) -> Any:
    """Reduce to what JSON holds: a missing number becomes null, and a date its text."""
    if isinstance(value, Decimal):
        value = float(value)
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if value is None or value is pd.NA or (isinstance(value, float) and not np.isfinite(value)):
        return None
    return value if isinstance(value, str | int | float) else str(value)


def _laid_out(value: Any, indent: str = "") -> str:
    """Write one key a line, and each list of numbers on one line."""
    inner = indent + "  "
    if isinstance(value, dict):
        items = (f"{inner}{json.dumps(name)}: {_laid_out(item, inner)}" for name, item in value.items())
        return "{\n" + ",\n".join(items) + f"\n{indent}}}"
    if isinstance(value, list) and value and isinstance(value[0], dict):
        return "[" + ", ".join(_laid_out(item, indent) for item in value) + "]"
    return json.dumps(value, ensure_ascii=False)
