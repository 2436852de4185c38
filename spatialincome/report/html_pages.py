"""What the two reports share: the template engine, tables from frames, and the section on inputs."""

import json
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import shapely
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from spatialincome.core.drawing import figures
from spatialincome.core.drawing.map_layout import Drawing, svg_paths
from spatialincome.core.text.language import OUR_COLUMNS, Language
from spatialincome.core.text.tables import Table


@cache
def _templates() -> Environment:
    return Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def rendered(
    template: str, words: Language, record: Mapping[str, Any], data: Mapping[str, Any], **values: Any
) -> str:
    # With no "<" in it, no name can close the script element that holds the data.
    text = json.dumps(
        {**data, "words": words.words}, ensure_ascii=False, separators=(",", ":"), allow_nan=False
    ).replace("<", "\\u003c")
    rows = [[name, str(value)] for name, value in flattened(record["settings"])]
    settings = Table("", [words("setting"), words("value")], rows, 2)
    hashes = [[name, about["sha256"]] for name, about in record["inputs"].items()]
    inputs = Table("", [words("file"), "SHA-256"], hashes, 2)
    page = _templates().get_template(template)
    return page.render(
        words=words, record=record, data=Markup(text), settings=settings, inputs=inputs, **values
    )


def flattened(settings: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield each setting that has a value, under a dotted name."""
    for name, value in settings.items() if isinstance(settings, dict) else enumerate(settings, 1):
        if isinstance(value, dict) or (isinstance(value, list) and value and isinstance(value[0], dict)):
            yield from flattened(value, f"{prefix}{name}.")
        elif (
            value not in (None, [], "")
            and (name, value) != ("multiply", 1.0)
            and name not in ("note", "title")
        ):
            yield f"{prefix}{name}", ", ".join(map(str, value)) if isinstance(value, list | tuple) else value


def table_of(frame: pd.DataFrame, words: Language, labels: list[str], decimals: Mapping[str, int]) -> Table:
    """Return label columns, then numeric ones, in the report's language. Names that the user gave stay."""
    rows = [
        [
            *(words.term(row[name]) if name in OUR_COLUMNS else row[name] for name in labels),
            *(words.number(row[name], n) for name, n in decimals.items()),
        ]
        for row in frame.to_dict("records")
    ]
    return Table("", [words.term(name) for name in [*labels, *decimals]], rows, len(labels))


def listed(values: Any, decimals: int) -> list[Any]:
    """Return rounded numbers for the page's script, with None for a blank."""
    rounded = np.round(np.asarray(values, dtype=float), decimals)
    blank = ~np.isfinite(rounded)
    cells = np.where(blank, 0, rounded).astype(float if decimals else np.int64).astype(object)
    cells[blank] = None
    return list(cells)


def map_data(plan: Drawing) -> dict[str, Any]:
    """Return what the script needs to draw maps, with y downwards."""
    bounds = np.where(
        np.isnan(shapely.bounds(plan.shapes)), np.tile(plan.points, 2), shapely.bounds(plan.shapes)
    )
    return {
        "paths": svg_paths(plan.shapes),
        "points": listed((plan.points * [1, -1]).ravel(), 0),
        "boxes": listed((bounds[:, [0, 3, 2, 1]] * [1, -1, 1, -1]).ravel(), 0),
        "insets": [listed([left, -top, right, -bottom], 0) for left, bottom, right, top in plan.insets],
        "colours": {
            "income": figures.INCOME,
            "uncertainty": figures.UNCERTAINTY,
            "growth": figures.GROWTH,
            "rate": figures.RATE,
            "missing": figures.MISSING,
        },
    }
