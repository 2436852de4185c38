"""Tables in JSON: JSON-stat 1 and 2, and the rows that the US Census's API returns."""

import json
import math
from typing import Any

import numpy as np
import pandas as pd

from spatialincome.core.errors import InputError, refusal, warn
from spatialincome.core.names import find_name
from spatialincome.io.account import Account
from spatialincome.io.cells import is_code, period_of, text_of
from spatialincome.io.codes.code_cells import split_names
from spatialincome.io.formats.cubes import Dimension, cube_table, likely_areas
from spatialincome.io.layout.table_layout import Header
from spatialincome.io.size_limits import check_shape


def parse_json(data: bytes, source: str) -> Any:
    try:
        return json.loads(data)
    except RecursionError:
        raise refusal("json_too_deep", source=source) from None
    except ValueError as error:
        raise refusal("invalid_json", source=source, cause=str(error)) from None


def read_json_table(
    data: bytes, account: Account, source: str, dataset: str | None
) -> tuple[Header, pd.DataFrame]:
    document = parse_json(data, source)
    try:
        if isinstance(document, list):
            return _from_rows(document, source)
        return _from_json_stat(_dataset(document, source, dataset), account, source)
    except InputError:
        raise
    except (AttributeError, LookupError, TypeError, ValueError, OverflowError) as error:
        raise refusal("unknown_json", source=source, cause=repr(error)) from None


def _from_rows(rows: list[Any], source: str) -> tuple[Header, pd.DataFrame]:
    """Read a list of objects, or of lists of which the first is the header."""
    body = (
        pd.DataFrame(rows, dtype=object)
        if isinstance(rows[0], dict)
        else pd.DataFrame(rows[1:], columns=rows[0], dtype=object)
    )
    check_shape(source, *body.shape)
    body = body.map(
        lambda cell: cell if cell is None or isinstance(cell, str | int | float) else json.dumps(cell)
    )
    header = Header([], [(text_of(name),) for name in body], [], [])
    return header, body.set_axis(range(1, len(body) + 1))


def _dataset(document: dict[str, Any], source: str, wanted: str | None) -> dict[str, Any]:
    """Return the one data set. Version 1 may bundle several by name, and version 2 may hold a collection."""
    if "dimension" in document:
        return document
    members = document
    if document.get("class") == "collection":
        members = {item.get("label", str(i)): item for i, item in enumerate(document["link"]["item"], 1)}
    datasets = {
        name: member for name, member in members.items() if isinstance(member, dict) and "dimension" in member
    }
    if wanted is not None:
        return datasets[find_name(wanted, datasets, source, "data set")]
    if len(datasets) > 1:
        raise refusal("unclear_data_set", source=source, datasets=datasets)
    (only,) = datasets.values()
    return only


def _from_json_stat(dataset: dict[str, Any], account: Account, source: str) -> tuple[Header, pd.DataFrame]:
    layout = (
        dataset if "id" in dataset else dataset["dimension"]
    )  # version 1 keeps these among the dimensions
    dimensions = [_dimension(name, dataset["dimension"][name]["category"]) for name in layout["id"]]
    sizes = [len(dimension.codes) for dimension in dimensions]
    if sizes != list(layout["size"]):
        raise refusal("cube_sizes_differ", source=source, declared=layout["size"], listed=sizes)
    check_shape(source, math.prod(sizes), len(dimensions) + 1)

    def in_role(role: str) -> Dimension | None:
        named = (layout.get("role") or {}).get(role) or []
        return max(
            (one for one in dimensions if one.name in named), key=lambda one: len(one.codes), default=None
        )

    metric, time = in_role("metric"), in_role("time")
    areas = in_role("geo") or likely_areas([one for one in dimensions if one not in (metric, time)])
    if areas:
        dimensions[dimensions.index(areas)] = areas = _with_codes_from_labels(areas, source)
    account.descriptions |= dict(zip(metric.codes, metric.labels, strict=True)) if metric else {}
    account.declared_period = time.name if time else None
    return cube_table(
        [one if one in (metric, areas) else _with_periods_from_labels(one) for one in dimensions],
        _values(dataset["value"], math.prod(sizes), source),
        account,
        across=[metric] if metric else [],
        areas=areas,
        titles=[text_of(dataset["label"])] if dataset.get("label") else [],
        by_code=True,
    )


def _only_counts(dimension: Dimension, first: int) -> bool:
    """PxWeb numbers the categories of a cube that has no codes of its own."""
    return dimension.codes == list(map(str, range(first, first + len(dimension.codes))))


def _with_codes_from_labels(areas: Dimension, source: str) -> Dimension:
    if not (_only_counts(areas, 0) or _only_counts(areas, 1)):
        return areas
    if parts := split_names(pd.Series(areas.labels)):
        return Dimension(areas.name, parts[0].tolist(), areas.labels)
    if all(map(is_code, areas.labels)):
        return Dimension(areas.name, areas.labels, areas.labels)
    if _only_counts(areas, 0):
        warn("positions_as_codes", source=source, column=areas.name)
    return areas


def _with_periods_from_labels(dimension: Dimension) -> Dimension:
    if (_only_counts(dimension, 0) or _only_counts(dimension, 1)) and all(map(period_of, dimension.labels)):
        return Dimension(dimension.name, dimension.labels, dimension.labels)
    return dimension


def _dimension(name: str, category: dict[str, Any]) -> Dimension:
    """The index is a list of codes, or gives each code's position. A lone category may have only its label."""
    labels = category.get("label") or {}
    index = category.get("index", list(labels))
    codes = sorted(index, key=lambda code: int(index[code])) if isinstance(index, dict) else index
    return Dimension(
        text_of(name), [text_of(code) for code in codes], [text_of(labels.get(code, code)) for code in codes]
    )


def _values(given: Any, size: int, source: str) -> Any:
    """Values come as a list with the last dimension changing fastest, or by position if most are missing."""
    if isinstance(given, dict):
        values = np.full(size, None, dtype=object)
        positions = [int(position) for position in given]
        if min(positions, default=0) < 0:
            raise ValueError("a negative position")
        values[positions] = list(given.values())
    elif len(given) == size:
        values = np.fromiter(given, dtype=object, count=size)
    else:
        raise refusal("cube_cells_differ", source=source, declared=size, held=len(given))
    if not all(value is None or isinstance(value, str | int | float) for value in values):
        raise TypeError("a value that is no number")
    return values if any(isinstance(value, str) for value in values) else values.astype(float)
